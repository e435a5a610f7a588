"""Headers that are short or vague, labels of the bank's own, and what a dry run and a refusal tell."""

import pytest

from service.imports.labels import likely_name
from tests.service.imports.support import Register, codes, lines


@pytest.mark.parametrize(
    ("file", "options"),
    [
        (lines('"Year" "Loss"', '"1" 2019 1200', '"2" 2020 900'), {}),
        (lines("   Year  Loss", "17   19  1200", "23 2020   900"), {}),
        (lines("Date\tGross.Loss", "7\t2019-01-15\t1200", "3\t2020-01-15\t900"), {}),
        (lines('"Loss","Year"', '"12",1200,2019', '"15",900,2020'), {}),
        (lines('"Loss"', '"1" 1200', '"2" 900'), {"date": "2019"}),
        (lines('"Loss"', '"1",1200', '"2",900'), {"date": "2019"}),
    ],
)
def test_a_table_from_r_has_names_before_its_rows(register, file, options):
    register.take(file, **options)
    assert sorted(register.column("gross_amount")) == ["1200", "900"]


@pytest.mark.parametrize("header", ["Year,Loss", "Date,Loss"])
def test_amounts_split_by_their_commas_are_not_taken_for_such_a_table(register, header):
    assert "3 cells" in register.refuse(lines(header, "2019,12,500", "2020,14,300"))["detail"]


@pytest.mark.parametrize("match", ["Unknown", "CPBP", "IF"])
def test_one_chance_match_does_not_make_a_vague_header_the_event_type(register, match):
    result = register.take(lines("date,amount,Type", "2021,1,Late filing", "2021,2,Open door", f"2021,3,{match}"))
    assert (result["read_as"]["attributes"], codes(result)) == (["Type"], ["column_not_read"])


def test_every_unknown_label_is_listed_so_that_one_round_of_aliases_is_enough(client):
    rare = [f"Label {letter}{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]
    rows = [*["2021,1,Cards,RB"] * 17_000, *(f"2021,1,{label},Treasury" for label in rare), "Total,17026,all,"]
    file = lines("date,amount,event type,business line", *rows)
    problem = Register(client).refuse(file)
    assert "'Cards' on 17,000 rows (perhaps external_fraud)" in problem["detail"]
    assert "'Treasury' on 26 rows (perhaps trading_and_sales)" in problem["detail"]
    aliases = {"event_type": {}, "business_line": {}}
    for cure in problem["cures"]:
        if cure["option"].count(".") == 2:
            _, field, label = cure["option"].split(".")
            aliases[field][label] = cure["values"][0]
    assert aliases["event_type"].keys() == {"Cards", *rare}
    assert Register(client, aliases=aliases).take(file, dry_run=True)["created"] == 17_026


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("Outage", "business_disruption"),
        ("Mis-selling", "clients_products"),
        ("Ext_Fr", "external_fraud"),
        ("Interner Betrug", "internal_fraud"),
        ("Exec_Del", "execution_delivery"),
        ("Internl Fraud", "internal_fraud"),
        ("Fraud", None),
        ("Other", None),
    ],
)
def test_the_likely_name_of_a_label(label, name):
    assert likely_name("event_type", label) == name


def test_a_lesser_header_counts_only_where_there_is_no_better(register):
    assert register.take(lines("Tarih;Tutar", "2021-02-13;5"))["created"] == 1
    result = register.take(lines("Year;Value date;Loss;Cost", "2021;x;5;6"), dry_run=True)
    assert result["read_as"]["attributes"] == ["Value date", "Cost"]


def test_rows_that_stand_for_several_losses_are_doubted(register):
    assert codes(register.take(lines("Year,Number of events,Loss", "2021,14,900"))) == ["column_not_read"]


def test_a_dry_run_shows_what_would_be_stored(client):
    register = Register(client, exchange_rates=[{"currency": "USD", "from": "2020-01-01", "rate": "0.5"}])
    rows = ["a;13.02.2021;1.000,50;USD;Lyon;", *(f"b{n:02};2022-03;10;;Basel;" for n in range(12))]
    file = lines("id;date;amount;ccy;Branch;Empty", *rows)
    preview = register.take(file, dry_run=True)["preview"]
    assert preview["years"] == [
        {"year": 2021, "count": 1, "total_gross_amount": "500.25"},
        {"year": 2022, "count": 12, "total_gross_amount": "120"},
    ]
    assert [tuple(total.values()) for total in preview["currencies"]] == [("EUR", 12, "120"), ("USD", 1, "1000.50")]
    assert [(column["header"], column["examples"]) for column in preview["unused_columns"]] == [
        ("Branch", ["Lyon", "Basel"]),
        ("Empty", []),
    ]
    assert register.take(file)["preview"] is None
    assert preview["losses"] == [
        {name: value for name, value in loss.items() if value and value != "0"} for loss in register.losses()[:10]
    ]


def test_a_refusal_carries_its_cure_as_data(register):
    assert register.refuse(lines("date,amount", "03/04/2021,5"))["cures"] == [
        {"option": "date_order", "values": ["dmy", "mdy"]}
    ]
    assert register.refuse(lines("date,Who,Sum lost", "2021-02-13,x,5"))["cures"][0]["values"][0] == "Sum lost"
    assert register.refuse(lines("date,amount", *["2021,x"] * 4, "2021,-5"))["cures"] == [
        {"option": "on_error", "values": ["skip"]},
        {"option": "sign", "values": ["negative"]},
    ]
    assert "cures" not in register.refuse(b"%PDF-1.7")
