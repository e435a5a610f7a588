import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from oprisk.formulas.basel3 import standardised_capital
from oprisk.formulas.regimes import REGIMES
from tests.support.api import calculate, fresh_name, refusal

BIC_OF_TWO_BILLION = 270e6
DECADE = {"observed_from": "2010-01-01", "observed_to": "2021-12-31"}


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def loss(name, *postings, **fields):
    """Each posting is (year, amount), or (year, amount, kind)."""
    moved = [{"on": f"{year}-06-15", "amount": amount, "kind": (*kind, "loss")[0]} for year, amount, *kind in postings]
    return {"id": name, "postings": moved, **fields}


@pytest.fixture
def register(client):
    def filled(losses, **settings):
        name = fresh_name()
        client.put(f"/v1/datasets/{name}", json={"currency": "EUR", **DECADE, **settings}).raise_for_status()
        client.post(f"/v1/datasets/{name}/losses", json=losses).raise_for_status()
        return {"business_indicator": 2e9, "dataset": name, "year": 2021}

    return filled


@pytest.mark.parametrize(
    ("regime", "indicator", "bucket", "component"),
    [
        ("basel", 0, 1, 0),
        ("basel", 1e9, 1, 120e6),
        ("basel", 1e9 + 100, 2, 120e6 + 15),
        ("basel", 30e9, 2, 4.47e9),
        ("basel", 35e9, 3, 5.37e9),  # The Basel Committee's own example.
        ("uk", 27e9, 3, 0.12 * 0.88e9 + 0.15 * 25.12e9 + 0.18e9),
        ("australia", 46e9, 3, 0.12 * 1.5e9 + 0.15 * 43.5e9 + 0.18e9),
    ],
)
def test_bucket_edges(formula, regime, indicator, bucket, component):
    answer = formula("basel3", business_indicator=indicator, regime=regime)
    assert (answer["bucket"], answer["capital"], answer["regime"]) == (bucket, approx(component, rel=1e-12), regime)


LOW = math.log(math.e - 1 + (15e6 / BIC_OF_TWO_BILLION) ** 0.8)


@pytest.mark.parametrize(
    ("changes", "years", "multiplier"),
    [
        ({}, 4, 1),
        ({}, 5, LOW),
        ({}, 10, LOW),
        ({"business_indicator": 1e9}, 10, 1),
        ({"regime": "eu"}, 10, 1),
        ({"regime": "eu", "overrides": {"uses_losses": True}}, 10, LOW),
        ({"regime": "canada", "overrides": {"first_bucket_limit": 1e9}}, 9, 1),
        ({"regime": "canada", "overrides": {"first_bucket_limit": 1e9}}, 10, LOW),
    ],
)
def test_when_losses_move_the_multiplier(formula, changes, years, multiplier):
    answer = formula("basel3", **{"business_indicator": 2e9, "annual_losses": [1e6] * years, **changes})
    assert answer["internal_loss_multiplier"] == approx(multiplier)
    assert ("short_history" in codes(answer)) == (years < 10)


def test_only_the_last_ten_stated_years_count(formula):
    answer = formula("basel3", business_indicator=2e9, annual_losses=[9e9] + [18e6] * 10)
    assert (answer["internal_loss_multiplier"], codes(answer)) == (approx(1), {"outside_period"})


@given(st.floats(1.1e9, 1e12), st.floats(0, 1e10), st.floats(0, 1e10))
def test_capital_rises_with_losses_from_a_floor(indicator, losses, more):
    low, high = (standardised_capital(indicator, [each] * 10, REGIMES["basel"]) for each in (losses, losses + more))
    assert 0.541 * low.business_indicator_component < low.capital <= high.capital


def test_accounts_take_absolute_values_by_year_and_maxima_of_averages(formula):
    def year(interest, fees, trading):
        fixed = {"interest_expense": 100, "interest_earning_assets": 10_000, "dividend_income": 7, "fee_expense": 50}
        other = {"other_operating_income": 1, "other_operating_expense": 2, "banking_book_pnl": -3}
        return {"interest_income": interest, "fee_income": fees, "trading_book_pnl": trading, **fixed, **other}

    table = formula("basel3", accounts=[year(40, 0, 30), year(190, 60, -30), year(130, 120, 0)])["or2"]
    assert [table[f"{part}_component"] for part in ("interest", "services", "financial")] == approx([67, 62, 23])
    assert formula("basel3", accounts=[year(900, 0, 0)] * 3)["or2"]["interest_component"] == approx(225 + 7)


def test_the_threshold_tests_an_events_net_total_inside_the_window(formula, register):
    asked = register(
        [
            loss("in", (2012, 16_000), (2013, 7_000)),
            loss("out", (2010, 1e6), (2013, 300_000), (2015, 500_000, "recovery")),
            loss("small", (2018, "19999.99")),
            loss("exact", (2018, "0.10"), (2018, "19999.70"), (2018, "0.20")),
            loss("large", (2020, 5e6), (2021, 1e6, "insurance_recovery")),
            loss("a", (2016, 12_000), group_id="small"),
            loss("b", (2017, 12_000), group_id="small"),
        ]
    )
    answer = formula("basel3", **asked)
    assert answer["annual_losses"] == [16_000, 7_000, 0, 0, 12_000, 12_000, 20_000, 0, 5e6, -1e6]
    assert answer["loss_component"] == approx(1.5 * 4_067_000)
    lower, higher = answer["or1"]
    assert [year["count"] for year in lower["years"]] == [1, 0, 0, 0, 1, 0, 1, 0, 1, 0]
    assert (lower["events_below_threshold"], higher["threshold"], higher["events_below_threshold"]) == (2, 100_000, 5)
    assert formula("basel3", **asked, overrides={"loss_threshold": 100_000})["loss_component"] == approx(6e6)


