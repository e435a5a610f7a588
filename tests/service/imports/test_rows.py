"""Which rows are losses, which are errors, and which are neither."""

import pytest

from tests.service.imports.support import Register, codes, lines

HEADER = "id,date,amount,description"
TWO = (HEADER, "a,2021-02-03,100,", "b,2021-02-04,200,")


def places(answer):
    return [(fault["row"], fault.get("column"), fault.get("value")) for fault in answer["errors"]]


def ignored(result):
    return [(row["row"], row["reason"]) for row in result["ignored_rows"]]


def test_errors_give_row_column_and_value_as_a_spreadsheet_shows_them(store_client):
    register = Register(store_client)
    file = lines(
        "sep=,",
        "Title",
        "",
        HEADER,
        'a,2021-02-03,100,"two',
        'lines"',
        "b,2023-02-30,see note,",
        "",
        "c,,5,",
        "d,2021,,",
    )
    expected = [(5, "date", "2023-02-30"), (5, "amount", "see note"), (7, "date", ""), (8, "amount", "")]
    assert places(register.refuse(file)) == expected
    assert register.losses() == []
    result = register.take(file, on_error="skip")
    assert (result["created"], result["rejected"], places(result)) == (1, 3, expected)
    assert codes(result) == ["rows_skipped"]


def test_an_error_in_the_last_batch_undoes_the_first(store_client):
    register = Register(store_client)
    file = lines("id,date,amount", *(f"L{n},2021-02-03,5" for n in range(20_100)), "L7,2021-02-03,6")
    assert "row 9 and on row 20102" in register.refuse(file)["detail"]
    assert register.losses() == []


def test_errors_are_listed_up_to_a_hundred_and_all_counted(register):
    result = register.take(lines("date,amount", *["2021-02-03,x"] * 150), on_error="skip")
    assert (result["rejected"], len(result["errors"])) == (150, 100)


def test_a_second_import_adds_only_what_changed(store_client):
    register = Register(store_client)
    assert register.take(lines(*TWO))["revision"] == 2
    again = register.take(lines(*TWO))
    assert (again["unchanged"], again["revision"]) == (2, 2)
    changed = lines(HEADER, "a,2021-02-03,100.00,", "b,2021-02-04,250,", "c,2021-02-05,1,")
    for dry_run, revision in ((True, 2), (False, 3)):
        result = register.take(changed, dry_run=dry_run)
        assert [result[count] for count in ("created", "updated", "unchanged")] == [1, 1, 1]
        assert register.revision == result["revision"] == revision


def test_equal_rows_without_ids_are_separate_losses_and_a_longer_file_adds_the_rest(register):
    row = "2021-02-03,100"
    assert register.take(lines("date,amount", row, row))["created"] == 2
    result = register.take(lines("date,amount", "2020-01-01,7", row, row, row))
    assert (result["created"], result["unchanged"], codes(result)) == (2, 2, ["no_ids"])


def test_ids_made_from_rows_never_change(register):
    """Registers hold these ids. With other ones, importing an old file again would double its losses."""
    register.take(lines("date,amount", "2021-02-03,100", "2021-02-03,100.0"))
    assert register.column("id") == ["2021-02-03-f987841e583255dc", "2021-02-03-f987841e583255dc-2"]


@pytest.mark.parametrize(
    "row",
    [
        *("Total,,300,", ",Grand Total,300,", ",,300,Total 2021", "Summe:,,=SUM(C2:C3),", ",,300,", "Average,,150,"),
        *(",,300,Total of the Lyon branch", "2,,300,Total", "Retail Banking total,,300,", "Total,2021-12-31,300,"),
        "Total,2020-2021,300,",
    ],
)
def test_a_totals_row_is_left_out(register, row):
    result = register.take(lines(*TWO, row))
    assert (result["created"], ignored(result)) == (2, [(4, "totals")])


@pytest.mark.parametrize(
    "row",
    ["c,2021-02-05,300,Total", ",2021-02-05,300,Total outage", ",2021-02-05,300,Total loss", "Total,2021-02-05,70,"],
)
def test_a_loss_that_speaks_of_a_total_is_kept(register, row):
    assert register.take(lines(*TWO, row))["created"] == 3


@pytest.mark.parametrize(
    "row", ["c,,70,Total", ",,70,Total outage", ",,70,", ",2021-02-30,300,Total", "c-1,,,", "c,,,Phishing"]
)
def test_a_loss_that_lacks_something_is_an_error_and_no_total_or_note(register, row):
    assert register.refuse(lines(*TWO, row))["errors"][0]["row"] == 4


def test_subtotals_by_year_are_not_counted_as_losses(register):
    rows = ["2021,5,x", "2021,7,y", "2021,12,Subtotal", "2022,1,x", "2022,2,y", "2022,3,Subtotal", ",15,Total"]
    result = register.take(lines("year,amount,description", *rows))
    assert (result["created"], result["ignored"], codes(result)) == (4, 3, ["dated_total"])


def test_a_total_that_the_losses_do_not_reach_is_doubted(register):
    assert codes(register.take(lines(*TWO, "Total,,900,"))) == ["total_differs"]


def test_page_headers_and_footnotes_are_left_out_and_listed(register):
    page = ("Loss report", HEADER, "--,--,--,--")
    result = register.take(lines(*page, TWO[1], *page, TWO[2], "", "Printed by,Risk office", "Page 2 of 2"))
    assert (result["created"], ignored(result)) == (2, [(5, "header"), (6, "header"), (10, "note"), (11, "note")])


