"""Financial years, the regimes' own thresholds, exclusions, and tables OR1 and OR2."""

import io
import math

import openpyxl
import pytest
from pytest import approx

from tests.support.api import refusal
from tests.support.register import Register, loss, posted

STEADY = [loss(f"y{year}", 1_000_000, f"{year}-03-01") for year in range(2016, 2026)]


@pytest.fixture
def asked(client):
    def filled(*losses, **settings):
        register = Register(client).create(**{"observed_from": "2016-01-01", "observed_to": "2025-12-31", **settings})
        register.post(*STEADY, *losses)
        return {"business_indicator": 2e9, "dataset": register.name, "year": 2025}

    return filled


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def test_the_credit_boundary_is_in_no_row_and_is_no_exclusion(formula, asked):
    boundary = loss("credit", 5e7, "2024-05-01", credit_boundary=True, group_id="g")
    answer = formula(
        "basel3",
        **asked(boundary, loss("b", 1e5, "2024-05-01", group_id="g", market_boundary=True)),
        exclusions=["credit"],
    )
    assert answer["annual_losses"] == [1e6] * 8 + [1.1e6, 1e6]
    assert (answer["or1"][0]["average"]["excluded_amount"], codes(answer)) == (
        0,
        {"credit_boundary", "unused_exclusion"},
    )


@pytest.mark.parametrize("period", [("2015-11-01", "2025-10-31"), (None, None)])
def test_years_follow_the_financial_year_end(formula, asked, period):
    losses = [
        posted("a", ("2020-10-31", 30_000), ("2020-11-01", 500)),
        loss("b", 70_000, "2015-11-01"),
        loss("c", 90_000, "2023"),
    ]
    answer = formula(
        "basel3", **asked(*losses, financial_year_end="10-31", observed_from=period[0], observed_to=period[1])
    )
    added = {each["year"]: each["net_losses"] - 1e6 for each in answer["or1"][0]["years"] if each["net_losses"] != 1e6}
    assert added == {2016: 70_000, 2020: 30_000, 2021: 500, 2023: 90_000}
    assert "year_only_dates" in codes(answer)


def test_a_year_that_ends_in_february_has_the_leap_day(formula, asked):
    answer = formula("basel3", **asked(loss("leap", 50_000, "2024-02-29"), financial_year_end="02-28"))
    assert [each["year"] for each in answer["or1"][0]["years"] if each["count"] == 2] == [2024]


def test_a_placeholder_date_adds_no_years_and_a_stand_in_date_is_named(formula, asked):
    losses = [loss("stray", 50_000, "1970-01-01"), {"gross_amount": 50_000, "discovered_on": "2020-02-03"}]
    answer = formula("basel3", **asked(*losses, observed_from=None) | {"year": 2020})
    assert (len(answer["annual_losses"]), codes(answer) >= {"outlying_date", "stand_in_dates"}) == (5, True)


def test_each_regime_has_its_own_thresholds(formula, asked):
    body = asked(loss("a", 25_000, "2020-02-03"), loss("b", 95_000, "2020-02-03"))
    answers = {
        name: formula("basel3", **body, regime=name, overrides={"currency": "EUR"})
        for name in ("eu", "uk", "canada", "australia")
    }
    added = {
        name: {table["threshold"]: table["years"][4]["net_losses"] - 1e6 for table in each["or1"]}
        for name, each in answers.items()
    }
    assert added["eu"] == {20_000: 120_000, 100_000: 0}
    assert (added["uk"], added["canada"]) == ({20_000: 120_000, 90_000: 95_000}, {30_000: 95_000})
    assert [name for name, each in answers.items() if "assumed_loss_threshold" in codes(each)] == ["australia"]
    component = 0.12 * 0.88e9 + 0.15 * 1.12e9
    notional = [math.log(math.e - 1 + (1.5 * total / component) ** 0.8) for total in (10_120_000, 10_095_000)]
    assert [table["notional_multiplier"] for table in answers["uk"]["or1"]] == approx(notional, rel=1e-12)
    assert (answers["uk"]["capital"], answers["eu"]["or1"][0]["notional_multiplier"]) == (approx(component), None)
    small = formula("basel3", **body | {"business_indicator": 0.88e9}, regime="uk", overrides={"currency": "EUR"})
    assert small["or1"][0]["notional_multiplier"] is None


