"""Importance sampling of copulas, against exact totals and plain simulation."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

from oprisk.aggregation import Compound, aggregate_parts
from oprisk.capital import Dependence, StatedCell
from oprisk.capital.bank.copula import Copula
from oprisk.capital.bank.joint import gross_estimates, simulate_bank
from oprisk.capital.bank.margins import Margin
from oprisk.capital.bank.weighted_years import WeightedYears, place_cuts
from oprisk.frequency import Poisson
from oprisk.severity import GPD, Lognormal
from tests.support.banks import codes, run

PARTS = [Compound(Poisson(mean=20), GPD(xi=xi, scale=1e4)) for xi in np.linspace(0.6, 0.85, 5)]
MATRIX = tuple(tuple((-0.7) ** abs(row - column) for column in range(5)) for row in range(5))
COPULAS = [
    Dependence("gaussian", 0.5),
    Dependence("gaussian", -0.25),
    Dependence("student_t", 0.3, 1),
    Dependence("student_t", MATRIX, 4),
    Dependence("gumbel", theta=1.3),
    Dependence("gumbel", theta=4),
]


@cache
def margins():
    return [Margin.of([part]) for part in PARTS]


def simulate(dependence, levels, years, seed=1):
    return simulate_bank(margins(), [None] * 5, dependence, levels, years, seed, (), {})


def plain_probabilities(dependence, years):
    """Exceedance probabilities, a row for each cell, drawn with none of the product's code."""
    generator = np.random.default_rng(3)
    if dependence.theta:
        index = 1 / dependence.theta
        scale = math.cos(math.pi * index / 2) ** dependence.theta
        stable = stats.levy_stable.rvs(index, 1, scale=scale, size=years, random_state=generator)
        return -np.expm1(-((generator.exponential(size=(5, years)) / stable) ** index))
    matrix = np.where(np.eye(5), 1, dependence.correlation)
    normals = generator.multivariate_normal(np.zeros(5), matrix, years).T
    if freedom := dependence.degrees_of_freedom:
        return stats.t.sf(normals / np.sqrt(generator.chisquare(freedom, years) / freedom), freedom)
    return stats.norm.sf(normals)


@pytest.mark.parametrize("dependence", COPULAS, ids=lambda each: each.family)
def test_weighted_years_meet_plain_ones(dependence):
    levels, count = (0.05, 0.5, 0.9, 0.99), 300_000
    drawn = plain_probabilities(dependence, count)
    losses = np.array([margin.distribution.inverse_survival(row) for margin, row in zip(margins(), drawn, strict=True)])
    totals, years = losses.sum(axis=0), simulate(dependence, levels, count)
    for level, estimate in zip(levels, gross_estimates(years, margins(), levels), strict=True):
        error = math.sqrt(level * (1 - level) / count)
        assert np.mean(totals <= estimate.var) == pytest.approx(level, abs=(7 if level <= 0.5 else 4) * error)
    low, high = np.quantile(totals, [0.985, 0.995])
    shares = (losses / totals)[:, (totals > low) & (totals < high)].mean(axis=1)
    assert years.shares[-1] / years.shares[-1].sum() == pytest.approx(shares, abs=0.025)


@pytest.mark.parametrize("dependence", COPULAS, ids=lambda each: each.family)
def test_a_tenth_of_the_default_years_gives_an_error_under_one_percent(dependence):
    levels = (0.999, 0.9997)
    runs = [simulate(dependence, levels, 100_000, seed) for seed in range(8)]
    found = np.array([[years.gross.estimate(level).var for level in levels] for years in runs])
    assert np.all(found.std(axis=0, ddof=1) < 0.01 * found.mean(axis=0))


def test_independence_is_met_and_bounded_from_low_levels_to_very_high_ones():
    levels = (0.01, 0.5, 0.999, 0.9997, 1 - 1e-8)
    exact, held = aggregate_parts(PARTS, levels=levels).measures, []
    for seed in range(10):
        found = gross_estimates(simulate(Dependence("gaussian", 0.0), levels, 100_000, seed), margins(), levels)
        assert [each.var for each in found] == pytest.approx([each.var for each in exact], rel=0.025)
        assert [each.shortfall for each in found] == pytest.approx([e.expected_shortfall for e in exact], rel=0.01)
        held += [each.low <= truth.var <= each.high for each, truth in zip(found, exact, strict=True)]
    assert np.mean(held) >= 0.9


@pytest.mark.parametrize("dependence", [Dependence("gaussian", 1), Dependence("gumbel", theta=1e6)])
def test_cells_in_lockstep_are_allocated_their_own_var(dependence):
    own = np.array([aggregate_parts([part], levels=(0.9997,)).measures[0].var for part in PARTS])
    years = simulate(dependence, (0.9997,), 100_000)
    assert years.gross.estimate(0.9997).var == pytest.approx(own.sum(), rel=0.008)
    assert years.shares[0] / years.shares[0].sum() == pytest.approx(own / own.sum(), rel=0.01)


def test_gaussian_latent_variables_are_normal_quantiles_of_the_uniforms():
    drawn = Copula(Dependence("gaussian", 0.0), 2).draw(
        np.random.default_rng(1), 100_000, np.empty(0, int), np.empty(0)
    )
    assert np.abs(drawn - stats.norm.ppf(np.random.default_rng(1).random((2, 100_000)))).max() < 2e-6


def test_the_gumbel_copula_has_its_own_conditional_distribution():
    copula, count, theta, u = Copula(Dependence("gumbel", theta=2.5), 2), 200_000, 2.5, 0.6
    given = np.full(count, -math.log(-math.log(u)))
    uniforms = 1 - copula.survival(copula.draw(np.random.default_rng(1), count, np.zeros(count, dtype=int), given))
    assert uniforms[0] == pytest.approx(np.full(count, u))
    for v in (0.3, 0.6, 0.9):
        joint = [math.exp(-(math.fsum(abs(math.log(x)) ** theta for x in (at, v)) ** 0.4)) for at in (u, u + 1e-6)]
        assert np.mean(uniforms[1] <= v) == pytest.approx((joint[1] - joint[0]) / 1e-6, abs=0.004)


def test_the_bounds_of_independent_weighted_years_hold_the_truth_95_times_in_100():
    generator, held = np.random.default_rng(5), 0
    cuts = place_cuts(generator.exponential(4, 4000))
    for _ in range(600):
        totals = generator.exponential(4, 3000)
        found = WeightedYears.of(cuts, totals, np.exp(-0.75 * totals)).estimate(0.999)
        held += found.low < math.log(1000) < found.high
    assert 0.92 < held / 600 < 0.98


def test_atoms_stay_exact_when_histograms_are_added():
    cuts = np.array([0.0, 5.0, 9.0])
    first, second = (WeightedYears.of(cuts, *np.array(each)) for each in ([[0.0, 5], [6, 1]], [[5.0, 9], [2, 1]]))
    both = first + second
    assert [both.amount(probability) for probability in (0.9, 0.41, 0.39, 0.11, 0.09)] == [0, 0, 5, 5, 9]
    assert both.estimate(0.8).shortfall == pytest.approx(7)


@pytest.mark.parametrize(("years", "is_few"), [(1, True), (30, True), (2000, False)])
def test_too_few_years_are_warned_of(years, is_few):
    cells = tuple(StatedCell(name, Poisson(mean=5), Lognormal(mu=9, sigma=2)) for name in "ab")
    result = run(None, cells=cells, dependence=COPULAS[-2], simulated_years=years)
    [measure] = result.total.measures
    assert measure.var_low <= measure.var <= measure.var_high
    assert ("few_simulated_years" in codes(result)) == is_few
