import csv
from importlib.resources import files

import numpy as np
import pytest
from scipy import stats

from tests.support.api import calculate, fresh_name, refusal

TAILS, MAXIMA = "/v1/tail-analyses", "/v1/block-maxima"
AMOUNTS = np.round(100 * stats.pareto.rvs(2, size=1200, random_state=1), 2)


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


@pytest.fixture(scope="module")
def bank(client):
    """Ten losses a month from 2015 to 2024. Internal fraud has a tail three times as heavy as the rest."""
    name = fresh_name()
    settings = {
        "currency": "EUR",
        "collection_threshold": 100,
        "observed_from": "2015-01-01",
        "observed_to": "2025-01-10",
    }
    client.put(f"/v1/datasets/{name}", json=settings).raise_for_status()
    losses = [
        {
            "gross_amount": round(100 * (amount / 100) ** 3, 2) if number % 2 else amount,
            "event_type": "internal_fraud" if number % 2 else "execution_delivery",
            "accounted_on": f"{2015 + number // 120}-{number % 120 // 10 + 1:02}-15",
        }
        for number, amount in enumerate(AMOUNTS.tolist())
    ]
    client.post(f"/v1/datasets/{name}/losses", json=losses).raise_for_status()
    return name


def test_the_legal_losses_have_no_mean_and_too_few_exceedances(client):
    rows = csv.DictReader((files("service") / "demo" / "legal-losses.csv").read_text().splitlines())
    amounts = np.array([float(row["amount"]) for row in rows])
    result = calculate(client, TAILS, {"data": {"amounts": amounts.tolist()}, "threshold": 1000, "replicates": 19})
    xi, _, scale = stats.genpareto.fit(amounts[amounts > 1000] - 1000, floc=0)
    assert (result["gpd"]["xi"], result["gpd"]["scale"]) == pytest.approx((xi, scale), rel=1e-3)
    assert result["gpd"]["quantiles"][0]["expected_shortfall"] is None
    assert {"few_exceedances", "infinite_mean"} <= codes(result)


@pytest.mark.parametrize("family", ["gpd", "pareto", "lognormal"])
def test_a_tail_is_a_piece_of_a_splice_as_it_is(client, family):
    result = calculate(client, TAILS, {"data": {"amounts": AMOUNTS.tolist()}, "levels": [1e-9], "replicates": 0})
    tail, body = result[family], AMOUNTS[result["threshold"] >= AMOUNTS].tolist()
    pieces = [
        {"weight": 1 - tail["weight"], "severity": {"family": "empirical", "values": body}},
        {"weight": tail["weight"], "severity": tail["severity"]},
    ]
    model = {"frequency": {"family": "poisson", "mean": 1}, "severity": {"family": "spliced", "pieces": pieces}}
    mean = calculate(client, "/v1/aggregations", model)["mean"]
    assert mean == pytest.approx(tail["quantiles"][0]["expected_shortfall"])
    assert "below_threshold" in codes(result)


def test_a_dataset_has_its_event_types_compared_and_its_losses_restated(client, bank):
    index = {year: 1.1 ** (year - 2015) for year in range(2015, 2025)}
    result = calculate(client, TAILS, {"data": {"dataset": bank, "index": index}, "replicates": 0})
    (compared,) = result["equal_tails"]
    assert (compared["by"], result["currency"], result["scaling"]["base_year"]) == ("event_type", "EUR", 2024)
    assert [group["xi"] for group in compared["groups"]] == pytest.approx([0.5, 1.5], abs=0.25)
    assert result["threshold_scan"][0]["threshold"] >= 100 * 1.1**9
    assert "unequal_tails" in codes(result)


@pytest.mark.parametrize(("block", "size"), [(None, 120), ("quarter", 30), ("month", 10)])
def test_maxima_from_the_register_fit_as_the_same_maxima_stated(client, bank, block, size):
    data = {"dataset": bank, "event_type": "execution_delivery"}
    result = calculate(client, MAXIMA, {"data": data, "block": block, "return_periods": [120]})
    maxima = AMOUNTS[::2].reshape(-1, size // 2).max(axis=1).tolist()
    assert result["gev"] == calculate(client, MAXIMA, {"data": {"amounts": maxima}})["gev"]
    assert (result["part_blocks"], result["return_levels"][0]["years"]) == (1, size)


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        (TAILS, {"threshold": 1e9}, "Lower the threshold"),
        (TAILS, {"threshold": 200, "threshold_rule": "top_tenth"}, "either"),
        (TAILS, {"hkkp_exceedances": 5000}, "hkkp_exceedances"),
        (TAILS, {"threshold_rule": "highest_p_value", "replicates": 0}, "scan_replicates"),
        (MAXIMA, {"return_periods": [1]}, "return_periods"),
        (MAXIMA, {"data": {"amounts": [1, 2]}}, "Too few maxima"),
    ],
)
def test_a_bad_request_is_told_why(client, path, body, words):
    assert words in str(refusal(client, path, {"data": {"amounts": AMOUNTS.tolist()}, **body}))
