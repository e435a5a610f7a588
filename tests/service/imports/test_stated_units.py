"""A scale or a currency counts wherever the file states it."""

import io

import pytest
import xlsxwriter
import xlwt

from service.imports.values.currencies import unit_in_title
from tests.service.imports.support import Register, codes, lines, workbook
from tests.service.imports.writers import Shown, html, xlsx

TABLE = ("date;amount", "2021-02-13;120", "2022-03-14;45")
ROWS = [["date", "amount"], ["2021-02-13", 120], ["2022-03-14", 45]]
RATES = [
    {"currency": "USD", "from": "2000-01-01", "rate": "0.5"},
    {"currency": "JPY", "from": "2000-01-01", "rate": "0.01"},
]


def amounts(register):
    return sorted(map(float, register.column("gross_amount")))


def decorated(decorate):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
        decorate(sheet)
    return file.getvalue()


@pytest.mark.parametrize(
    ("note", "currency", "scale"),
    [
        ("Alle Beträge in Mio. EUR", "EUR", 10**6),
        ("* Montants en milliers d'euros", "EUR", 1000),
        ("Valores em R$ mil", "BRL", 1000),
        ("Belopp i tkr", "SEK", 1000),
        ("Beløp i 1000 NOK", "NOK", 1000),
        ("Bedragen x 1.000 euro", "EUR", 1000),
        ("Kwoty w tys. zł", "PLN", 1000),
        ("Суммы в тыс. руб.", "RUB", 1000),
        ("単位：百万円", "JPY", 10**6),
        ("单位:万元", "JPY", 10**4),
        ("Table 3 Losses in USD thousands as of 31.12.2023", "USD", 1000),
        ("Losses above EUR 20,000 in thousands", None, 1000),
        ("Seuil de 1 million d'euros", None, 1),
        ("Losses of more than 1 Mio. EUR", None, 1),
        ("Losses in excess of US$ 1 million", None, 1),
        ("Losses of 1,000,000 USD and more", None, 1),
        ("Losses of 1,000 USD and more", None, 1),
        ("Source: Bundesbank, page 1000", None, 1),
    ],
)
def test_what_a_note_states(note, currency, scale):
    unit = unit_in_title(note)
    assert (next(iter(unit.currencies), None), unit.scale) == (currency, scale)


def old_workbook_with_footer(footer):
    book, file = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Empty")
    sheet = book.add_sheet("Losses")
    for number, (day, amount) in enumerate(ROWS):
        sheet.write(number, 0, day)
        sheet.write(number, 1, amount)
    sheet.footer_str = footer.encode()
    book.save(file)
    return file.getvalue()


