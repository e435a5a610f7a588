import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from oprisk.aggregation import Compound, aggregate, aggregate_parts, compare_methods
from oprisk.aggregation.results import METHODS
from oprisk.diagnostics import ModelError
from oprisk.frequency import Binomial, Geometric, NegativeBinomial, Poisson
from oprisk.severity import GPD, Empirical, Exponential, Gamma, Lognormal, Pareto, Weibull

# Poisson(10) with gamma(2, 1): the cumulants are 10 times the raw moments 2, 6, 24 and 120.
CELL = Poisson(10), Gamma(2, 1)
MEAN, DEVIATION, SKEWNESS, KURTOSIS = 20, math.sqrt(60), 240 / 60**1.5, 1200 / 60**2


def measure(method, frequency, severity):
    return aggregate(frequency, severity, method=method).measures[0]


def matched(family, largest_shape):
    shape = optimize.brentq(lambda value: family.stats(value, moments="s") - SKEWNESS, 0.01, largest_shape, xtol=1e-14)
    scale = DEVIATION / family(shape).std()
    return family(shape, loc=MEAN - scale * family(shape).mean(), scale=scale)


@pytest.mark.parametrize(
    ("method", "law"),
    [
        ("normal", stats.norm(MEAN, DEVIATION)),
        ("translated_gamma", matched(stats.gamma, 20)),
        ("translated_lognormal", matched(stats.lognorm, 1)),
    ],
)
def test_moment_matching_against_scipy(method, law):
    found = measure(method, *CELL)
    assert found.var == pytest.approx(law.isf(0.001), rel=1e-9)
    assert found.expected_shortfall == pytest.approx(law.expect(lb=found.var, conditional=True), rel=1e-6)
    assert found.var_low is None and found.var_high is None


def test_edgeworth_solves_its_series():
    def survival(x):
        z = (x - MEAN) / DEVIATION
        terms = (
            SKEWNESS / 6 * (z**2 - 1) + KURTOSIS / 24 * (z**3 - 3 * z) + SKEWNESS**2 / 72 * (z**5 - 10 * z**3 + 15 * z)
        )
        return stats.norm.sf(z) + stats.norm.pdf(z) * terms

    found = measure("edgeworth", *CELL)
    assert survival(found.var) == pytest.approx(0.001, rel=1e-8)
    assert found.expected_shortfall == pytest.approx(found.var + integrate.quad(survival, found.var, 200)[0] * 1000)


@pytest.mark.parametrize("frequency", [NegativeBinomial(400, 60), Binomial(300, 0.8), Binomial(200, 1)])
def test_the_cumulants_hold_for_every_frequency(frequency):
    exact = measure("fft", frequency, Gamma(2, 1e9)).var
    assert measure("edgeworth", frequency, Gamma(2, 1e9)).var == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("frequency", "severity"),
    [
        CELL,
        (Geometric(50), Exponential(1e-9)),
        (Binomial(30, 0.5), Weibull(1.5, 3)),
        (Poisson(1e5), Lognormal(0, 1).between(upper=50)),
        (Poisson(200), Empirical([1, 2.5, 7.1])),
    ],
)
def test_the_saddlepoint_is_near_the_exact_figures(frequency, severity):
    found, exact = measure("saddlepoint", frequency, severity), measure("fft", frequency, severity)
    assert found.var == pytest.approx(exact.var, rel=3e-3, abs=0)
    assert found.expected_shortfall == pytest.approx(exact.expected_shortfall, rel=5e-3, abs=0)


@pytest.mark.parametrize(("xi", "published"), [(0.498, 208), (0.681, 935), (0.859, 4320)])
def test_single_loss_against_kuritzkes(xi, published):
    # Table 10C.3 in the comment on de Fontnouvelle, Rosengren and Jordan (2007).
    result = aggregate(Poisson(20), GPD(xi, 0.75, 1), method="single_loss")
    assert result.measures[0].var == pytest.approx(published, rel=2e-3)
    assert [warning.code for warning in result.warnings] == ["poor_approximation"]


@pytest.mark.parametrize("frequency", [Poisson(50), NegativeBinomial(50, 2)])
@pytest.mark.parametrize("alpha", [0.7, 1, 1.2])
def test_the_correction_removes_most_of_the_error(frequency, alpha):
    plain, corrected, exact = (
        measure(method, frequency, Pareto(alpha, 1)).var for method in ("single_loss", "single_loss_corrected", "fft")
    )
    assert abs(corrected - exact) < abs(plain - exact) / 3


def test_the_single_loss_of_several_parts():
    parts = [Compound(Poisson(5), Pareto(2, 1)), Compound(Poisson(1), Pareto(2, 2))]
    assert aggregate_parts(parts, method="single_loss").measures[0].var == pytest.approx(math.sqrt(9 / 0.001))


@pytest.mark.parametrize(
    ("method", "severity", "word"),
    [
        ("normal", Pareto(0.9, 1), "mean"),
        ("normal", Pareto(2, 1), "variance"),
        ("translated_gamma", Pareto(2.5, 1), "skewness"),
        ("translated_lognormal", Pareto(3, 1), "skewness"),
        ("edgeworth", Pareto(3.5, 1), "kurtosis"),
        ("saddlepoint", Lognormal(0, 0.01), "moment generating function"),
        ("saddlepoint", Weibull(0.9, 1), "moment generating function"),
    ],
)
def test_a_missing_moment_is_named(method, severity, word):
    with pytest.raises(ModelError, match=word):
        measure(method, Poisson(10), severity)


@pytest.mark.parametrize("method", METHODS[3:])
def test_a_rare_cell_and_a_falling_curve(method):
    assert measure(method, Poisson(1e-4), Gamma(2, 1)).var == 0
    amounts = [point.amount for point in aggregate(*CELL, method=method).curve]
    assert len(amounts) > 20 and np.all(np.diff(amounts) >= 0)


def test_side_by_side():
    compared = {
        each.method: each for each in compare_methods([Compound(Poisson(5), Pareto(2.5, 1))], simulated_years=50_000)
    }
    assert tuple(compared) == METHODS
    exact, normal = compared["fft"].measures[0], compared["normal"].measures[0]
    assert exact.difference == 0
    assert normal.relative_difference == pytest.approx(normal.var / exact.var - 1)
    assert abs(compared["panjer"].measures[0].relative_difference) < 2e-5
    assert not compared["edgeworth"].measures and "skewness" in compared["edgeworth"].reason
