import io
import random
import zipfile
from datetime import date

import pytest
import xlsxwriter

from tests.service.imports.support import Register, codes, workbook

HEADER = ["id", "date", "amount"]
DAY = date(2021, 2, 3)
ONE = [HEADER, ["a", DAY, 5]]


def formatted(rows, **formats):
    def edit(book):
        for reference, code in formats.items():
            book["Losses"][reference].number_format = code

    return workbook(("Losses", rows), edit=edit)


def repacked(content, change):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, change(name, source.read(name)))
    return packed.getvalue()


def test_numbers_lose_their_binary_noise_and_are_never_ambiguous(register):
    rows = [[1001, DAY, 1.25], [1002, 44230, 1234.5600000000002], [1003, 2021, 1e21], [123456789012, DAY, 1.251]]
    register.take(workbook(("Losses", [HEADER, *rows])))
    assert register.column("id") == ["1001", "1002", "1003", "123456789012"]
    assert register.column("gross_amount") == ["1.25", "1234.56", str(10**21), "1.251"]
    assert register.column("accounted_on") == ["2021-02-03", "2021-02-03", "2021", "2021-02-03"]


def test_numbers_do_not_settle_how_text_beside_them_is_read(register):
    file = workbook(("Losses", [HEADER, ["a", DAY, 2.5], ["b", DAY, "1.250"]]))
    assert register.refuse(file)["code"] == "ambiguous_amounts"
    register.take(file, decimal="comma")
    assert register.column("gross_amount") == ["2.5", "1250"]


def test_formats_give_padding_and_decimals_but_never_round(register):
    rows = [HEADER, [7, 2021, 12500.1], [8, DAY, 1234.567]]
    register.take(formatted(rows, A2="0000", B2="dd/mm/yyyy", C2="#,##0.00 [$€-407]", C3="#,##0,"))
    assert [(loss["id"], loss["accounted_on"], loss["gross_amount"]) for loss in register.losses()] == [
        ("0007", "2021", "12500.10"),
        ("8", "2021-02-03", "1234.567"),
    ]


@pytest.mark.parametrize(
    "code", ["[$USD] #,##0.00", "#,##0.00 USD", '#,##0 "USD"', '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\)']
)
def test_a_currency_shown_by_the_format_counts(register, code):
    assert "USD" in register.refuse(formatted(ONE, C2=code))["detail"]


def test_error_cells_and_formulas_without_values_are_errors_not_blanks(register):
    header = [*HEADER, "recovery", "group id"]
    rows = [["a", DAY, 5, "#DIV/0!"], ["b", DAY, 5, None, "#N/A"], ["c", DAY, "=2+3"], ["d", DAY, True]]
    problem = register.refuse(workbook(("Losses", [header, *rows])))
    assert [fault["value"] for fault in problem["errors"]] == ["#DIV/0!", "#N/A", "=2+3", "TRUE"]


def test_a_formulas_stored_value_is_read_but_not_a_writers_stand_in_zero(register):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([[*HEADER, "description"], ["a", 2021], ["b", 2021, "=1+1"]]):
            sheet.write_row(number, 0, row)
        sheet.write_formula("C2", "=2+3", None, 5)
        sheet.write_rich_string("D2", "two ", book.add_format({"bold": True}), "runs")
    assert register.take(file.getvalue(), on_error="skip")["errors"][0]["row"] == 3
    assert (register.column("gross_amount"), register.column("description")) == (["5"], ["two runs"])


def test_a_merged_label_holds_for_its_rows_and_a_merged_amount_does_not(register):
    rows = [[*HEADER, "event type"], ["a", DAY, 5, "CPBP"], ["b", None, 6], ["c", DAY], ["d", DAY, 7]]

    def merge(book):
        for cells in ("B2:B3", "C3:C4", "D2:D4"):
            book["Losses"].merge_cells(cells)

    assert register.take(workbook(("Losses", rows), edit=merge), on_error="skip")["errors"][0]["row"] == 4
    assert register.column("event_type") == ["clients_products", "clients_products", "unassigned"]


