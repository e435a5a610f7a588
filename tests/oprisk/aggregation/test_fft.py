import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks import aggregation_references as references
from benchmarks.aggregation_sweep import run_trial
from oprisk.aggregation import Compound, aggregate, aggregate_parts, value_at_risk
from oprisk.aggregation.distribution import annual_distribution
from oprisk.diagnostics import ModelError
from oprisk.frequency import Binomial, Geometric, NegativeBinomial, Poisson, frequency_from_dict
from oprisk.severity import GPD, Empirical, Exponential, Gamma, Lognormal, Pareto


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_right(measure, var, shortfall=None):
    assert measure.var == pytest.approx(var, rel=1e-5)
    assert measure.var_low <= var <= measure.var_high
    assert measure.var_high - measure.var_low <= 3e-5 * var
    if shortfall is not None:
        assert measure.expected_shortfall == pytest.approx(shortfall, rel=1e-4)


def test_a_slice_of_the_sweep():
    trials = [trial for trial in (run_trial(seed=7, number=number) for number in range(44)) if trial.truth]
    assert len(trials) >= 40
    for trial in trials:
        assert trial.bounds_held, trial
        assert trial.error < 1e-5 and trial.shortfall_error < 1e-4, trial


def test_the_references_agree_with_each_other():
    frequency = {"family": "negative_binomial", "mean": 300, "size": 4}
    series = references.gamma_series(frequency, 2.0, 3.0, 1e-3)
    tail = references.tail_of({"family": "gamma", "shape": 2.0, "scale": 3.0})
    assert references.laplace_inversion(frequency, tail, 1e-3, series[0] * 1.00001) == pytest.approx(series, rel=1e-6)
    few = {"family": "poisson", "mean": 4}
    counted = references.enumeration(few, [2.0, 2.0, 7.0], 1e-3)
    assert references.convolution(few, [2, 2, 7], 1.0, 1e-3) == pytest.approx(counted, rel=1e-9)


def test_far_apart_levels_in_closed_form():
    # Geometric sums of exponentials: P(S > x) = 0.9 · exp(−x / 20).
    levels = [0.9999, 0.10001, 0.5, 1 - 1e-8]
    result = aggregate(Geometric(9), Exponential(2), levels=levels)
    for level, measure in zip(levels, result.measures, strict=True):
        var = 20 * math.log(0.9 / (1 - level))
        assert_right(measure, var, var + 20)
        assert measure.unexpected_loss == pytest.approx(measure.var - 18)
    for point in result.curve:
        assert point.amount == pytest.approx(max(20 * math.log(0.9 / point.probability), 0), rel=2e-3)
    assert not result.warnings


@pytest.mark.parametrize(
    ("frequency", "shape", "probability"),
    [
        ({"family": "poisson", "mean": 1e6}, 1, 1e-4),
        ({"family": "poisson", "mean": 855_852}, 0.413, 0.195),
        ({"family": "poisson", "mean": 1.0001e-4}, 0.5, 1e-4),
        ({"family": "poisson", "mean": 2000}, 1e6, 1e-3),
        ({"family": "negative_binomial", "mean": 1e6, "size": 50}, 2, 0.5),
        ({"family": "negative_binomial", "mean": 1000, "size": 1e-3}, 2, 1e-3),
        ({"family": "binomial", "trials": 100_000, "probability": 1}, 3, 1e-3),
    ],
)
def test_the_corners_of_the_range(frequency, shape, probability):
    result = aggregate(frequency_from_dict(frequency), Gamma(shape, 7), levels=[1 - probability])
    assert_right(result.measures[0], *references.gamma_series(frequency, shape, 7, probability))
    assert not result.warnings


@pytest.mark.parametrize(("count", "xi"), [(1e6, 2.5), (1e6, 0.55), (1e6, -0.5), (0.01, 2.5), (300, 1.0)])
def test_every_tail_index(count, xi):
    result = aggregate(Poisson(count), GPD(xi, 1))
    tail = references.tail_of({"family": "gpd", "xi": xi, "scale": 1})
    truth = references.laplace_inversion({"family": "poisson", "mean": count}, tail, 1e-3, result.measures[0].var)
    assert_right(result.measures[0], *truth)
    assert codes(result) == (["infinite_mean"] if xi >= 1 else [])


