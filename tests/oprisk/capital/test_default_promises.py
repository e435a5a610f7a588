"""What the default capital promises whatever the losses, on made-up histories of many kinds."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from oprisk.aggregation import aggregate
from oprisk.capital import CellModel, Dependence, StatedCell
from oprisk.frequency import Poisson
from oprisk.severity import Lognormal
from tests.support.banks import bank, codes, fitted_cell, lognormal_above, pareto, run


def history(seed):
    """Amounts and their threshold: complete, truncated, heavy, light, rounded or with an outlier."""
    random = np.random.default_rng(seed)
    count = int(random.choice([30, 60, 150, 500]))
    return [
        (random.lognormal(8, random.uniform(0.8, 3), count), 0.0),
        (lognormal_above(5000, count, seed=seed), 5000.0),
        (pareto(count, random.uniform(0.3, 1.3), seed=seed), 1000.0),
        (1000 + random.exponential(3000, count), 1000.0),
        (np.round(lognormal_above(4500, count, seed=seed), -3), 5000.0),
        (np.append(random.lognormal(8, 1, count), 5e6), 0.0),
    ][seed % 6]


def var(amounts, threshold, **settings):
    model = CellModel(frequency="poisson")
    return run(bank(amounts, threshold), replicates=0, predictive=False, model=model, **settings).total.measures[0].var


@pytest.mark.parametrize("seed", range(6))
def test_the_unit_the_order_and_the_seed_play_no_part(seed):
    amounts, threshold = history(seed)
    cells, dependence = {"a": amounts[:8], "b": amounts[8:]}, Dependence("independent")
    [first] = run(bank(cells, threshold), dependence=dependence, simulated_years=1000).total.measures
    other = bank({name: each * 0.134041 for name, each in cells.items()}, threshold * 0.134041)
    other = other.take(np.random.default_rng(0).permutation(len(other)))
    [second] = run(other, dependence=dependence, simulated_years=1000, seed=7).total.measures
    for name in ("var", "predictive_var", "interval_low", "interval_high"):
        assert getattr(second, name) == pytest.approx(getattr(first, name) * 0.134041, rel=1e-3), name


@pytest.mark.parametrize("seed", range(18))
def test_a_new_largest_loss_raises_capital(seed):
    amounts, threshold = history(seed)
    figures = [var(np.append(amounts, factor * amounts.max()), threshold) for factor in (1.01, 2, 100)]
    assert var(amounts, threshold) < figures[0] < figures[1] < figures[2]


@pytest.mark.parametrize("seed", range(3))
def test_capital_is_continuous_as_one_loss_passes_through_the_others(seed):
    amounts, threshold = history(seed)
    path = np.geomspace(amounts.min(), 3 * amounts.max(), 25)
    logs = np.log([var(np.append(amounts, each), threshold) for each in path])
    step = int(np.argmax(np.abs(np.diff(logs))))
    # Where it moves most, a tenth of the step moves it about a tenth as far.
    finer = np.log([var(np.append(amounts, each), threshold) for each in np.geomspace(*path[step : step + 2], 11)])
    assert np.abs(np.diff(finer)).max() < 0.25 * abs(logs[step + 1] - logs[step])


def test_a_growing_cell_takes_no_step_at_any_count():
    kin, figures = lognormal_above(5000, 400), []
    for count in range(14, 27):
        own = stats.lognorm(2.5, scale=5000).isf((np.arange(count) + 0.5) / count / 2)
        cell = run(bank({"growing": own, "kin": kin}, 5000), replicates=0, predictive=False).cells[0]
        assert ("pooled_cell" in codes(cell)) == (count < 20)
        figures.append(math.log(cell.measures[0].var))
    assert np.abs(np.diff(figures, 2)).max() < 0.02


def test_the_predictive_var_is_that_of_the_mixture_over_the_parameter():
    """With a Pareto's α normal about its estimate, next year's exceedance probability is an integral over α."""
    cell = fitted_cell(bank(pareto(400, 0.7), 1000), families=("pareto",), frequency="poisson")
    [measure], alpha = cell.measures, cell.severity.alpha
    alphas = alpha * np.exp(stats.norm.ppf((np.arange(2000) + 0.5) / 2000) / math.sqrt(400))
    beyond_the_rest = measure.predictive_var - cell.mean
    assert np.mean(40 * (beyond_the_rest / 1000) ** -alphas) == pytest.approx(0.001, rel=0.1)
    assert measure.predictive_var > 1.05 * measure.var


def test_capital_can_rest_on_the_predictive_var_and_a_stated_cell_has_none():
    events = bank({"a": lognormal_above(5000, 200), "b": pareto(80, 0.6, 5000)}, 5000)
    stated = (StatedCell("stated", Poisson(5), Lognormal(9, 2)),)
    result = run(events, cells=stated, capital_basis="predictive")
    [total], (first, second, third) = result.total.measures, (cell.measures[0] for cell in result.cells)
    assert third.predictive_var is None
    assert total.capital == total.predictive_var == pytest.approx(first.capital + second.capital + third.var)
    assert first.allocated + second.allocated + third.allocated == pytest.approx(total.capital)
    assert run(events, predictive=False).total.measures[0].predictive_var is None


def test_a_rising_count_is_followed_by_the_recent_frequency_and_by_the_predictive_var():
    counts = (100 * 1.2 ** np.arange(10)).astype(int)
    dates = np.repeat(np.arange(2015, 2025) - 1970, counts).astype("datetime64[Y]").astype("datetime64[D]")
    events = replace(bank(1000 + np.random.default_rng(1).exponential(500, counts.sum()), 1000), dates=dates)
    average, recent = (
        fitted_cell(events, frequency=each, truncation="above_threshold") for each in ("poisson", "recent")
    )
    assert recent.frequency.annual_mean == pytest.approx(
        np.average(counts, weights=0.6 ** np.arange(9, -1, -1)), rel=0.01
    )
    assert {"frequency_trend", "years_above_var"} <= codes(average)
    assert not {"frequency_trend", "years_above_var"} & codes(recent)
    assert average.measures[0].predictive_var == pytest.approx(recent.measures[0].var, rel=0.15)


def test_a_right_model_is_seldom_said_to_be_exceeded():
    random, warned = np.random.default_rng(5), 0
    for seed in range(20):
        events = bank(lognormal_above(5000, 200, seed=seed), 5000)
        events = replace(events, dates=np.datetime64("2015-01-01") + random.integers(0, 3653, 200))
        warned += "years_above_var" in codes(run(events, replicates=0, predictive=False))
    assert warned <= 1


@pytest.mark.parametrize(
    "truncation", ["ignore", "adjust_frequency", "adjust_severity", "adjust_both", "above_threshold"]
)
def test_each_stated_truncation_keeps_its_meaning(truncation):
    cell = fitted_cell(
        bank(lognormal_above(math.exp(9), 5000), math.exp(9)), truncation=truncation, frequency="poisson"
    )
    above = float(cell.severity.survival(math.exp(9)))
    assert cell.truncation == truncation
    assert above == pytest.approx(0.5 if truncation in ("adjust_severity", "adjust_both") else 1, abs=0.12)
    assert cell.frequency.annual_mean == pytest.approx(500 / above if truncation == "adjust_both" else 500, rel=1e-3)
    assert aggregate(cell.frequency, cell.severity).measures[0].var == cell.measures[0].var
