import math

import numpy as np
import pytest
from scipy import stats

from oprisk.aggregation import Compound, aggregate, aggregate_parts
from oprisk.aggregation.monte_carlo import sample_estimate
from oprisk.aggregation.ordered_years import YearCollector
from oprisk.frequency import Geometric, Poisson
from oprisk.runtime.work import Runner, running_on
from oprisk.severity import Exponential, Pareto


def simulate(frequency, severity, years, **options):
    return aggregate(frequency, severity, method="monte_carlo", simulated_years=years, **options)


def test_measures_of_a_known_sample():
    found = sample_estimate(np.arange(1.0, 1001.0), 0.9)
    assert (found.var, found.shortfall) == (900, pytest.approx(950.5))
    assert (found.low, found.high) == (stats.binom.ppf(0.025, 1000, 0.9), stats.binom.ppf(0.975, 1000, 0.9) + 1)
    # The worst 2.5 of ten years: 10, 9 and half of 8.
    assert sample_estimate(np.arange(1.0, 11.0), 0.75).shortfall == pytest.approx(23 / 2.5)


def test_the_interval_covers_about_95_times_in_100():
    true = 20 * math.log(0.9 / 0.01)
    runs = [simulate(Geometric(9), Exponential(2), 5000, levels=[0.99], seed=seed) for seed in range(200)]
    assert 182 <= sum(run.measures[0].var_low <= true <= run.measures[0].var_high for run in runs) <= 199


@pytest.mark.parametrize("rounded", [False, True])
def test_collecting_in_blocks_gives_the_same_figures_as_sorting_everything(rounded):
    years = np.random.default_rng(1).lognormal(0, 2, 600_000)
    years = np.floor(years) if rounded else years
    levels = [0.3, 0.5, 0.999, 0.99999]
    collector = YearCollector([1 - level for level in levels], len(years))
    for block in np.split(years.copy(), 4):
        collector.add(block)
    ordered = collector.ordered()
    assert len(ordered) == len(years) and len(ordered.totals) < len(years) / 10
    for level in levels:
        collected, whole = sample_estimate(ordered, level), sample_estimate(np.sort(years), level)
        assert (collected.low, collected.var, collected.high) == (whole.low, whole.var, whole.high)
        assert collected.shortfall == pytest.approx(whole.shortfall, rel=1e-12)


def test_many_years_of_several_parts_on_any_number_of_threads():
    parts = [Compound(Poisson(0.5), Exponential(2)), Compound(Poisson(0.5), Exponential(2))]
    results = []
    for threads in (1, 3):
        with running_on(Runner(threads)):
            results.append(aggregate_parts(parts, method="monte_carlo", simulated_years=2_500_000))
    assert results[0] == results[1]
    exact = aggregate(Poisson(1), Exponential(2))
    assert results[0].measures[0].var == pytest.approx(exact.measures[0].var, rel=0.01)
    assert [point.amount for point in results[0].curve] == pytest.approx([p.amount for p in exact.curve], rel=0.03)


def test_an_infinite_mean_is_infinite_whatever_the_years_show():
    result = simulate(Poisson(2), Pareto(0.9, 1), 20_000)
    assert result.mean == result.measures[0].expected_shortfall == math.inf
    assert [warning.code for warning in result.warnings] == ["infinite_mean"]


def test_too_few_years_have_no_upper_bound():
    result = simulate(Poisson(2), Pareto(1.5, 1), 1)
    assert result.measures[0].var_high == math.inf
    assert [warning.code for warning in result.warnings] == ["few_simulated_years", "unsteady_shortfall"]