def test_exclusions_are_shown_apart_and_the_past_is_kept(client, formula, register):
    asked = register([loss("kept", (2015, 50_000)), loss("sold", (2015, 70_000), (2016, 10_000))])
    answer = formula("basel3", **asked, exclusions=["sold"])
    shown = {"year": 2015, "net_losses": 120_000, "count": 2, "excluded_amount": 70_000, "excluded_count": 1}
    assert answer["or1"][0]["years"][3] == {**shown, "net_after_exclusions": 50_000}
    assert answer["average_annual_loss"] == 5_000
    client.delete(f"/v1/datasets/{asked['dataset']}/losses/kept")
    assert formula("basel3", **asked, exclusions=["sold"], revision=answer["revision"]) == answer
    assert "typo" in refusal(client, "/v1/formulas/basel3", {**asked, "exclusions": ["typo"]})["detail"]


@pytest.mark.parametrize(
    ("first", "last", "years"),
    [
        ("2016-01-01", "2021-12-31", 6),
        ("2016-01-02", "2021-12-30", 4),
        (None, None, 6),
        ("2000-01-01", "2030-01-01", 10),
    ],
)
def test_only_years_that_were_observed_in_full_count(formula, register, first, last, years):
    asked = register(
        [loss(str(year), (year, 1e6)) for year in range(2016, 2022)], observed_from=first, observed_to=last
    )
    answer = formula("basel3", **asked)
    assert len(answer["annual_losses"]) == years
    assert (answer["internal_loss_multiplier"] == 1) == (years < 5)
    assert ("assumed_period" in codes(answer)) == (first is None)


def test_another_currency_needs_a_rate_which_moves_the_thresholds(client, formula, register):
    losses = [loss("at", (2020, 22_000)), loss("under", (2020, 21_999))]
    asked = register(losses, currency="USD")
    assert "exchange_rate" in refusal(client, "/v1/formulas/basel3", asked)["detail"]
    rates = [{"currency": "EUR", "from": day, "rate": rate} for day, rate in [("2020-01-01", 1.1), ("2022-01-01", 9)]]
    own_rates = register(losses, currency="USD", exchange_rates=rates)
    for answer in (formula("basel3", **asked, exchange_rate=1.1), formula("basel3", **own_rates)):
        assert (answer["currency"], answer["average_annual_loss"]) == ("USD", 2_200)
        assert answer["business_indicator_component"] == approx(0.12 * 1.1e9 + 0.15 * 0.9e9)


def test_a_collection_threshold_above_the_rules_is_a_warning(formula, register):
    assert "incomplete_losses" in codes(
        formula("basel3", **register([loss("a", (2020, 1e6))], collection_threshold=50_000))
    )


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({}, "business_indicator"),
        ({"business_indicator": -1}, "business_indicator"),
        ({"accounts": []}, "accounts"),
        ({"business_indicator": 1, "regime": "mars"}, "regime"),
        ({"business_indicator": 1, "dataset": "any"}, "year"),
        ({"business_indicator": 1, "year": 2020}, "dataset"),
        ({"business_indicator": 1, "dataset": "no-such-bank", "year": 2020}, "no-such-bank"),
        ({"business_indicator": 1, "annual_losses": [-5] * 10}, "annual_losses"),
        ({"business_indicator": 1, "overrides": {"first_bucket_limit": 1e12}}, "second_bucket_limit"),
    ],
)
def test_a_refusal_names_the_field(client, body, named):
    assert named in refusal(client, "/v1/formulas/basel3", body)["detail"]


def test_a_capital_run_shows_the_formulas_beside_its_model_and_the_floor(client, formula, register):
    asked = register([loss(str(n), (2012 + n % 10, 20_000 + n**3)) for n in range(60)])
    inputs = {"standardised": {"gross_income": {"retail_banking": [1e9] * 3}}, "basel3": {**asked, "dataset": None}}
    body = {
        "dataset": asked["dataset"],
        "model": {"families": ["lognormal"]},
        "levels": [0.9, 0.999],
        "formula": inputs,
    }
    run = calculate(client, "/v1/capital-runs", body)
    beside, capital = run["formula"], run["total"]["measures"][1]["capital"]
    assert beside["basel3"] == formula("basel3", **asked)
    assert (beside["model_capital"], beside["floor"], beside["floored_capital"]) == approx((capital, 90e6, 90e6))
    assert beside["formulas"][0]["model_ratio"] == approx(capital / 120e6)
    assert "below_floor" in codes(run)
    assert calculate(client, "/v1/capital-runs", run["inputs"]["settings"])["formula"] == beside
    assert "levels" in refusal(client, "/v1/capital-runs", {**body, "levels": [0.99]})["detail"]


def test_a_business_indicator_that_looks_like_millions_is_doubted(formula):
    assert codes(formula("basel3", business_indicator=35_000)) == {"small_indicator"}
    assert codes(formula("basel3", business_indicator=35e6)) == set()
    in_millions = {"first_bucket_limit": 1_000, "second_bucket_limit": 30_000}
    assert "small_indicator" not in codes(formula("basel3", business_indicator=35_000, overrides=in_millions))


def test_a_near_miss_is_not_said_to_lie_outside_the_years(formula, register):
    near_miss = {"gross_amount": 0, "accounted_on": "2020-03-01"}
    answer = formula("basel3", **register([near_miss, loss("real", (2020, 50_000))]))
    assert (answer["loss_component"], codes(answer)) == (approx(75_000), set())
