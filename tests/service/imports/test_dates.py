"""Dates that are less than a day, or not there, or not what they seem."""

from datetime import date, timedelta

import pytest

from service.imports.values.dates import BareNumbers, readings_of
from tests.service.imports.support import Register, codes, lines, workbook


def dated(*days, header="date"):
    return lines(f"id;{header};amount", *(f"{n:03};{day};{100 + 7 * n}" for n, day in enumerate(days)))


@pytest.mark.parametrize(
    "cell",
    [
        "2019-03",
        "2019/3",
        "03/2019",
        "3.2019",
        "2019.03",
        "201903",
        "2019M03",
        "2019m3",
        "March 2019",
        "Mar-19",
        "März 2019",
        "mars 2019",
        "marzo de 2019",
        "2019 Mar",
        "2019年3月",
        "март 2019 г.",
    ],
)
def test_a_month_alone(cell):
    assert set(readings_of(cell, BareNumbers()).values()) == {"2019-03"}


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_month_reads_back_as_given_even_through_an_export(client, register, format):
    assert register.take(dated("März 2019", "2019-11", header="Monat"))["warnings"] == []
    again = Register(client)
    again.take(register.export(format))
    assert register.column("accounted_on") == again.column("accounted_on") == ["2019-03", "2019-11"]


@pytest.mark.parametrize("days", [("2019-03-04", "March 2019"), ("2009-10", "2010-11"), ("Mar-19", "Apr-02")])
def test_months_that_may_be_something_else_are_doubted(register, days):
    assert "format_uncertain" in codes(register.take(dated(*days)))


def test_a_month_at_the_foot_is_a_note(register):
    assert register.take(lines("date;amount", "2019-03-04;5", "", "March 2020"))["ignored"] == 1


@pytest.mark.parametrize("header", ["Year", "Jahr", "yr", "Accident Year"])
def test_years_of_two_digits(register, header):
    register.take(dated("88", "'99", "00", "5", header=header))
    assert register.column("accounted_on") == ["1988", "1999", "2000", "2005"]


def test_two_digits_under_another_header_are_no_date(register):
    assert register.refuse(dated("88"))["code"] == "invalid_rows"


@pytest.mark.parametrize(
    ("name", "origin"), [("sas", date(1960, 1, 1)), ("R", date(1970, 1, 1)), ("1960-01-01", date(1960, 1, 1))]
)
def test_day_numbers_count_from_the_origin_given(register, name, origin):
    days = [date(1965, 6, 1), date(1975, 7, 1), date(2020, 2, 29)]
    file = dated(*((day - origin).days for day in days))
    assert "date_origin" in [cure["option"] for cure in register.refuse(file)["cures"]]
    assert register.take(file, date_origin=name)["warnings"] == []
    assert register.column("accounted_on") == list(map(str, days))


def test_day_numbers_that_end_long_ago_are_doubted(register):
    for file in (dated(21930, 22990), workbook(("Losses", [["date", "amount"], [21930, 5]]))):
        (warning,) = register.take(file, dry_run=True)["warnings"]
        assert warning["code"] == "format_uncertain" and "date_origin=1960-01-01" in warning["message"]
    assert register.take(dated(43845, 44230))["warnings"] == []
    assert "sas" in register.refuse(dated(43845), date_origin="1960")["detail"]


@pytest.mark.parametrize("stray", ["1970-01-01", "01.01.1900", "1899-12-30", "1921-03-04"])
def test_a_date_far_from_the_others_is_named_by_its_row(register, stray):
    days = [date(2020, 1, 1) + timedelta(20 * n) for n in range(30)]
    (warning,) = register.take(dated(*days[:3], stray, *days[3:]))["warnings"]
    assert warning["code"] == "outlying_date" and "row 5 " in warning["message"]


def test_placeholders_are_named_however_many_they_are_and_in_any_date_column(register):
    assert codes(register.take(dated(*["1900-01-01"] * 5, "2020-01-15"))) == ["outlying_date"]
    assert codes(register.take(lines("id,date,event date,amount", "a,2020-01-15,1970-01-01,5"))) == ["outlying_date"]
    assert register.take(dated("1969-11-05", "1970-01-01", "1970-03-09"))["warnings"] == []


@pytest.mark.parametrize("given", ["2014", "2014-05", "2014-05-17"])
def test_a_file_with_no_dates_takes_one_for_all(register, given):
    file = lines("Losses", "Gross Loss", "1200,50", "900", "900")
    assert "date" in [cure["option"] for cure in register.refuse(file)["cures"]]
    assert register.take(file, date=given)["warnings"] == []
    assert sorted((loss["accounted_on"], loss["gross_amount"]) for loss in register.losses()) == [
        (given, "1200.50"),
        (given, "900"),
        (given, "900"),
    ]


@pytest.mark.parametrize("foot", ["Total;300", ";300", "Summe;300\nAverage;150", "\nMade up for this test"])
def test_totals_and_notes_are_no_losses_in_a_file_with_no_dates(register, foot):
    result = register.take(lines("Branch;Loss", "Lyon;100", "Total outage;200", foot), date="2014")
    assert (result["created"], result["ignored"] > 0) == (2, True)


def test_an_unmarked_sum_at_the_end_is_doubted(register):
    assert codes(register.take(lines("Loss", "100", "200", "300"), date="2014")) == ["possible_total"]


def test_the_option_never_overrides_dates_in_silence(register):
    assert register.refuse(dated("2020-01-15"), date="2014")["code"] == "ambiguous_dates"
    assert codes(register.take(dated("2020-01-15", header="When"), date="2014")) == ["column_not_read"]