@pytest.mark.parametrize("named", ["a", "g", {"id": "b", "reason": "Sold"}])
def test_an_exclusion_takes_out_the_whole_event(formula, asked, named):
    body = asked(loss("a", 300_000, "2020-02-03", group_id="g"), loss("b", 200_000, "2021-02-03", group_id="g"))
    answer = formula("basel3", **body, exclusions=[named])
    [excluded] = answer["exclusions"]
    assert (answer["annual_losses"], excluded["loss_ids"]) == ([1e6] * 10, ["a", "b"])
    assert excluded["years"] == [{"year": 2020, "amount": 300_000}, {"year": 2021, "amount": 200_000}]
    assert codes(answer) == (set() if named == "g" else {"whole_event_excluded"})


@pytest.mark.parametrize(
    ("regime", "postings", "divested", "size", "time"),
    [
        # With 10m of other losses, a tenth of the mean is 101,010.10, and a twentieth 50,251.26.
        ("eu", [("2024-12-31", 101_011)], False, True, True),
        ("eu", [("2024-12-31", 101_010)], False, False, True),
        ("eu", [("2024-12-31", 19_999), ("2025-01-01", 900_000)], False, True, False),
        ("eu", [("2025-06-02", 30_000)], True, None, None),
        ("canada", [("2025-06-02", 50_252)], False, True, None),
        ("canada", [("2025-06-02", 50_251)], True, False, None),
        ("basel", [("2025-06-02", 30_000)], False, None, None),
    ],
)
def test_an_exclusion_is_tested_for_size_and_time(formula, asked, regime, postings, divested, size, time):
    exclusions = [{"id": "x", "divested": divested}]
    answer = formula(
        "basel3", **asked(posted("x", *postings)), regime=regime, overrides={"currency": "EUR"}, exclusions=exclusions
    )
    [excluded] = answer["exclusions"]
    assert (excluded["passes_size_test"], excluded["passes_time_test"]) == (size, time)
    assert ("exclusion_test_failed" in codes(answer), answer["annual_losses"]) == (False in (size, time), [1e6] * 10)


@pytest.mark.parametrize(
    ("changes", "used", "poor"),
    [
        ({}, True, None),
        ({"poor_loss_data": True}, False, True),
        ({"poor_loss_data": True, "regime": "eu"}, False, False),
        ({"business_indicator": 5e8}, False, False),
        ({"business_indicator": 5e8, "overrides": {"first_bucket_uses_losses": True}}, True, None),
    ],
)
def test_the_closing_rows_of_or1(formula, changes, used, poor):
    answer = formula("basel3", **{"business_indicator": 2e9, "annual_losses": [1e6] * 10, **changes})
    assert (answer["losses_used"], answer["unused_for_poor_data"]) == (used, poor)
    assert answer["internal_loss_multiplier"] == (answer["formula_multiplier"] if used else 1)


def test_the_tables_download_as_a_workbook(client, formula, asked):
    items = ("interest_income", "interest_expense", "interest_earning_assets", "dividend_income", "fee_expense")
    others = ("other_operating_income", "other_operating_expense", "trading_book_pnl", "banking_book_pnl")
    accounts = [{**dict.fromkeys((*items, *others), 0), "fee_income": fees} for fees in (1e9, 2e9, 3e9)]
    body = asked(loss("x", 500_000, "2020-02-03")) | {"business_indicator": None, "accounts": accounts}
    body |= {"business_indicator_before_divestments": 2.5e9, "exclusions": [{"id": "x", "reason": "=1+1"}]}
    assert formula("basel3", **body)["or2"]["divestment_reduction"] == 5e8

    def sheets(body):
        book = openpyxl.load_workbook(io.BytesIO(client.post("/v1/formulas/basel3?format=xlsx", json=body).content))
        assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
        return {sheet.title: list(sheet.iter_rows(min_row=5, values_only=True)) for sheet in book}

    found = sheets(body)
    assert found["OR1"][0][2:] == (1e6, 1e6, 1e6, 1e6, 1.5e6, 1e6, 1e6, 1e6, 1e6, 1e6, 1.05e6)
    assert [row[2] for row in found["OR1"][-3:]] == ["yes", None, 20_000]
    assert [row[-1] for row in found["OR2"][-4:]] == [2e9, 270e6, 2.5e9, 5e8]
    assert found["Exclusions"][0][:4] == (2020, "x", 500_000, "=1+1")
    assert sheets({"business_indicator": 2e9})["OR2"][0] == ("Business indicator", 2e9)
    assert (
        "below" in refusal(client, "/v1/formulas/basel3", body | {"business_indicator_before_divestments": 1})["detail"]
    )
