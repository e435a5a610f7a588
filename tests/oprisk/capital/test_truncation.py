"""The five treatments, against fits made with SciPy."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from oprisk.capital import CellModel, Sensitivities, Tail
from tests.support.banks import bank, codes, fitted_cell, lognormal_above, pareto, run

THRESHOLD = 5000
LOSSES = lognormal_above(THRESHOLD, 1000)
EVENTS = bank(LOSSES, THRESHOLD)


def truncated_fit():
    def negated(point):
        return -np.sum(stats.norm.logpdf(np.log(LOSSES), *point) - stats.norm.logsf(math.log(THRESHOLD), *point))

    return optimize.minimize(negated, [9, 2], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}).x


def rate_above(cell, amount):
    return cell.frequency.annual_mean * float(cell.severity.survival(amount))


@pytest.mark.parametrize(
    ("truncation", "allows", "adjusts", "lower"),
    [
        ("ignore", False, False, None),
        ("adjust_frequency", False, True, None),
        ("adjust_severity", True, False, None),
        ("adjust_both", True, True, None),
        ("above_threshold", True, False, THRESHOLD),
    ],
)
def test_each_treatment(truncation, allows, adjusts, lower):
    cell = fitted_cell(EVENTS, families=("lognormal",), truncation=truncation)
    mu, sigma = truncated_fit() if allows else (np.log(LOSSES).mean(), np.log(LOSSES).std())
    severity = cell.severity.to_dict()
    assert (severity["mu"], severity["sigma"]) == pytest.approx((mu, sigma), abs=1e-4)
    assert severity.get("lower") == lower
    kept = stats.norm.sf(math.log(THRESHOLD), mu, sigma) if adjusts else 1
    assert cell.frequency.annual_mean == pytest.approx(100 / kept, rel=1e-4)


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"families": ("lognormal",), "max_share_below_threshold": 0.1},
        {"tail": Tail()},
        {"body": "pareto", "tail": Tail()},
    ],
)
def test_a_stated_share_adds_small_losses_and_leaves_the_large_ones_as_seen(shape):
    cell = fitted_cell(EVENTS, share_below_threshold=0.75, **shape)
    assert cell.frequency.annual_mean == pytest.approx(400)
    assert rate_above(cell, THRESHOLD) == pytest.approx(100)


@pytest.mark.parametrize(("share", "is_warned"), [(0.75, True), (0.1, True), (None, False)])
def test_a_stated_share_corrects_only_the_frequency_of_a_stated_family(share, is_warned):
    mu, sigma = truncated_fit()
    share = share or round(stats.norm.cdf(math.log(THRESHOLD), mu, sigma), 2)
    cell = fitted_cell(EVENTS, families=("lognormal",), share_below_threshold=share)
    assert cell.severity.to_dict() == pytest.approx({"family": "lognormal", "mu": mu, "sigma": sigma}, abs=1e-4)
    assert cell.frequency.annual_mean == pytest.approx(100 / (1 - share))
    assert ("share_contradicts_fit" in codes(cell)) == is_warned


def test_the_sensitivity_to_the_runs_own_treatment_is_none():
    result = run(EVENTS, model=CellModel(share_below_threshold=0.75), sensitivities=Sensitivities(("truncation",)))
    assert {each.name: each.measures[0].change for each in result.sensitivities}["adjust_both"] == 0


def test_a_treatment_that_an_empirical_body_cannot_take_is_warned_of():
    assert "unused_setting" in codes(fitted_cell(EVENTS, body="empirical", truncation="adjust_frequency"))
    assert "unused_setting" not in codes(fitted_cell(EVENTS, body="empirical"))


@pytest.mark.parametrize("body", [None, "empirical"])
@pytest.mark.parametrize("at_threshold", [0, 1, 50])
def test_a_tail_may_start_at_the_collection_threshold(body, at_threshold):
    above = pareto(500, 0.6, THRESHOLD)
    events = bank(np.append(above, [THRESHOLD] * at_threshold), THRESHOLD)
    cell = fitted_cell(events, body=body, tail=Tail("pareto", THRESHOLD))
    assert cell.frequency.annual_mean == pytest.approx(50 + at_threshold / 10)
    assert rate_above(cell, 10 * THRESHOLD) == pytest.approx(50 * 10 ** (-1 / np.log(above / THRESHOLD).mean()))
    assert cell.measures[0].interval_low < cell.measures[0].var < cell.measures[0].interval_high


def test_a_splice_with_a_fitted_body_is_extended_below_the_threshold():
    cell = fitted_cell(EVENTS, body="lognormal", tail=Tail("gpd", 200_000))
    assert cell.truncation == "adjust_both"
    assert 0.2 < cell.share_below_threshold < 0.6
    assert rate_above(cell, THRESHOLD) == pytest.approx(100)
    assert rate_above(cell, 200_000) == pytest.approx(np.sum(LOSSES > 200_000) / 10)


def test_only_the_default_falls_back_on_an_implausible_share():
    events = bank(pareto(2000, 0.7) * np.random.default_rng(0).uniform(1, 1.05, 2000), 1000)
    default = fitted_cell(events, families=("gpd",))
    stated = fitted_cell(events, families=("gpd",), truncation="adjust_both")
    assert (default.truncation, default.frequency.annual_mean) == ("above_threshold", pytest.approx(200))
    assert stated.truncation == "adjust_both"
    assert stated.frequency.annual_mean > 2000
    assert "truncation_unstable" in codes(default) & codes(stated)


@pytest.mark.parametrize("families", [("lognormal",), None])
def test_losses_missed_in_years_with_a_higher_threshold_are_allowed_for(families):
    everything = lognormal_above(THRESHOLD, 8000)
    thresholds = np.where(bank(everything).dates >= np.datetime64("2020-01-01"), THRESHOLD, 4 * THRESHOLD)
    seen = everything >= thresholds
    cell = fitted_cell(bank(everything, thresholds).take(seen), families=families, truncation="above_threshold")
    assert cell.frequency.family == "poisson"
    assert "frequency_trend" not in codes(cell)
    assert seen.mean() < 0.8
    assert rate_above(cell, THRESHOLD) == pytest.approx(800, rel=0.03)


def test_an_empirical_body_starts_at_the_highest_threshold():
    thresholds = np.where((np.arange(1000) % 2 == 0) & (LOSSES > 8000), 8000, THRESHOLD)
    cell = fitted_cell(bank(LOSSES, thresholds), body="empirical", tail=Tail())
    assert (cell.threshold, cell.loss_count) == (8000, np.sum(LOSSES >= 8000))
    assert "below_threshold" in codes(cell)