def test_several_sheets_of_losses_are_asked_about(register):
    file = workbook(("2021", ONE), ("Later", [HEADER, ["b", DAY, 6]]))
    problem = register.refuse(file)
    assert problem["code"] == "ambiguous_sheet" and "'2021', 'Later'" in problem["detail"]
    assert [register.take(file, sheet=sheet)["read_as"]["sheet"] for sheet in ("later", "1", "2021")] == [
        "Later",
        "2021",
        "2021",
    ]
    assert register.refuse(file, sheet="Other")["code"] == "unknown_sheet"


def test_hidden_sheets_summaries_and_hidden_rows_are_mentioned(register):
    def hide(book):
        book["Old"].sheet_state = "hidden"
        book["Losses"].row_dimensions[2].hidden = True

    summary = ("Summary", [["Year", "Amount"], [2021, 5]])
    result = register.take(workbook(summary, ("Old", [HEADER, ["z", DAY, 9]]), ("Losses", ONE), edit=hide))
    assert (register.column("id"), codes(result)) == (["a"], ["sheet_not_read", "hidden_rows"])


def test_dates_half_converted_by_a_spreadsheet_are_doubted(register):
    rows = [HEADER, ["a", date(2021, 3, 2), 5], ["b", "17/05/2021", 5]]
    assert codes(register.take(workbook(("Losses", rows)))) == ["dates_may_be_swapped"]


def test_a_stray_cell_in_the_far_corner_costs_no_memory(register):
    def stray(book):
        book["Losses"]["XFD1048576"] = "x"

    assert register.take(workbook(("Losses", ONE), edit=stray))["created"] == 1


def test_a_sheet_longer_than_one_block_is_read_to_its_end(register):
    rows = [[f"L{number}", DAY, number] for number in range(3000)]
    assert register.take(workbook(("Losses", [HEADER, *rows, ["Total", None, 3000 * 2999 // 2]])))["created"] == 3000


def test_a_document_type_is_refused_before_its_entities_expand(register):
    def declare(name, content):
        return b'<!DOCTYPE a [<!ENTITY b "c">]>' + content if "sheet1" in name else content

    assert register.refuse(repacked(workbook(("Losses", ONE)), declare))["code"] == "unreadable_file"


def test_a_damaged_workbook_is_read_or_refused_and_never_fails(client):
    register, whole, generator = Register(client), formatted(ONE, C2="0.00"), random.Random(1)

    def damage(name, content):
        if generator.random() > 0.3:
            return content
        at = generator.choice([place for place, byte in enumerate(content) if byte in b'">'])
        return content[: at + 1] + generator.choice([b"-9", b"99999999999", b"x", b"1e999"]) + content[at + 1 :]

    def flipped(at):
        return whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]

    files = [whole[:-30], *(repacked(whole, damage) for _ in range(25))]
    files += [flipped(generator.randrange(len(whole))) for _ in range(25)]
    statuses = {problem["status"] for _, problem in map(register.send, files) if problem}
    assert statuses == {422}


def test_a_row_of_nothing_but_uncalculated_sums_is_a_total(register):
    rows = [["date", "amount"], ["2021-02-03", 100], ["2021-02-04", 200]]
    assert register.refuse(workbook(("Losses", [*rows, ["2021-02-05", "=SUM(B2:B3)"]])))["errors"][0]["row"] == 4
    result = register.take(workbook(("Losses", [*rows, [None, "=SUM(B2:B3)"]])))
    assert (result["created"], result["ignored_rows"]) == (2, [{"row": 4, "reason": "totals"}])


def test_a_cover_sheet_that_explains_the_headers_is_passed_over(register):
    cover = [["Date", "Amount"], ["when it was booked", "gross, in euros"]]
    result = register.take(workbook(("Read me", cover), ("Losses", [["Date", "Amount"], ["2021-02-03", 100]])))
    assert (result["created"], result["read_as"]["sheet"], codes(result)) == (1, "Losses", ["sheet_not_read"])
