"""Simulated years against exact distributions. Seeds are fixed, and limits are about four standard errors."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from oprisk.diagnostics import ModelError
from oprisk.frequency import Binomial, NegativeBinomial, Poisson
from oprisk.runtime.work import Runner, running_on
from oprisk.severity import GPD, Empirical, Exponential, Gamma, Lognormal, Pareto
from oprisk.simulation import iterate_years, simulate_years
from oprisk.simulation import years as engine
from tests.oprisk.severity.examples import (
    BODY_AND_TAIL,
    CUT_FAR_OUT,
    NESTED,
    NO_MEAN,
    ODD_UNITS,
    PLAIN,
    SPLICES,
    VALUES,
    WITH_A_GAP,
    label,
    splice,
)

pytestmark = pytest.mark.filterwarnings("error")

ONE_LOSS = Binomial(1, 1)


def assert_follows(drawn, severity):
    grid = np.quantile(drawn, np.linspace(0.001, 0.999, 400), method="lower")
    gap = np.searchsorted(np.sort(drawn), grid, side="right") / drawn.size - severity.cdf(grid)
    assert np.abs(gap).max() * math.sqrt(drawn.size) < 2.2


def assert_mean(drawn, expected):
    assert abs(drawn.mean() - expected) < 4 * drawn.std() / math.sqrt(drawn.size)


@pytest.mark.parametrize("severity", PLAIN + NO_MEAN[:2] + CUT_FAR_OUT + ODD_UNITS[:4], ids=label)
def test_single_losses_follow_their_severity(severity):
    drawn = simulate_years(ONE_LOSS, severity, 100_000, seed=3).totals
    assert_follows(drawn, severity)
    assert drawn.min() >= severity.support[0] * (1 - 1e-5)
    assert drawn.max() <= severity.support[1] * (1 + 1e-5)


@pytest.mark.parametrize(
    "severity", [*SPLICES, Empirical(VALUES), Empirical(np.arange(70_001))], ids=lambda each: each.family
)
def test_pieces_and_atoms_have_their_probabilities(severity):
    assert_follows(simulate_years(ONE_LOSS, severity, 400_000, seed=4).totals, severity)


def test_nothing_falls_in_a_gap_or_between_atoms():
    drawn = simulate_years(ONE_LOSS, WITH_A_GAP, 400_000, seed=5).totals
    assert set(drawn[drawn < 100]) == set(VALUES)


def test_annual_totals_follow_the_compound_distribution():
    totals = simulate_years(Poisson(7), Exponential(2), 300_000, seed=6).totals
    counts, x = np.arange(1, 60), np.array([0.0, 3, 10, 14, 25, 45])
    exact = stats.poisson.pmf(counts, 7) @ stats.gamma.sf(x, counts[:, None], scale=2)
    errors = ((totals[:, None] > x).mean(axis=0) - exact) / np.sqrt(exact * (1 - exact) / totals.size)
    assert np.abs(errors).max() < 4


def test_losses_and_years_are_independent():
    totals = simulate_years(Binomial(1500, 1), Gamma(0.5, 1), 30_000, seed=7).totals
    assert stats.kstest(totals, stats.gamma(750).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(totals[1:], totals[:-1])[0, 1]) * math.sqrt(totals.size) < 4


@pytest.mark.parametrize("probability", [1e-4, 2.0**-16, 1e-5, 1e-6, 1e-7])
def test_the_far_tail_is_reached_at_its_true_rate(probability):
    # A layer this thin counts the losses above its deductible.
    severity, expected = Pareto(0.8, 1), 2e8 * probability
    covered = simulate_years(
        Poisson(1e5), severity, 2000, 8, (float(severity.inverse_survival(probability)), 1)
    ).covered
    assert abs(covered.sum() - expected) < 4 * math.sqrt(expected)


def test_a_piece_of_tiny_weight_is_drawn_at_its_true_rate():
    severity = splice((1, Empirical([1])), (1e-6, Empirical([1e9])))
    large = simulate_years(Poisson(1000), severity, 100_000, seed=9).totals // 1e9
    assert abs(large.sum() - 100) < 40


@pytest.mark.parametrize("severity", [Lognormal(1, 1.5), BODY_AND_TAIL, NESTED], ids=["lognormal", "spliced", "nested"])
def test_a_layer_is_applied_to_each_loss_of_the_same_draws(severity):
    frequency = NegativeBinomial(30, 4)
    insured = simulate_years(frequency, severity, 200_000, 10, (7, 18))
    assert np.array_equal(insured.totals, simulate_years(frequency, severity, 200_000, 10).totals)
    assert_mean(insured.covered, 30 * (severity.limited_mean(25) - severity.limited_mean(7)))
    single = simulate_years(ONE_LOSS, severity, 200_000, 10, (7, 18))
    assert np.allclose(single.covered, np.clip(single.totals - 7, 0, 18), rtol=1e-15, atol=1e-14)


@pytest.mark.parametrize(("frequency", "years"), [(Poisson(20), 300_001), (Poisson(5e7), 1)])
def test_a_seed_gives_the_same_years_on_any_number_of_threads(frequency, years):
    found = []
    for threads in (1, 3):
        with running_on(Runner(threads)):
            found.append(simulate_years(frequency, NESTED, years, 11, (1, math.inf)))
    assert np.array_equal(found[0].totals, found[1].totals)
    assert np.array_equal(found[0].covered, found[1].covered)
    assert not np.array_equal(found[0].totals, simulate_years(frequency, NESTED, years, 12).totals)


def test_no_loss_is_dropped_or_repeated_when_years_are_cut_up(monkeypatch):
    monkeypatch.setattr(engine, "_CHUNK_LOSSES", 3000)
    monkeypatch.setattr(engine, "_BATCH_LOSSES", 700)
    ones = splice((1, Empirical([1])), (2, GPD(0, 1e-30, 1)))
    assert simulate_years(Binomial(10_007, 1), ones, 5, seed=1).totals.tolist() == [10_007] * 5
    totals = simulate_years(Binomial(6000, 1), Exponential(1), 150, seed=1).totals
    assert stats.kstest(totals, stats.gamma(6000).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("mean", "years"), [(10, 5_000_000), (1e8, 1)])
def test_memory_does_not_grow_with_the_losses(mean, years):
    simulate_years(Poisson(1), Exponential(1), 1, seed=1)
    tracemalloc.start()
    try:
        with running_on(Runner(1)):
            total = sum(run.totals.sum() for run in iterate_years(Poisson(mean), Exponential(1), years, seed=1))
        assert tracemalloc.get_traced_memory()[1] < 15e6
    finally:
        tracemalloc.stop()
    assert total == pytest.approx(mean * years, rel=1e-3)


def test_a_simulation_reports_progress_and_can_be_stopped():
    class Impatient(Runner):
        heard = 0.0

        def report(self, progress):
            self.heard = progress

        def checkpoint(self):
            if self.heard > 0:
                raise InterruptedError

    runner = Impatient(1)
    with running_on(runner), pytest.raises(InterruptedError):
        simulate_years(Poisson(1e6), Exponential(1), 100_000, seed=1)
    assert 0 < runner.heard < 0.01


def test_losses_too_large_for_a_float_are_infinite_and_never_nan():
    drawn = simulate_years(Poisson(3), Pareto(0.005, 1), 50_000, 1, (10, 5))
    assert np.isinf(drawn.totals).any()
    assert not np.isnan(drawn.totals).any()
    assert np.isfinite(drawn.covered).all()


def test_years_with_no_losses():
    assert not simulate_years(Poisson(0), NESTED, 1000, seed=1).totals.any()


@pytest.mark.parametrize(
    ("mean", "years", "layer", "words"),
    [(1, 0, None, "at least 1"), (1e12, 10**6, None, "fft"), (1, 10, (-1, 5), "zero or more")],
)
def test_bad_input_is_refused_by_name(mean, years, layer, words):
    with pytest.raises(ModelError, match=words):
        simulate_years(Poisson(mean), Exponential(1), years, 1, layer)
