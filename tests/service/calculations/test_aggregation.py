import pytest

from tests.support.api import calculate, refusal

PATH = "/v1/aggregations"
KARAM = {
    "frequency": {"family": "poisson", "mean": 2, "periods_per_year": 52},
    "severity": {"family": "lognormal", "mu": 1.42, "sigma": 2.38},
}


def test_the_exact_figures_of_karams_table_10(client):
    result = calculate(client, PATH, KARAM)
    [measure] = result["measures"]
    assert result["method"] == "fft" and result["warnings"] == []
    assert measure["var_low"] < 115_791.23 < measure["var_high"]
    assert measure["expected_shortfall"] == pytest.approx(220_523.8, rel=1e-4)
    assert measure["capital"] == measure["var"] and measure["net_var"] is None
    assert {"probability": 0.001, "amount": measure["var"]} in result["curve"]


def test_what_is_infinite_is_null(client):
    heavy = {"severity": {"family": "pareto", "alpha": 1, "minimum": 10_000}, "insurance": {"limit": 1e6}}
    result = calculate(client, PATH, KARAM | heavy)
    [measure] = result["measures"]
    assert result["mean"] is measure["expected_shortfall"] is measure["unexpected_loss"] is None
    assert measure["net_expected_shortfall"] is None and measure["net_var"] < measure["var"]
    assert [warning["code"] for warning in result["warnings"]] == ["infinite_mean"]


def test_a_comparison_leaves_out_what_would_take_too_long(client):
    result = calculate(client, PATH, KARAM | {"frequency": {"family": "poisson", "mean": 1e7}, "compare_methods": True})
    compared = {each["method"]: each for each in result["comparison"]}
    assert "OPRISK_MAX_SIMULATED_LOSSES" in compared["monte_carlo"]["reason"]
    assert "FFT" in compared["panjer"]["reason"]
    assert compared["fft"]["measures"][0]["var"] == result["measures"][0]["var"]
    assert compared["single_loss"]["measures"][0]["difference"] < 0


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"method": "monte_carlo", "simulated_years": 10**12}, "OPRISK_MAX_SIMULATED_YEARS"),
        ({"method": "monte_carlo", "frequency": {"family": "poisson", "mean": 1e9}}, "OPRISK_MAX_SIMULATED_LOSSES"),
        ({"method": "normal", "insurance": {"limit": 5}}, "insurance"),
        ({"insurance": {"rating": "good"}}, "rating"),
        ({"discretisation": "rounding"}, "panjer"),
        ({"levels": [0.9999999999999999]}, "level"),
        ({"tolerance": 0}, "tolerance"),
    ],
)
def test_refusals_name_the_cause(client, change, word):
    assert word in str(refusal(client, PATH, KARAM | change))
