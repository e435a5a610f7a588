"""The total's predictive VaR. One Pareto loss a year, stretched by a power of the probability, is another Pareto."""

import numpy as np
import pytest

from oprisk.capital import CapitalSettings, Dependence, StatedCell
from oprisk.capital.bank.measures import measure_bank
from oprisk.capital.sources.assembly import assemble
from oprisk.frequency import Binomial, Poisson
from oprisk.severity import GPD, Lognormal

LEVELS = (0.5, 0.999, 0.9997)
each_dependence = pytest.mark.parametrize(
    "dependence",
    [Dependence(), Dependence("independent"), Dependence("student_t", 0.3), Dependence("gumbel", theta=1.5)],
    ids=lambda each: each.family,
)


def paretos(*indices):
    once = Binomial(trials=1, probability=1)
    return tuple(StatedCell(str(at), once, GPD(xi=xi, scale=xi, location=1)) for at, xi in enumerate(indices))


def measure(cells, dependence, factors=None, levels=LEVELS):
    settings = CapitalSettings(cells=cells, dependence=dependence, levels=levels, simulated_years=100_000)
    stretch = factors and (lambda _: factors)
    return measure_bank(assemble(None, None, settings).cells, (), settings, allocate=False, stretch=stretch)


def var(figures):
    return [each.var for each in figures.total.measures]


@each_dependence
@pytest.mark.parametrize("heavier", [0.2, 2.0])
def test_stretched_cells_give_the_var_of_cells_with_those_tails(dependence, heavier):
    found = measure(paretos(0.5, 0.7, 0.6), dependence, [lambda p: p**-heavier, None, lambda p: p**-0.1])
    expected = measure(paretos(0.5 + heavier, 0.7, 0.7), dependence)
    is_exact = dependence.family in ("sum", "independent")
    assert found.predictive == pytest.approx(var(expected), rel=0.002 if is_exact else 0.03 * (0.5 + heavier))


@each_dependence
def test_factors_of_one_change_nothing(dependence):
    cells = paretos(0.5, 0.9)
    plain = measure(cells, dependence)
    assert plain.predictive is None
    for factors in ([None, None], [np.ones_like, None]):
        found = measure(cells, dependence, factors)
        assert found.predictive.tolist() == var(found) == var(plain)


@each_dependence
@pytest.mark.parametrize("rate", [0.0, 0.0002, 0.002, 20_000])
def test_one_factor_for_all_scales_the_var(dependence, rate):
    cells = tuple(StatedCell(name, Poisson(mean=rate), Lognormal(mu=9, sigma=1)) for name in "ab")
    found = measure(cells, dependence, [lambda p: np.full_like(p, 3.0)] * 2)
    assert found.predictive == pytest.approx(3 * np.array(var(found)), rel=1e-3)


@each_dependence
def test_stretched_quantiles_never_fall_and_never_overflow(dependence):
    cells = paretos(0.5, 0.5)
    falling = measure(cells, dependence, [lambda p: np.where(p > 0.005, 100.0, 1.0)] * 2)
    assert falling.predictive[1] > 100 * 0.007**-0.5  # What one cell alone reaches before its factor ends.
    endless = measure(cells, dependence, [lambda p: np.where(p < 1e-9, np.inf, 1.0)] * 2)
    assert endless.predictive == pytest.approx(var(endless), rel=1e-3)


def test_independent_cells_are_stretched_at_the_lowest_and_highest_levels():
    independent, levels = Dependence("independent"), (0.01, 1 - 1e-9)
    found = measure(paretos(0.5, 0.7), independent, [lambda p: p**-0.4, None], levels)
    assert found.predictive == pytest.approx(var(measure(paretos(0.9, 0.7), independent, None, levels)), rel=0.002)
