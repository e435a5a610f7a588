from dataclasses import replace

import numpy as np
import pytest

from tests.support import banks
from tests.support.api import calculate, fresh_name, refusal
from tests.support.dated_events import days_between

PATH = "/v1/frequency-fits"
COUNTS = {"counts": [130, 910, 310, 2050, 64, 1180]}


@pytest.fixture(scope="module")
def growing_bank(client):
    """Weekday losses from July 2019 to 2024, growing by half each year."""
    name, days = fresh_name(), days_between("2019-07-01", "2024-12-31")
    rates = [0.1 * 1.5 ** (day.year - 2019) * (day.weekday() < 5) for day in days.tolist()]
    dates = np.repeat(days, np.random.default_rng(1).poisson(rates))
    settings = {"currency": "EUR", "observed_from": "2019-07-01", "observed_to": "2024-12-31"}
    client.put(f"/v1/datasets/{name}", json=settings).raise_for_status()
    losses = [{"gross_amount": 5, "accounted_on": str(day)} for day in dates]
    client.post(f"/v1/datasets/{name}/losses", json=losses).raise_for_status()
    return {"dataset": name}, len(losses)


def test_a_dataset_is_counted_and_its_trend_and_habits_reported(client, growing_bank):
    data, count = growing_bank
    result = calculate(client, PATH, {"data": data, "replicates": 99})
    assert (result["period"], result["period_count"], sum(result["counts"])) == ("quarter", 22, count)
    assert result["annual_mean"] == pytest.approx(count / 5.5)
    assert result["trend"]["annual_growth"] == pytest.approx(0.5, abs=0.1)
    assert {"frequency_trend", "uneven_dates"} <= {warning["code"] for warning in result["warnings"]}


@pytest.mark.parametrize("period", [None, "week"])
def test_periods_are_ranked_and_the_best_leads_unless_one_is_stated(client, growing_bank, period):
    result = calculate(
        client, PATH, {"data": growing_bank[0], "compare_periods": True, "period": period, "replicates": 19}
    )
    p_values = [each["p_value"] for each in result["periods"]]
    assert (len(p_values), p_values) == (5, sorted(p_values, reverse=True))
    assert result["period"] == (period or result["periods"][0]["period"])


def test_a_growing_bank_gets_the_frequency_of_its_present_size(client, growing_bank):
    assets = {year: 1.5 ** (year - 2024) for year in range(2019, 2025)}
    body = {"data": growing_bank[0], "period": "year", "size_regression": {"assets_by_year": assets, "bank_assets": 1}}
    regression = calculate(client, PATH, body)["size_regression"]
    assert regression["selected"] == "poisson"
    assert regression["fits"][0]["frequency"]["mean"] == pytest.approx(0.1 * 1.5**5 * 261, rel=0.1)
    del assets[2020]
    assert "2020" in refusal(client, PATH, body)["detail"]


def test_each_fitted_law_can_be_aggregated_as_it_is(client):
    body = {
        "data": {"counts": [11, 12, 12, 13, 12, 11, 13, 12]},
        "period": "week",
        "families": ["poisson", "negative_binomial", "binomial", "geometric"],
    }
    for fit in calculate(client, PATH, body)["fits"]:
        model = {"frequency": fit["frequency"], "severity": {"family": "exponential", "scale": 1}}
        assert calculate(client, "/v1/aggregations", model)["mean"] == pytest.approx(12 * 52.1775)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"data": {"counts": [0, 0]}}, "zero"),
        ({"data": {"counts": [1, -1]}}, "counts"),
        ({"data": {"amounts": [1, 2]}}, "no dates"),
        ({"data": {}}, "dataset or counts"),
        ({"data": {**COUNTS, "event_type": "internal_fraud"}}, "event_type"),
        ({"data": {**COUNTS, "periods_per_year": 4}, "period": "month"}, "4 months"),
        ({"data": COUNTS, "compare_periods": True}, "needs a dataset"),
        ({"data": COUNTS, "share_below_threshold": 1}, "share_below_threshold"),
        ({"data": COUNTS, "size_regression": {"bank_assets": 1}}, "assets with counts"),
        ({"data": COUNTS, "size_regression": {"assets": [1], "bank_assets": 1}}, "one for each"),
    ],
)
def test_a_bad_request_is_told_why(client, body, words):
    assert words in str(refusal(client, PATH, body))


def test_a_raised_threshold_is_no_trend(client):
    events = banks.bank({"external_fraud": banks.lognormal_above(10_000, 1500)}, 10_000)
    seen = events.take((events.dates < np.datetime64("2020-01-01")) | (events.amounts >= 30_000))
    register = banks.stored(client, seen, threshold_changes=[{"from": "2020-01-01", "collection_threshold": 30_000}])
    result = calculate(client, "/v1/frequency-fits", {"data": {"dataset": register.name}, "replicates": 19})
    assert (result["selected"], result["annual_mean"]) == ("poisson", pytest.approx(150, rel=0.04))
    assert banks.codes(result) & {"threshold_changed", "frequency_trend"} == {"threshold_changed"}


def test_busy_years_are_given_beside_a_law_by_month(client):
    counts, random = np.array([30, 90] * 5), np.random.default_rng(1)
    years = np.repeat(np.arange(45, 55), counts).astype("datetime64[Y]").astype("datetime64[D]")
    events = replace(
        banks.bank({"external_fraud": banks.pareto(600, 0.5)}, 1000), dates=years + random.integers(0, 365, 600)
    )
    data = {"dataset": banks.stored(client, events).name}
    result = calculate(client, "/v1/frequency-fits", {"data": data, "period": "month", "replicates": 0})
    annual = result["annual_frequency"]
    assert annual["mean"] + annual["mean"] ** 2 / annual["size"] == pytest.approx(counts.var(), rel=0.15)
    assert "years_vary" in banks.codes(result)
