import numpy as np
import pytest

from tests.support.api import calculate, fresh_name, refusal

PATH = "/v1/severity-fits"
AMOUNTS = np.random.default_rng(1).lognormal(9.5, 1.5, 600).round(2)


def codes(part):
    return [warning["code"] for warning in part["warnings"]]


def test_every_family_by_default(client, legal_losses):
    result = calculate(client, PATH, {"data": {"amounts": legal_losses.tolist()}})
    fits = {fit["family"]: fit for fit in result["fits"]}
    assert (result["count"], result["selected"], len(fits)) == (42, "lognormal", 11)
    assert fits["lognormal"]["tests"]["ks"]["statistic"] == pytest.approx(0.5740299644)
    assert (fits["lognormal"]["replicates"], fits["lognormal"]["highest_moment"]) == (999, None)
    assert fits["gpd"]["highest_moment"] == pytest.approx(1 / 3.103040393)
    assert fits["exponential"]["tests"]["ad"]["p_value"] == 0.001
    assert len(fits["weibull"]["plots"]["qq"]) == 42
    assert {"boundary_fit", "poor_fit", "infinite_mean"} <= set(codes(result))
    assert any(warning["message"].startswith("exponential: ") for warning in result["warnings"])


def test_losses_outside_the_bounds_are_counted_out(client):
    data = {"amounts": [0, *AMOUNTS], "threshold": 5000}
    result = calculate(client, PATH, {"data": data, "upper": 1e5, "families": ["lognormal"], "replicates": 0})
    (fit,) = result["fits"]
    assert result["count"] == np.sum((AMOUNTS >= 5000) & (AMOUNTS <= 1e5))
    assert codes(result) == ["zero_amount", "below_threshold", "above_upper"]
    assert fit["severity"] == fit["unconditional"] | {"lower": 5000}
    assert (fit["unconditional"]["upper"], fit["tests"]) == (1e5, None)


def test_one_failure_does_not_fail_the_job(client):
    result = calculate(client, PATH, {"data": {"amounts": [5, 9, 14, 70]}, "families": ["gb2", "lognormal"]})
    assert "at least 5 losses" in result["fits"][0]["reason"]
    assert (result["selected"], codes(result)) == ("lognormal", ["few_losses", "fit_failed"])


def test_no_sound_fit_selects_nothing(client):
    data = {"amounts": [10200, 10900, 11800, 13500, 18400, 31000, 88000, 9_400_000], "threshold": 10_000}
    result = calculate(client, PATH, {"data": data, "families": ["lognormal"], "replicates": 0})
    assert (result["selected"], result["fits"][0]["limit_family"]) == (None, "pareto")
    assert {"boundary_fit", "no_sound_fit"} <= set(codes(result))


def test_every_fit_and_a_splice_can_be_aggregated_unchanged(client):
    data = {"amounts": AMOUNTS.tolist(), "threshold": 10_000}
    spliced = calculate(client, PATH, {"data": data, "splice": {}, "replicates": 19})
    plain = calculate(client, PATH, {"data": data, "replicates": 0})
    assert [piece["name"] for piece in spliced["fits"][0]["pieces"]] == ["body", "tail"]
    for fit in spliced["fits"] + plain["fits"]:
        body = {"frequency": {"family": "poisson", "mean": 20}, "severity": fit["severity"], "levels": [0.5]}
        median = calculate(client, "/v1/aggregations", body)["measures"][0]["var"]
        assert median == pytest.approx(20 * AMOUNTS[AMOUNTS >= 10_000].mean(), rel=0.35), fit["family"]


def test_rounding_is_reported_and_a_stated_one_is_checked(client):
    body = {"data": {"amounts": AMOUNTS.round(-3).tolist(), "threshold": 5000}, "families": ["lognormal"]}
    detected = calculate(client, PATH, body)
    assert detected["rounding"] == [{"amount_from": 0, "step": 1000, "share": 1}]
    assert codes(detected)[-1] == "rounded_amounts"
    assert calculate(client, PATH, body | {"rounding": {"step": 1000}})["fits"] == detected["fits"]
    assert "poor_fit" in codes(calculate(client, PATH, body | {"rounding": {"step": 0}}))
    assert "rounding_mismatch" in codes(calculate(client, PATH, body | {"rounding": {"significant_figures": 1}}))


def test_an_index_restates_each_loss_and_its_threshold(client):
    name, index = fresh_name(), {2021: 80, 2022: 91, 2023: 100}
    amounts = AMOUNTS.round(-3)[AMOUNTS.round(-3) >= 5000]
    years = np.resize(list(index), len(amounts))
    losses = [
        {"gross_amount": amount, "accounted_on": f"{year}-06-01"} for amount, year in zip(amounts, years, strict=True)
    ]
    client.put(f"/v1/datasets/{name}", json={"currency": "EUR", "collection_threshold": 5000}).raise_for_status()
    client.post(f"/v1/datasets/{name}/losses", json=losses).raise_for_status()
    factors = np.array([100 / index[year] for year in years])
    restated = {"amounts": (amounts * factors).tolist(), "thresholds": (5000 * factors).tolist()}
    indexed = calculate(client, PATH, {"data": {"dataset": name, "index": index}, "families": ["lognormal"]})
    exact = {"families": ["lognormal"], "replicates": 0, "rounding": {"step": 0}}
    as_exact = calculate(client, PATH, {"data": {"dataset": name, "index": index}, **exact})
    by_hand = calculate(client, PATH, {"data": restated, **exact})
    assert as_exact["fits"][0]["severity"] == pytest.approx(by_hand["fits"][0]["severity"])
    assert indexed["fits"][0]["severity"]["lower"] == 4500
    assert (indexed["currency"], indexed["rounding"][0]["step"]) == ("EUR", 1000)
    assert "poor_fit" not in codes(indexed)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"data": {"amounts": [5, 9]}, "families": ["gb2"]}, "at least 3 losses"),
        ({"data": {"amounts": [5, 9, 11]}, "families": ["gb2"]}, "at least 5 losses"),
        ({"data": {"amounts": [7] * 20}}, "equal"),
        ({"data": {"amounts": [1, 2, 1e308]}}, "currency unit"),
        ({"upper": 1e-3}, "`upper`"),
        ({"families": ["normal"]}, "lognormal"),
        ({"rounding": {}}, "significant_figures"),
        ({"rounding": {"step": 1e308}}, "rounding step"),
        ({"splice": {"breaks": [1e12]}}, "below the largest loss"),
    ],
)
def test_refusals(client, changes, words):
    assert words in str(refusal(client, PATH, {"data": {"amounts": AMOUNTS.tolist()}} | changes))
