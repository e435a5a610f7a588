"""Tables that go on over several sheets."""

import pytest

from tests.service.imports.support import Register, codes, workbook

HEADER = ["id", "date", "amount"]
FIRST = ("Page 1", [HEADER, ["a", "2021-02-13", 5]])


def test_each_sheet_is_read_by_its_own_header_in_one_revision(register):
    other = ("2022", [["Verluste"], ["Betrag", "Datum", "id"], [6, "03.04.2022", "b"], [7, "13.04.2022", "c"]])
    result = register.take(workbook(FIRST, ("About", [["Made up"]]), other), sheet="*")
    assert (result["revision"], result["read_as"]["sheets"]) == (2, ["Page 1", "2022"])
    assert register.column("accounted_on") == ["2021-02-13", "2022-04-03", "2022-04-13"]


def test_errors_name_their_sheet_and_an_id_is_unique_across_all(register):
    problem = register.refuse(workbook(FIRST, ("Page 2", [HEADER, ["a", "2021-02-14", 6]])), sheet="*")
    assert (problem["errors"][0]["sheet"], problem["errors"][0]["row"]) == ("Page 2", 2)
    assert "row 2 of 'Page 1' and on row 2 of 'Page 2'" in problem["detail"]


def test_equal_rows_on_two_sheets_are_two_losses(register):
    rows = [["date", "amount"], ["2021-02-13", 5]]
    assert register.take(workbook(("A", rows), ("B", rows)), sheet="*")["created"] == 2


def test_a_page_with_no_header_can_be_read_alone_and_is_missed_if_it_is_not(register):
    file = workbook(FIRST, ("Page 2", [["continued"], ["b", "2021-02-14", 6]]))
    assert codes(register.take(file, sheet="Page 1")) == ["sheet_not_read"]
    assert register.take(file, sheet="Page 2")["created"] == 1


def test_a_title_holds_for_later_pages_and_a_last_note_for_earlier_ones(client):
    register = Register(client, exchange_rates=[{"currency": "USD", "from": "2020-01-01", "rate": 1}])
    file = workbook(("1", [["Amounts in USD"], *FIRST[1]]), ("2", [["b", "2021-02-14", 6], [], ["In thousands"]]))
    assert register.refuse(file, sheet="*")["code"] == "ambiguous_scale"
    result = register.take(file, sheet="*", scale=1000)
    assert (result["read_as"]["currencies"], result["warnings"]) == ({"USD": 2}, [])


def test_sheets_in_different_scales_are_not_read_together(register):
    def file(header):
        return workbook(("A", [["date", "amount (kEUR)"], [2021, 5]]), ("B", [["date", header], [2022, 6]]))

    assert "scales differ" in register.refuse(file("amount (EUR)"), sheet="*", scale=1000)["detail"]
    assert "format_uncertain" in codes(register.take(file("amount"), sheet="*", scale=1000))


def test_a_table_under_other_headers_is_mentioned_but_not_taken_for_losses(register):
    file = workbook(FIRST, ("Recoveries", [["Case", "Received", "Paid back"], ["a", "2021-05-14", 2]]))
    result = register.take(file, sheet="*")
    assert (result["created"], codes(result)) == (1, ["sheet_not_read"])


@pytest.mark.parametrize("summary", [[[2021, 5]], [["Day", "Sum"], ["2021-02-13", 5]]])
def test_a_summary_that_fits_the_columns_is_no_further_page(register, summary):
    losses = [["date", "amount", "description"], ["2021-02-13", 5, "Fine"]]
    assert register.take(workbook(("Losses", losses), ("Summary", summary)), sheet="*")["created"] == 1