PLACES = {
    "foot": lines(*TABLE, "", "Source: ledger", "Angaben in TEUR"),
    "foot, under the amounts": lines(*TABLE, ";in 1000 EUR"),
    "foot, beside a column of notes": lines("date;amount;Note", "2021-02-13;120;x", "2022;45;y", "Note: in k€"),
    "total": lines(*TABLE, "Total (EUR thousands);165"),
    "margin": lines("date;amount;", "2021-02-13;120;in kEUR", "2022-03-14;45;"),
    "beside the header": lines("date;amount;All figures in thousands", "2021-02-13;120;", "2022-03-14;45;"),
    "cells": lines("date;amount", "2021-02-13;120 k€", "2022-03-14;TEUR 45"),
    "column of units": lines("date;amount;Einheit", "2021-02-13;120;TEUR", "2022-03-14;45;TEUR"),
    "column of currencies": lines("date;amount;currency", "2021-02-13;120;kEUR", "2022-03-14;45;kEUR"),
    "column of factors": lines("date;amount;Multiplier", "2021-02-13;120;1000", "2022-03-14;45;1000"),
    "sheet's name": workbook(("Losses_kEUR", ROWS)),
    "cover sheet": workbook(("Read me", [["Loss register"], ["Amounts are in thousands"]]), ("Losses", ROWS)),
    "comment": decorated(lambda sheet: sheet.write_comment("B1", "in EUR '000")),
    "text box": decorated(lambda sheet: sheet.insert_textbox("E2", "All amounts in thousands")),
    "page footer": decorated(lambda sheet: sheet.set_footer("&LPage &P&RAmounts in k€")),
    "page footer of an XLS": old_workbook_with_footer("&RAmounts in kEUR"),
    "web page": html(("Losses", ROWS)) + "<p>In k€".encode(),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_scale_is_asked_about_wherever_it_stands(register, place):
    problem = register.refuse(PLACES[place])
    assert (problem["code"], problem["cures"][0]["values"]) == ("ambiguous_scale", ["1000", "1"])
    register.take(PLACES[place], scale=1000)
    assert amounts(register) == [45_000, 120_000]


def test_a_note_between_the_rows_is_not_skipped_with_the_bad_ones(register):
    file = lines(*TABLE, "From here on in thousands", "2023-01-05;7")
    assert register.refuse(file, on_error="skip")["code"] == "ambiguous_scale"


@pytest.mark.parametrize(
    "file",
    [
        lines("date;amount;Unit", "2021-02-13;120;TEUR", "2022-03-14;45;EUR"),
        xlsx(("Losses", [ROWS[0], ["2021-02-13", Shown(120, "k€")], ["2022-03-14", Shown(45, "€")]])),
    ],
    ids=["column", "formats"],
)
def test_rows_in_different_scales_are_refused_whatever_the_option(register, file):
    assert "one scale" in register.refuse(file, scale=1000)["detail"]


def test_a_format_that_only_shows_thousands_holds_whole_units(register):
    def show(book):
        book["Losses"]["B2"].number_format = '#,##0.0, "k€"'

    register.take(workbook(("Losses", ROWS), edit=show))
    assert amounts(register) == [45, 120]


def test_a_unit_in_the_format_of_an_attribute_is_not_stored(register):
    register.take(xlsx(("Losses", [["date", "amount", "Budget"], ["2021-02-13", 5, Shown(7, "k€")]])))
    assert register.column("attributes") == [{"Budget": "7"}]


def test_words_in_passing_state_no_scale(register):
    file = lines(
        "date;amount;description;Sex",
        "2021-02-13;120;Millions of records lost;M",
        "",
        "Losses over EUR 1 m are audited",
    )
    assert register.take(file)["warnings"] == []


def test_the_scale_of_a_summary_sheet_is_only_mentioned(register):
    summary = [["In EUR millions"], ["Fraud", 1], ["Errors", 2], ["Damage", 3]]
    assert codes(register.take(workbook(("Summary", summary), ("Losses", ROWS)))) == ["unit_not_applied"]
    assert amounts(register) == [45, 120]


@pytest.mark.parametrize(
    ("note", "warned"),
    [("Total assets are in millions", 1), ("Exchange rates: USD", 1), ("Converted at daily rates, in EUR", 0)],
)
def test_a_note_about_something_else_changes_no_amount(register, note, warned):
    result = register.take(lines("date;amount;Total assets", "2021-02-13;120;7", "", note))
    assert (amounts(register), codes(result)) == ([120], ["unit_not_applied"] * warned)


def test_a_notes_currency_counts_and_can_be_overruled(client):
    file, rated = lines(*TABLE, "", "All amounts in USD"), Register(client, exchange_rates=RATES)
    assert "All amounts in USD" in Register(client).refuse(file)["detail"]
    result = rated.take(file)
    assert (result["read_as"]["currencies"], codes(result)) == ({"USD": 2}, ["currency_inferred"])
    assert Register(client).take(file, currency="EUR")["read_as"]["currencies"] == {"EUR": 2}


@pytest.mark.parametrize(
    ("header", "home", "foreign"), [("Whg", "EUR", "JPY"), ("Mon.", "€", "¥"), ("", "eur", "jpy"), ("Měna", "", "Yen")]
)
def test_a_column_of_currencies_is_known_by_its_cells(client, header, home, foreign):
    file = lines(f"date;amount;{header}", *[f"2021-02-13;5;{home}"] * 400, f"2021-02-14;900;{foreign}")
    assert "JPY" in Register(client).refuse(file)["detail"]
    result = Register(client, exchange_rates=RATES).take(file)
    assert (result["read_as"]["currencies"], codes(result)) == ({"EUR": 400, "JPY": 1}, ["currency_inferred"])


def test_knowing_such_a_column_changes_no_id(register):
    file = lines("date;amount;Whg", "2021-02-13;5;EUR")
    register.take(file, column_currency="")
    result = register.take(file)
    assert (result["unchanged"], result["warnings"]) == (1, [])


@pytest.mark.parametrize(
    ("headers", "cells", "warned"),
    [
        ("amount (EUR);Whg", "5;JPY", True),
        ("amount;Orig. Betrag;Orig. Whg", "5;700;JPY", True),
        ("amount;Land", "5;FR", False),
        ("amount;Scope", "5;ALL", False),
    ],
)
def test_codes_that_are_not_the_amounts_currency(register, headers, cells, warned):
    result = register.take(lines(f"date;{headers}", f"2021-02-13;{cells}"))
    assert (result["read_as"]["currencies"], codes(result)) == ({"EUR": 1}, ["column_not_read"] * warned)


def test_two_columns_of_currencies_are_asked_about(register):
    problem = register.refuse(lines("date;amount;HW;BW", "2021-02-13;5;EUR;JPY"))
    assert problem["cures"] == [{"option": "column.currency", "values": ["HW", "BW"]}]
