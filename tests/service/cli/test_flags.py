"""Errors and warnings name flags on the command line, and leave the user's own text alone."""

import json
import re
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from oprisk.diagnostics import Option
from service.cli.capital import _read_request
from service.cli.flags import _WORDING, as_flag
from service.cli.main import app
from service.problems import Problem
from tests.service.cli.test_capital_command import QUICK, capital, rows_above_threshold, saved
from tests.service.imports.support import workbook

GOOD = "date,amount\n2020-01-15,100\n"
TWO_SHEETS = {name: [["date", "amount"], ["2020-01-15", 100]] for name in ("one", "two")}
LIKE_OPTIONS = ["a--b_c", "decimal=x", "group_by", "aliases", "column.id=x", "are in `errors`"]


def refusal(tmp_path, content, *flags):
    with pytest.raises(Problem) as caught:
        capital(saved(tmp_path, content), *flags)
    return str(caught.value)


@pytest.mark.parametrize(
    ("content", "flags", "cure"),
    [
        ("date,amount\n03/04/2020,100\n", [], "--date-order dmy or --date-order mdy."),
        ("date,amount\n01/25/2020,100\n", ["--date-order", "dmy"], "--date-order mdy."),
        ("date;amount\n2020-01-15;1,250\n", [], "--decimal point or --decimal comma."),
        ("date;amount\n2020-01-15;1,25\n", ["--decimal", "point"], "--decimal comma."),
        ("date,amount\n2020-01-15,-5\n", [], "--sign negative."),
        (GOOD, ["--sign", "negative"], "--sign negative was given"),
        ("date,amount (EUR thousands)\n2020-01-15,5\n", [], "--scale 1000 to multiply them, or with --scale 1 "),
        ("date,amount\n2020-01-15,x\n", [], "--on-error skip."),
        ("date,amount\n" + "2020-01-15,-5\n" * 4, [], "4 errors are shown."),
        ("date,xyz\n2020-01-15,5\n", [], "--column gross_amount=HEADER."),
        ("xyz,amount\n2020-01-15,5\n", [], "--column accounted_on=HEADER."),
        ("date,amount,amount\n2020-01-15,5,6\n", [], "--column gross_amount=HEADER;"),
        (GOOD, ["--column", "id=xyz"], "--column id=HEADER names 'xyz'"),
        ("date,amount,currency\n2020-01-15,5 EUR,CHF\n", [], "--column currency= and no header"),
        ("date,amount\n2020-01-15,5 kr\n", ["--currency", "EUR"], "the option --currency "),
        ("date,amount\n2020-01-15,5 CHF\n", ["--currency", "EUR"], "--rate CODE=RATE"),
        (GOOD, ["--currency", "EUR", "--rate", "EUR=2"], "--rate CODE=RATE"),
        (GOOD, ["--rate", "USD=x"], "--rate CODE=RATE"),
        ("date,amount,event type\n2020-01-15,5,xyz\n", [], "--alias LABEL=NAME"),
        (b"date,amount\n2020-01-15,5\xff\n", ["--encoding", "utf-8"], "--encoding cp1252."),
        (workbook(*TWO_SHEETS.items()), [], "the option --sheet,"),
        ("amount\n5\n", [], "with the option --date."),
        (GOOD, ["--date", "soon"], "--date: "),
        ("date,amount\n15000,5\n", [], "--date-origin 1960-01-01 or --date-origin 1970-01-01."),
        ("date,amount,S/H\n2020,5,S\n2020,5,H\n", [], "--loss-side S or --loss-side H"),
        ("date,amount,event type\n2020,5,Card fraud\n", [], "--alias 'Card fraud=external_fraud'"),
        (workbook(*TWO_SHEETS.items()), [], "--sheet '*'."),
        (GOOD, ["--threshold", "x"], "--threshold: "),
        (GOOD, ["--on-error", "x"], "--on-error: "),
        (GOOD, ["--date-order", "x"], "--date-order: "),
        (GOOD, ["--group-by", "x"], "--group-by: "),
        (GOOD, ["--group-by", "unit", "--group-by", "unit"], "--group-by"),
        (GOOD, ["--observed-from", "2021-01-01", "--observed-to", "2020-01-01"], "is after --observed-to (2020"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_each_cure_is_a_flag(tmp_path, content, flags, cure):
    assert cure in refusal(tmp_path, content, *flags)


def test_a_dry_run_shows_what_the_flags_did(tmp_path):
    file = saved(tmp_path, "amount,S/H\n5,S\n7,H\n")
    preview = json.loads(capital(file, "--dry-run", "--date", "2014-05", "--loss-side", "H"))["preview"]
    assert [(loss["accounted_on"], loss["gross_amount"]) for loss in preview["losses"]] == [("2014-05", "7")]


def test_rows_beyond_the_first_three_name_the_flag_too(tmp_path):
    last = refusal(tmp_path, "date,amount\n" + "2020-01-15,-5\n" * 4).splitlines()[-1]
    assert last.startswith("  row 5: ")
    assert last.endswith("--sign negative.")


def test_a_refusal_quotes_the_users_text_as_it_is(tmp_path):
    message = refusal(tmp_path, "date,amount\n" + "".join(f"2020-01-15,{text}\n" for text in LIKE_OPTIONS))
    assert [text for text in LIKE_OPTIONS if repr(text) not in message] == []


def test_an_unknown_field_is_not_taken_for_an_option(tmp_path):
    request = saved(tmp_path, '{"observed_from": 1}', "request.json")
    assert refusal(tmp_path, GOOD, "--request", request).startswith("observed_from: There is no such field.")


def test_a_request_file_cannot_be_based_on_a_job(tmp_path):
    with pytest.raises(typer.BadParameter, match="based_on"):
        _read_request(Path(saved(tmp_path, '{"based_on": "a job"}', "request.json")))


def test_warnings_name_flags_and_keep_the_users_text(tmp_path):
    rows = rows_above_threshold("{year}-03-15,{amount},a--b_c group_by,1").splitlines()[:15]
    file = saved(tmp_path, "\n".join(["date,amount,unit,recovery a--b_c", *rows]))
    warnings = json.loads(capital(file, "--json", "--group-by", "unit", *QUICK))["warnings"]
    by_code = {warning["code"]: warning for warning in warnings}
    assert by_code["assumed_period"]["message"].endswith("Set --observed-from and --observed-to.")
    assert "--column recovery_amount='recovery a--b_c'." in by_code["column_not_read"]["message"]
    assert by_code["few_losses"]["part"] == "a--b_c group_by"
    assert by_code["few_losses"]["message"].startswith("a--b_c group_by: ")


def test_every_flag_that_a_message_can_name_exists():
    offered = set(re.findall(r"--[\w-]+", CliRunner().invoke(app, ["capital", "--help"]).stdout))
    named = {flag for name in [*_WORDING, "column.id"] for flag in re.findall(r"--[\w-]+", as_flag(Option(name)))}
    assert named
    assert named <= offered