@pytest.mark.parametrize("count", [0.01, 3, 1000, 50_000])
def test_one_value_gives_the_counts_own_quantile(count):
    measure = aggregate(Poisson(count), Empirical([0.25])).measures[0]
    assert measure.var == 0.25 * stats.poisson(count).ppf(0.999)


@pytest.mark.parametrize(("count", "values"), [(2, [1, math.pi]), (300, [1, 2.00000314159])])
def test_jumps_off_any_lattice_are_not_smoothed_away(count, values):
    truth = references.enumeration({"family": "poisson", "mean": count}, values, 1e-3)
    assert_right(aggregate(Poisson(count), Empirical(values)).measures[0], *truth)


def test_a_level_that_ties_with_an_atom_takes_the_lower_value():
    result = aggregate(Binomial(1, 1), Empirical(range(1, 1001)), levels=[0.9, 0.999, 0.9991])
    assert [measure.var for measure in result.measures] == [900, 999, 1000]
    assert result.measures[0].expected_shortfall == pytest.approx(950.5)
    assert not result.warnings


@pytest.mark.parametrize(("frequency", "level"), [(Poisson(0.0005), 0.999), (Binomial(1, 0.1), 0.9), (Poisson(0), 0.5)])
def test_a_rare_cell_has_no_value_at_risk(frequency, level):
    result = aggregate(frequency, Exponential(10), levels=[level])
    assert result.measures[0].var == 0
    assert result.measures[0].expected_shortfall == pytest.approx(10 * frequency.annual_mean / (1 - level))
    assert codes(result) == ["zero_var"]


def test_a_tolerance_out_of_reach_is_admitted_and_the_bounds_still_hold():
    result = aggregate(Geometric(9), Exponential(2), levels=[0.999999999999])
    assert result.measures[0].var_low <= 20 * math.log(0.9e12) <= result.measures[0].var_high
    assert codes(result) == ["tolerance_not_reached"]


def test_amounts_beyond_the_range_of_floats():
    with pytest.raises(ModelError, match="too large"):
        aggregate(Poisson(300), GPD(200, 1))
    assert codes(aggregate(Poisson(300), Exponential(1e-308))) == ["tolerance_not_reached"]


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(-2, 5), st.floats(0.3, 3), st.integers(-250, 250))
def test_the_unit_does_not_matter(log_count, sigma, power):
    frequency, severity = NegativeBinomial(10**log_count, 3), Lognormal(0, sigma)
    plain, scaled = (aggregate(frequency, severity.scaled(unit)).measures[0] for unit in (1, 10.0**power))
    assert scaled.var == pytest.approx(plain.var * 10.0**power, rel=1e-7, abs=0)
    assert scaled.expected_shortfall == pytest.approx(plain.expected_shortfall * 10.0**power, rel=1e-6, abs=0)


def test_independent_parts_add_up():
    parts = [Compound(NegativeBinomial(10 * size, size), Gamma(2, 5)) for size in (1, 2, 4)]
    truth = references.gamma_series({"family": "negative_binomial", "mean": 70, "size": 7}, 2, 5, 1e-3)
    assert_right(aggregate_parts([*parts, Compound(Poisson(0), Pareto(0.5, 1))]).measures[0], *truth)
    assert value_at_risk(parts, 0.999) == pytest.approx(truth[0], rel=1e-3)


def test_the_whole_distribution_of_a_thin_tail():
    distribution = annual_distribution([Compound(Geometric(9), Exponential(2))])
    probabilities = np.geomspace(0.89, 1e-12, 50)
    amounts = 20 * np.log(0.9 / probabilities)
    assert distribution.inverse_survival(probabilities) == pytest.approx(amounts, rel=1e-3)
    assert distribution.survival(amounts[:35]) == pytest.approx(probabilities[:35], rel=2e-3)
    assert distribution.inverse_survival([1, 0.95]).tolist() == [0, 0]
    assert distribution.survival([-1, 0, math.inf]) == pytest.approx([1, 0.9, 0])


def test_the_whole_distribution_of_a_heavy_tail():
    severity = GPD(1.5, 1)
    distribution = annual_distribution([Compound(Binomial(1, 1), severity)])
    probabilities = np.geomspace(0.99, 1e-12, 50)
    assert distribution.inverse_survival(probabilities) == pytest.approx(
        stats.genpareto(1.5).isf(probabilities), rel=2e-3
    )