@pytest.mark.parametrize("rows", [(HEADER, "", "a,b"), (*TWO, "", "c,unknown,tbd,Phishing")])
def test_an_unreadable_loss_after_a_gap_is_no_note(register, rows):
    assert register.refuse(lines(*rows))["code"] == "invalid_rows"


def test_invisible_marks_around_values_are_dropped(register):
    register.take(lines("id;date;amount", "\ufeffa\u200b;\u200e17/\u200e05/\u200e2021;\u202a1\u200b250,50\u202c"))
    assert [(loss["id"], loss["accounted_on"], loss["gross_amount"]) for loss in register.losses()] == [
        ("a", "2021-05-17", "1250.50")
    ]


def test_a_lone_phrase_among_the_losses_is_an_error(register):
    assert register.refuse(lines(*TWO[:2], "Lyon branch", TWO[2]))["errors"][0]["row"] == 3


def test_losses_above_the_header_that_was_taken_are_mentioned(register):
    assert codes(register.take(lines("date,amount", "2020-01-05,9", *TWO))) == ["rows_above_header"]


@pytest.mark.parametrize("row", ["c,2021-02-05,12,500.00,Fine", "c,2021-02-05,12,500.00,", "c,2021-02-05,5,a, b"])
def test_a_row_shifted_by_an_unquoted_separator_is_an_error(register, row):
    assert "5 cells" in register.refuse(lines(*TWO, row))["detail"]


def test_rows_may_lack_or_add_empty_cells(register):
    result = register.take(lines(HEADER, "a,2021-02-03,100", "b,2021-02-04,200,,,"))
    assert (result["created"], codes(result)) == (2, ["short_rows"])


@pytest.mark.parametrize("last", ["plain", '"quoted"', 'a disk of 5"'])
def test_an_unclosed_quote_costs_its_own_row_only(register, last):
    file = lines(HEADER, 'a,2021-02-03,100,"never closed', "b,2021-02-04,200,", f"c,2021-02-05,300,{last}")
    assert "quote" in register.refuse(file)["detail"]
    assert places(register.take(file, on_error="skip")) == [(2, None, None)]
    assert register.column("id") == ["b", "c"]


def test_quotes_broken_on_every_row_are_given_up_on(register):
    assert register.refuse(lines(HEADER, *['x","y'] * 3_000), on_error="skip")["code"] == "unreadable_file"


def test_nul_and_overlong_values_are_errors_on_both_databases(store_client):
    rows = [
        "a,2021,1,x\0y",
        f"{'i' * 501},2021,1,",
        f"b,2021,{'9' * 25},",
        "c,2021,1e-99,",
        f"d,2021,1,{'x' * 200_000}",
    ]
    result = Register(store_client).take(lines(HEADER, *rows, '"e\nf",2021,1,', "g,2021,1,"), on_error="skip")
    assert (result["created"], [fault["row"] for fault in result["errors"]]) == (1, [2, 3, 4, 5, 6, 7])


def test_placeholders_do_not_join_losses_into_one_event(register):
    rows = (f"{n},2021,5,{group},n/a,-" for n, group in enumerate(["N/A", "-", "0", "NULL", "G1"]))
    assert codes(register.take(lines("id,date,amount,group id,recovery,event type", *rows))) == ["group_zero"]
    assert register.column("group_id") == [None, None, None, None, "G1"]


def test_ids_that_a_spreadsheet_has_touched(register):
    file = lines("id,date,amount", '="007",2021,0005.50', "1.23457E+11,2021,5", "#REF!,2021,5")
    assert register.take(file, on_error="skip")["rejected"] == 2
    assert (register.column("id"), register.column("gross_amount")) == (["007"], ["5.50"])


def test_a_banks_own_labels_need_aliases(client):
    file = lines('"","an","perte","cat"', '"1",2021,30400.5,"Ext_Fr"')
    assert "aliases" in Register(client).refuse(file, column_event_type="cat")["detail"]
    register = Register(client, aliases={"event_type": {"ext fr": "external_fraud"}})
    register.take(file, column_event_type="cat")
    (loss,) = register.losses()
    assert (loss["event_type"], loss["accounted_on"], loss["attributes"]) == ("external_fraud", "2021", {})


def test_unknown_columns_keep_their_cells_whatever_their_headers(register):
    register.take(lines("date,amount,Note,,Note,Empty", "2021,5,a,b,c,"))
    assert register.column("attributes") == [{"Note": "a", "column D": "b", "Note (column E)": "c"}]


def test_a_date_in_the_future_is_doubted(register):
    assert codes(register.take(lines("date,amount", "2121-02-03,5"))) == ["future_dates"]


def test_cells_wrapped_to_stay_text_in_a_spreadsheet_are_unwrapped(register):
    register.take(lines(HEADER, '="007",="2021-02-03",="12500.50",=1+1', '"=""008""",2021-02-04,"=""1,250.00""",'))
    assert [
        (loss["id"], loss["accounted_on"], loss["gross_amount"], loss["description"]) for loss in register.losses()
    ] == [
        ("007", "2021-02-03", "12500.50", "=1+1"),
        ("008", "2021-02-04", "1250.00", None),
    ]
