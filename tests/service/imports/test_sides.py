"""A ledger's credits are not losses."""

import pytest

from tests.service.imports.support import codes, lines, workbook


def ledger(header, *sides):
    return lines(f"date;amount;{header}", *(f"2021-02-13;{100 * n};{side}" for n, side in enumerate(sides, 1)))


@pytest.mark.parametrize(
    ("header", "debit", "credit"),
    [
        ("Soll/Haben", "S", "H"),
        ("Kz", "Soll", "Haben"),
        ("Dr/Cr", "Dr.", "Cr."),
        ("Sens", "Débit", "Crédit"),
        ("Tipo", "D", "H"),
        ("Af Bij", "Af", "Bij"),
        ("Strona", "Wn", "Ma"),
        ("Д/К", "Дт", "Кт"),
        ("Vorzeichen", "+", "-"),
        ("BSCHL", "40", "50"),
        ("Entry", "Loss", "Recovery"),
        ("Flag", "", "CR"),
        ("Storno", "", "X"),
        ("Reversal", "no", "yes"),
    ],
)
def test_the_side_of_a_loss_is_asked_and_the_other_is_listed(register, header, debit, credit):
    file = ledger(header, debit, credit, debit)
    problem = register.refuse(file, on_error="skip")
    assert problem["code"] == "ambiguous_sides" and repr(header) in problem["detail"]
    assert problem["cures"][0] == {"option": "loss_side", "values": [debit or "debit", credit]}
    result = register.take(file, loss_side=debit or "debit")
    assert sorted(register.column("gross_amount")) == ["100", "300"]
    assert (result["ignored_rows"], codes(result)) == ([{"row": 3, "reason": "other_side"}], ["other_side_left_out"])
    assert "add up to 200" in result["warnings"][0]["message"]


def test_credits_may_be_the_losses(register):
    register.take(ledger("S/H", "S", "H"), loss_side="credit")
    assert register.column("gross_amount") == ["200"]


def test_one_credit_at_the_end_of_a_long_ledger_is_seen(register):
    assert register.refuse(ledger("X", *["D"] * 18_000, "C"))["code"] == "ambiguous_sides"


@pytest.mark.parametrize(
    "file",
    [ledger("S/H", "H", "H") + "Total;300;\n", ledger("Rating", "A", "B", "C", "D"), ledger("Size", "S", "M", "L")],
)
def test_one_side_alone_and_other_letters_raise_no_question(register, file):
    assert register.take(file)["warnings"] == []


def test_a_column_that_means_something_else_can_be_set_aside(register):
    assert register.take(ledger("Rating", "C", "D"), side_column="")["created"] == 2


def test_marks_that_are_not_understood_are_warned_of_and_can_be_named(register):
    file = ledger("Status", "booked", "Storno", "open")
    assert codes(register.take(file, dry_run=True)) == ["column_not_read"]
    assert register.take(file, side_column="status", loss_side="booked")["created"] == 1


def test_a_row_with_no_side_is_an_error(register):
    assert register.refuse(ledger("S/H", "S", "H", "", "S"), loss_side="S")["errors"][0]["row"] == 4


def test_an_option_that_fits_nothing_is_refused(register):
    assert register.refuse(ledger("S/H", "S", "H"), loss_side="Z")["code"] == "ambiguous_sides"
    assert register.refuse(ledger("Branch", "Lyon"), loss_side="S")["code"] == "missing_column"


def test_a_column_of_credits_beside_the_debits_is_mentioned(register):
    file = lines("date;Soll;Haben", "2021-02-13;80;0", "2021-02-14;0;80")
    assert codes(register.take(file, column_gross_amount="Soll")) == ["column_not_read"]


def test_sides_on_different_sheets_are_seen_together(register):
    file = workbook(*((side, [["date", "amount", "S/H"], ["2021-02-13", 80, side]]) for side in "SH"))
    assert register.refuse(file, sheet="*")["code"] == "ambiguous_sides"
    result = register.take(file, sheet="*", loss_side="S")
    assert (result["created"], result["ignored_rows"]) == (1, [{"sheet": "H", "row": 2, "reason": "other_side"}])
