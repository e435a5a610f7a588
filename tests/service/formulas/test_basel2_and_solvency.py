import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from oprisk.formulas.basel2 import basic_indicator, standardised
from tests.support.api import refusal

KARAM_TABLE_2 = {
    "Corporate finance": [20, -14, -1],
    "Trading & Sales": [19, 3, 18],
    "Retail banking": [14, -15, 18],
    "Commercial banking": [16, 10, 11],
    "Payments & settlements": [17, -8, 10],
    "Agency services": [18, 13, 13],
    "Asset management": [16, 4, -4],
    "Retail brokerage": [12, 5, 6],
}
# Made up.
INSURER = {"earned_life": 1000, "prior_earned_life": 700, "earned_unit_linked": 300, "prior_earned_unit_linked": 250}
INSURER |= {"earned_non_life": 500, "prior_earned_non_life": 400, "unit_linked_expenses": 20}


def test_basic_indicator_of_karam_table_2(formula):
    answer = formula("basic-indicator", gross_income=[132, -2, 71])
    assert (answer["positive_years"], answer["average_gross_income"]) == (2, 101.5)
    assert (answer["capital"], answer["risk_weighted_assets"]) == approx((15.225, 190.3125))


def test_a_year_of_no_income_is_left_out_of_the_average(formula):
    assert formula("basic-indicator", gross_income=[0, 0, 100])["capital"] == approx(15)


def test_standardised_of_karam_table_2_counts_a_negative_year_as_zero(formula):
    answer = formula("standardised", gross_income=KARAM_TABLE_2, model_capital=5)
    assert answer["annual_charges"] == approx([20.22, -0.69, 10.86])
    assert answer["counted_charges"] == approx([20.22, 0, 10.86])
    assert (answer["capital"], answer["model_floor"], answer["floored_model_capital"]) == approx((10.36, 7.77, 7.77))


def test_loans_take_the_place_of_a_lending_lines_income(formula):
    income = {"TS": [50, 60, 70], "retail_banking": [999] * 3, "commercial_banking": [100] * 3}
    answer = formula("standardised", gross_income=income, loans={"RB": [9000, 10000, 11000]})
    assert answer["capital"] == approx(0.18 * 60 + 0.12 * 350 + 0.15 * 100)
    assert "alternative" in answer["rule"]
    assert [warning["code"] for warning in answer["warnings"]] == ["income_replaced"]


@given(st.lists(st.floats(1, 1e9), min_size=3, max_size=3))
def test_the_two_approaches_agree_for_a_line_whose_beta_is_alpha(income):
    assert standardised({"agency_services": income}, {}, None).capital == approx(basic_indicator(income).capital)


@pytest.mark.parametrize(("total", "meets"), [(120, True), (80, True), (79.99, False)])
def test_capital_ratio(formula, total, meets):
    answer = formula("capital-ratio", total_capital=total, credit_rwa=750, market_capital=8, operational_capital=12)
    assert (answer["ratio"], answer["minimum_capital"], answer["meets_minimum"]) == (approx(total / 1000), 80, meets)


@pytest.mark.parametrize(
    ("calibration", "growth"), [("in_force", 0.04 * 160 + 0.03 * 20), ("qis5", 0.04 * 205 + 0.03 * 60)]
)
def test_solvency_charges_growth_by_its_calibration(formula, calibration, growth):
    answer = formula("solvency2", **INSURER, basic_scr=1000, calibration=calibration)
    assert answer["capital"] == approx(0.04 * 700 + 0.03 * 500 + growth + 5)


def test_solvency_is_capped_by_the_basic_scr_of_its_modules_with_intangibles(formula):
    modules = {"market": 100, "default": 20, "life": 60, "health": 10, "non_life": 50, "intangibles": 4}
    answer = formula("solvency2", **INSURER, modules=modules)
    assert (answer["basic_scr"], answer["capital"]) == approx((164, 0.3 * 164 + 5))


def test_solvency_floors_each_provision_at_zero(formula):
    answer = formula("solvency2", provisions_life=-500, provisions_non_life=900, basic_scr=1000)
    assert (answer["provision_charge"], answer["capital"]) == approx((27, 27))


def test_internal_measurement_and_scorecard_by_cell_and_in_total(formula):
    cell = {"exposure": 1e6, "event_probability": 0.02, "loss_given_event": 0.4, "gamma": 5}
    measured = formula("internal-measurement", cells=[{**cell, "risk_profile_index": 1.2, "event_type": "ET2"}, cell])
    assert [each["capital"] for each in measured["cells"]] == approx([48_000, 40_000])
    assert (measured["expected_loss"], measured["capital"]) == approx((16_000, 88_000))
    assert measured["cells"][0]["event_type"] == "external_fraud"

    card = {"exposure": 1e6, "scale": 0.01, "questions": [{"weight": 3, "score": 2}, {"score": 4}]}
    scored = formula("scorecard", cells=[card, card])
    assert (scored["cells"][0]["risk_score"], scored["capital"]) == approx((2.5, 50_000))


@pytest.mark.parametrize(
    ("name", "body", "named"),
    [
        ("basic-indicator", {"gross_income": [1, 2]}, "gross_income"),
        ("basic-indicator", {"gross_income": [-1, 0, -3]}, "positive"),
        ("basic-indicator", {"gross_income": [1e308] * 3}, "gross_income"),
        ("standardised", {}, "gross_income"),
        ("standardised", {"gross_income": {"retail_banking": [1, 2]}}, "retail_banking"),
        ("standardised", {"gross_income": {"insurance": [1, 2, 3]}}, "insurance"),
        ("standardised", {"gross_income": {"corporate_items": [1, 2, 3]}}, "corporate_items"),
        ("standardised", {"gross_income": {"RB": [1, 2, 3], "retail_banking": [1, 2, 3]}}, "twice"),
        ("standardised", {"loans": {"asset_management": [1, 2, 3]}}, "loans"),
        ("standardised", {"loans": {"retail_banking": [1, -2, 3]}}, "loans"),
        (
            "capital-ratio",
            {"total_capital": 1, "credit_rwa": 0, "market_capital": 0, "operational_capital": 0},
            "credit_rwa",
        ),
        ("solvency2", INSURER, "basic_scr"),
        ("solvency2", {"earned_unit_linked": 5, "basic_scr": 1}, "earned_unit_linked"),
        ("solvency2", {"modules": {"market": -1}}, "modules.market"),
        ("scorecard", {"cells": [{"exposure": 1, "scale": 1, "questions": [{"weight": 0, "score": 1}]}]}, "weight"),
    ],
)
def test_a_refusal_names_the_field(client, name, body, named):
    assert named in refusal(client, f"/v1/formulas/{name}", body)["detail"]


def test_premiums_with_no_year_before_are_charged_twice_with_a_warning(formula):
    new = formula("solvency2", earned_non_life=500, basic_scr=1000)
    assert (new["capital"], [warning["code"] for warning in new["warnings"]]) == (approx(30), ["no_prior_premiums"])
    steady = formula("solvency2", earned_non_life=500, prior_earned_non_life=500, basic_scr=1000)
    assert (steady["capital"], steady["warnings"]) == (approx(15), [])


@pytest.mark.parametrize(("name", "income"), [("basic-indicator", [1, 2]), ("standardised", {"RB": [1, 2, 3, 4]})])
def test_a_series_must_have_three_years(client, name, income):
    detail = refusal(client, f"/v1/formulas/{name}", {"gross_income": income})["detail"]
    assert "gross_income" in detail
    assert "three years" in detail
