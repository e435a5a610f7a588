import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.support.api import calculate, refusal

# Karam and Planchet, Table 14, whose weights are for 70 losses.
VIEWS = {
    "external": {"mu": 2, "sigma": 1},
    "internal": {"count": 70, "mean_log": 4.2, "sigma": 4},
    "experts": {"opinions": [6], "sigma": 1.5},
}
POINTS = [{"once_in_years": 10, "amount": 5e6}, {"once_in_years": 100, "amount": 5e7}]


def pareto(alpha, minimum, **bounds):
    return {"family": "pareto", "alpha": alpha, "minimum": minimum, **bounds}


def test_credibility_of_karam_table_14(formula):
    answer = formula("credibility", **VIEWS)
    assert answer["weights"] == approx({"external": 0.1718, "internal": 0.7518, "experts": 0.07637}, rel=1e-3)
    assert (answer["mu"], answer["severity"]["sigma"]) == (approx(3.96, abs=0.005), 4)


@pytest.mark.parametrize(("source", "mu"), [("external", 2), ("internal", 4.2), ("experts", 6)])
def test_any_source_may_stand_alone_or_be_left_out(formula, source, mu):
    assert formula("credibility", **{source: VIEWS[source]})["mu"] == approx(mu)
    assert formula("credibility", **{**VIEWS, source: None})["weights"][source] == 0


def test_amounts_blend_as_their_summary_does(formula):
    logs = np.random.default_rng(1).normal(4, 2, 50)
    summary = {"count": 50, "mean_log": logs.mean(), "sigma": logs.std()}
    from_amounts = formula("credibility", **{**VIEWS, "internal": {"amounts": np.exp(logs).tolist()}})
    assert from_amounts["mu"] == approx(formula("credibility", **{**VIEWS, "internal": summary})["mu"])


def test_a_scenario_meets_two_points_and_can_be_aggregated_as_it_is(client, formula):
    answer = formula("scenario", losses_per_year=2, points=POINTS)
    law = stats.lognorm(answer["severity"]["sigma"], scale=math.exp(answer["severity"]["mu"]))
    assert law.sf([5e6, 5e7]) == approx([1 / 20, 1 / 200])
    assert answer["largest_relative_error"] < 1e-9
    model = {name: answer[name] for name in ("frequency", "severity")}
    assert calculate(client, "/v1/aggregations", model)["mean"] == approx(2 * law.mean())


@pytest.mark.parametrize(
    ("minimum", "upper", "count", "variance", "expected", "deviation"),
    [  # Dahen, Dionne and Zajdenweber, Table 10; the second row as recomputed.
        (30, 1000, 1.27, 1, 143.87, 195.1),
        (19, 1000, 1.91, 1.36, 154.70, 191.66),
        (19, 11_000, 1.91, 1.36, 258.81, 697.77),
    ],
)
def test_premiums_of_dahen(formula, minimum, upper, count, variance, expected, deviation):
    answer = formula("premium", severity=pareto(0.95, minimum, upper=upper), count_mean=count, count_variance=variance)
    assert (answer["expected_loss"], answer["premium"]) == approx((expected, expected + deviation), rel=2e-4)


def test_a_capped_pareto_at_alpha_one_has_a_premium(formula):
    mean, square = 30 * math.log(1000 / 30) / 0.97, 30 * 1000
    answer = formula(
        "premium", severity=pareto(1, 30, upper=1000), frequency={"family": "poisson", "mean": 2}, loading=3
    )
    assert answer["premium"] == approx(2 * mean + 3 * math.sqrt(2 * square))


@pytest.mark.parametrize("scale", [1e-60, 3, 1e60])
def test_the_figures_of_a_severity_agree_with_scipy_in_any_unit(formula, scale):
    law = stats.gamma(2.5)
    severity = {"family": "gamma", "shape": 2.5, "scale": scale}
    answer = formula("severity", severity=severity, levels=[0.99], amounts=[0, 4 * scale])
    assert (answer["skewness"], answer["kurtosis"] - 3) == approx(law.stats("sk"))
    assert (answer["standard_deviation"] / scale, answer["median"] / scale) == approx((law.std(), law.median()))
    assert answer["quantiles"][0]["expected_shortfall"] / scale == approx(
        law.expect(lb=law.ppf(0.99), conditional=True)
    )
    assert [each["probability"] for each in answer["exceedances"]] == approx([1, law.sf(4)])


def test_a_missing_moment_is_null_beside_a_warning(formula):
    answer = formula("severity", severity=pareto(1, 30), amounts=[506])
    assert (answer["mean"], answer["variance"], answer["quantiles"][0]["expected_shortfall"]) == (None, None, None)
    assert (answer["quantiles"][0]["amount"], answer["exceedances"][0]["probability"]) == approx((30_000, 30 / 506))
    assert answer["warnings"][0]["code"] == "infinite_mean"
    answer = formula("severity", severity=pareto(3.5, 1))
    assert (answer["skewness"], answer["kurtosis"]) == (approx(stats.pareto(3.5).stats("s")), None)
    assert answer["warnings"][0]["code"] == "missing_figure"


@pytest.mark.parametrize(
    ("name", "body", "named"),
    [
        ("credibility", {}, "external"),
        ("credibility", {"internal": {"count": 5, "sigma": 1}}, "mean_log"),
        ("credibility", {"internal": {"amounts": [5, 5]}}, "sigma"),
        ("credibility", {"internal": {"amounts": [5, 9], "threshold": 6, "sigma": 1}}, "threshold"),
        ("scenario", {"losses_per_year": 2, "points": POINTS[:1]}, "points"),
        ("scenario", {"losses_per_year": 0.05, "points": POINTS}, "losses_per_year"),
        ("scenario", {"losses_per_year": 2, "points": [*POINTS, {"once_in_years": 500, "amount": 1}]}, "contradict"),
        ("scenario", {"losses_per_year": 2, "points": [POINTS[0], {**POINTS[0], "amount": 1}]}, "contradict"),
        ("premium", {"severity": pareto(2, 1), "count_mean": 1}, "variance"),
        ("premium", {"severity": pareto(3, 1)}, "count_mean"),
        ("premium", {"severity": {"family": "lognormal", "mu": 0, "sigma": 30}, "count_mean": 1}, "upper"),
    ],
)
def test_a_refusal_names_the_field(client, name, body, named):
    assert named in refusal(client, f"/v1/formulas/{name}", body)["detail"]
