"""Tails of censored and rounded losses, and of those that end."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import oprisk
from oprisk.tails import Maxima, analyse_maxima, analyse_tail, compare_tails

UNTESTED = {"replicates": 0, "scan_replicates": 0}
AMOUNTS = np.random.default_rng(1).lognormal(9, 1.5, 1500)
START, LIMIT = 20_000, 250_000
CAPPED, CENSORED = np.minimum(AMOUNTS, LIMIT), AMOUNTS > LIMIT


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.fixture(scope="module")
def analysis():
    return analyse_tail(CAPPED, START, censored=CENSORED, **UNTESTED)


def log_likelihood(law):
    exact = AMOUNTS[(AMOUNTS > START) & ~CENSORED]
    return law.logpdf(exact).sum() + CENSORED.sum() * law.logsf(LIMIT) - (AMOUNTS > START).sum() * law.logsf(START)


def drop_at(tail, law_of, bounds):
    best = optimize.minimize_scalar(lambda free: -log_likelihood(law_of(free)), bounds=bounds)
    return 2 * (tail.log_likelihood + best.fun)


@pytest.mark.parametrize("end", ["interval_low", "interval_high"])
def test_intervals_end_where_the_profile_likelihood_says(analysis, end):
    gpd, lognormal, pareto = analysis.peaks.gpd, analysis.peaks.lognormal, analysis.peaks.pareto
    xi, sigma = getattr(gpd.intervals["xi"], end), getattr(lognormal.intervals["sigma"], end)
    excess, depth = getattr(gpd.quantiles[0], end) - START, gpd.weight / 0.001
    drops = [
        drop_at(gpd, lambda scale: stats.genpareto(xi, START, scale), (1e4, 1e5)),
        drop_at(gpd, lambda free: stats.genpareto(free, START, excess * free / (depth**free - 1)), (0.05, 1.5)),
        drop_at(lognormal, lambda mu: stats.lognorm(sigma, scale=math.exp(mu)), (-300, 12)),
        2 * (pareto.log_likelihood - log_likelihood(stats.pareto(getattr(pareto.intervals["alpha"], end), 0, START))),
    ]
    assert drops == pytest.approx([stats.chi2(1).ppf(0.95)] * 4, rel=0.02)


def test_hill_allows_for_censoring_and_the_others_are_left_out(analysis):
    assert analysis.hill.xi == pytest.approx(1 / analysis.peaks.pareto.parameters["alpha"], rel=1e-5)
    assert (analysis.hkkp, analysis.dedh, analysis.curves.mean_excess) == (None, None, ())
    assert "censored_losses" in codes(analysis)
    assert max(point.amount for point in analysis.curves.qq) < LIMIT


def test_a_limit_below_the_threshold_does_not_thin_the_tail():
    limits = np.where(np.arange(len(AMOUNTS)) % 2, 8000, np.inf)
    amounts, censored = np.minimum(AMOUNTS, limits), limits < AMOUNTS
    found = analyse_tail(amounts, START, censored=censored, **UNTESTED)
    observed = stats.ecdf(stats.CensoredData.right_censored(amounts, censored)).sf.evaluate(START)
    assert found.peaks.gpd.weight == pytest.approx(observed, abs=1 / len(amounts))


def test_a_limit_on_one_group_is_no_difference_in_tails():
    amounts, labels = stats.pareto(1).rvs(2000, random_state=2), np.resize(np.array(["a", "b"], object), 2000)
    censored = (labels == "a") & (amounts > 4)
    amounts[censored] = 4
    assert compare_tails("unit", amounts, labels, 1.0).warnings
    assert not compare_tails("unit", amounts, labels, 1.0, censored).warnings


def test_a_coarsely_rounded_tail_is_that_of_its_intervals():
    figures = np.rint(AMOUNTS / 10_000) * 10_000
    found, above = analyse_tail(figures, 15_000, **UNTESTED), figures[figures > 15_000] - 15_000
    xi, _, scale = stats.genpareto.fit(
        stats.CensoredData.interval_censored(above - 5000, above + 5000), 0.5, floc=0, scale=2e4
    )
    assert (found.peaks.gpd.parameters["xi"], found.peaks.gpd.parameters["scale"]) == pytest.approx(
        (xi, scale), rel=1e-3
    )
    assert found.largest_loss.amount == figures.max()


def test_below_minus_a_half_there_are_no_standard_errors():
    amounts = stats.genpareto(-0.7, scale=100).rvs(800, random_state=3)
    fitted, tail = oprisk.fit_severity(amounts, "gpd", replicates=0), analyse_tail(amounts, 10, **UNTESTED).peaks.gpd
    maxima = analyse_maxima(Maxima(stats.genextreme(0.7, 100, 10).rvs(300, random_state=4)))
    assert (fitted.standard_errors, tail.standard_errors, tail.sound, maxima.gev.sound) == (None, None, True, True)
    assert set(maxima.gev.standard_errors.values()) == {math.inf}
    assert all("irregular_tail" in codes(each) for each in (fitted, tail, maxima))
