import numpy as np
import pytest

from oprisk.data.unstated_threshold import apparent_threshold, threshold_warnings


def share_flagged(draw):
    generator = np.random.default_rng(1)
    return np.mean([apparent_threshold(draw(generator)) is not None for _ in range(300)])


@pytest.mark.parametrize("count", [15, 42, 200, 5000])
def test_complete_samples_are_seldom_doubted(count):
    assert share_flagged(lambda generator: generator.lognormal(9, 2, count)) < 0.08
    assert share_flagged(lambda generator: generator.weibull(0.5, count)) < 0.02


@pytest.mark.parametrize(("count", "least"), [(42, 0.7), (200, 0.99), (5000, 0.99)])
def test_a_threshold_is_noticed(count, least):
    assert share_flagged(lambda generator: 10_000 * (1 + generator.pareto(1.2, count))) >= least


@pytest.mark.parametrize("threshold", [0.003, 1, 430, 10_000, 2.5e9])
def test_the_round_figure_is_found_in_any_unit(threshold):
    amounts = threshold * np.random.default_rng(2).lognormal(0, 2, 4000)
    assert apparent_threshold(amounts[amounts >= threshold]) == threshold


def test_a_stated_threshold_raises_no_doubt():
    amounts = 10_000 * (1 + np.random.default_rng(3).pareto(1.2, 300))
    assert threshold_warnings(amounts, np.full(300, 10_000.0)) == ()
    assert "10,000" in threshold_warnings(amounts, np.zeros(300))[0].message
