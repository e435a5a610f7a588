import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from oprisk.diagnostics import ModelError
from oprisk.tails import Maxima, analyse_maxima, maxima_of
from tests.support.dated_events import events_on


def sample(xi, count=80, seed=1):
    return stats.genextreme.rvs(-xi, 50, 3, size=count, random_state=seed)


def log_likelihood(maxima, location, scale, xi):
    return max(stats.genextreme.logpdf(maxima, -xi, location, scale).sum(), -1e9) if scale > 0 else -1e9


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("xi", [-0.7, -0.2, 0, 0.5, 1.5])
def test_the_fit_is_scipys_maximum(xi):
    maxima = sample(xi)
    gev = analyse_maxima(Maxima(maxima)).gev
    peer = optimize.minimize(lambda point: -log_likelihood(maxima, *point), [50, 3, xi], method="Nelder-Mead", tol=1e-8)
    assert (gev.location, gev.scale, gev.xi) == pytest.approx(peer.x, abs=1e-4)
    assert gev.log_likelihood == pytest.approx(-peer.fun)


@pytest.mark.parametrize("xi", [-0.2, 0.8])
def test_the_profile_likelihood_falls_by_the_chi_square_bound_at_each_end(xi):
    maxima = sample(xi)
    result = analyse_maxima(Maxima(maxima), [100])
    gev, level = result.gev, result.return_levels[0]
    assert level.amount == pytest.approx(stats.genextreme.isf(0.01, -gev.xi, gev.location, gev.scale))
    for amount in (level.interval_low, level.interval_high):

        def negated(point, amount=amount):
            location, shape = point
            return -log_likelihood(maxima, location, (amount - location) / stats.genextreme.isf(0.01, -shape), shape)

        start = min(([gev.location, gev.xi + move] for move in (-0.2, -0.1, 0.05, 0.2, 0.3)), key=negated)
        best = optimize.minimize(negated, start, method="Nelder-Mead")
        assert 2 * (gev.log_likelihood + best.fun) == pytest.approx(3.8415, abs=0.02)


def test_standard_errors_match_the_intervals_of_a_large_sample():
    gev = analyse_maxima(Maxima(sample(0.2, 3000))).gev
    for name, interval in gev.intervals.items():
        width = interval.interval_high - interval.interval_low
        assert gev.standard_errors[name] == pytest.approx(width / 2 / 1.96, rel=0.01)


@pytest.mark.parametrize("unit", [1e-6, 1e9, 1e100])
def test_the_unit_does_not_matter(unit):
    plain, scaled = (analyse_maxima(Maxima(sample(0.6) * factor)) for factor in (1, unit))
    assert scaled.gev.xi == pytest.approx(plain.gev.xi, abs=1e-6)
    assert scaled.gev.standard_errors["scale"] == pytest.approx(plain.gev.standard_errors["scale"] * unit, rel=1e-4)
    assert scaled.return_levels[1].interval_high == pytest.approx(plain.return_levels[1].interval_high * unit, rel=1e-5)


def test_empty_blocks_lengthen_return_periods_and_part_blocks_are_left_out():
    maxima = sample(0.3, 30)
    dates = [f"{year}-06-15" for year in range(1961, 2021, 2)]
    events = events_on([*dates, *dates, "2021-01-05"], "1961-01-01", "2021-01-31", [*maxima, *maxima / 2, 1e6])
    result = analyse_maxima(maxima_of(events), [1.5, 100])
    assert (result.count, result.empty_blocks, result.part_blocks) == (30, 30, 1)
    assert result.return_levels[0].amount == 0
    assert result.return_levels[1].amount == pytest.approx(analyse_maxima(Maxima(maxima), [50]).return_levels[0].amount)
    assert codes(result) == {"empty_blocks", "part_period", "below_threshold"}
    assert any("largest of all" in warning.message for warning in result.warnings)


def test_maxima_piled_against_a_ceiling_give_a_boundary_fit():
    result = analyse_maxima(Maxima(100 - np.random.default_rng(1).random(40) ** 4))
    assert result.gev.xi == pytest.approx(-1)
    assert "boundary_fit" in codes(result)


@pytest.mark.parametrize("maxima", [[], [1, 2, 3], [7] * 30, [1, 2] * 10, [1e-300, 1, 2, 3, 1e300]])
def test_maxima_that_cannot_be_fitted_are_refused(maxima):
    with pytest.raises(ModelError):
        analyse_maxima(Maxima(maxima))


@settings(max_examples=25)
@given(st.lists(st.floats(1e-3, 1e12) | st.sampled_from([1.0, 5.0]), min_size=2, max_size=25))
def test_return_levels_rise_and_lie_inside_their_intervals(maxima):
    result = analyse_maxima(Maxima([1, 2, 3, *maxima]))
    amounts = [level.amount for level in result.return_levels]
    assert math.isfinite(result.gev.log_likelihood)
    assert amounts == sorted(amounts)
    assert all(level.interval_low <= level.amount <= level.interval_high for level in result.return_levels)
