"""One suite for every family: plain, cut, with no mean, near a limit, far out in the tail and in odd units."""

import math

import mpmath as mp
import numpy as np
import pytest

from tests.oprisk.severity.examples import CONTINUOUS, label
from tests.oprisk.severity.reference import Reference

pytestmark = [pytest.mark.parametrize("severity", CONTINUOUS, ids=label), pytest.mark.filterwarnings("error")]

SURVIVALS = [0.999, 0.6, 0.1, 1e-4, 1e-12, 1e-60]


def points(severity):
    """Quantiles, but for those that a float cannot tell from an end of the range."""
    least, greatest = severity.support
    found = zip(SURVIVALS, severity.inverse_survival(SURVIVALS).tolist(), strict=True)
    kept = [(s, x) for s, x in found if max(least * (1 + 1e-7), 1e-300) < x < min(greatest * (1 - 1e-7), 1e300)]
    assert len(kept) >= 2
    return kept


def close(expected, rel=1e-10, slack=0.0):
    return pytest.approx(float(expected), rel=rel, abs=max(slack, 1e-305))


def test_tails_and_density(severity):
    reference = Reference(severity)
    for _, x in points(severity):
        assert severity.survival(x) == close(reference.survival(x))
        assert severity.cdf(x) == close(reference.cdf(x))
        assert severity.log_density(x) == pytest.approx(float(mp.log(reference.density(x))), abs=1e-10)


def test_inverse_survival(severity):
    reference = Reference(severity)
    for survival, x in points(severity):
        assert reference.survival(x * (1 + 1e-11)) < survival < reference.survival(x * (1 - 1e-11))


def test_quantile_of_a_tiny_probability(severity):
    x = float(severity.quantile(1e-30))
    reference = Reference(severity)
    assert reference.cdf(max(x * (1 + 1e-10), 1e-320)) > 1e-30
    assert x * (1 - 1e-10) <= severity.support[0] or reference.cdf(x * (1 - 1e-10)) < 1e-30


def test_limited_and_excess_means(severity):
    reference = Reference(severity)
    small_loss, capped = severity.quantile(0.01), math.isfinite(severity.support[1])
    for _, x in points(severity):
        assert severity.limited_mean(x) == close(reference.limited_mean(x), 1e-11, slack=1e-15 * min(small_loss, 1))
        excess = reference.excess_mean(x) if severity.highest_moment > 1 else math.inf
        assert severity.excess_mean(x) == close(excess, 1e-9, slack=1e-15 * severity.mean if capped else 0)


def test_moments(severity):
    reference = Reference(severity)
    for order in (1, 2, 3, 4):
        expected = mp.log(reference.partial(order)) if order < severity.highest_moment else math.inf
        assert severity.log_moment(order) == pytest.approx(float(expected), rel=1e-13, abs=1e-10)
    assert severity.variance == close(reference.variance() if severity.highest_moment > 2 else math.inf, rel=1e-8)


def test_the_ends_of_the_range(severity):
    least, greatest = severity.support
    outside = np.array([-1.0, 0.0, least, greatest, math.inf])
    assert severity.survival(outside).tolist() == [1, 1, 1, 0, 0]
    assert severity.cdf(outside).tolist() == [0, 0, 0, 1, 1]
    assert severity.quantile([0, 1]).tolist() == severity.inverse_survival([1, 0]).tolist() == [least, greatest]
    assert severity.log_density([-1.0, 2 * greatest]).tolist() == [-math.inf, -math.inf]
    assert not np.isnan(severity.log_density(outside)).any()
    mean = severity.mean
    assert severity.limited_mean(outside) == pytest.approx([-1, 0, least, mean, mean], rel=1e-10, abs=0)
    if math.isfinite(mean):
        assert severity.excess_mean(outside[:2]) == pytest.approx([mean + 1, mean], rel=1e-10, abs=0)
        assert severity.excess_mean(outside[3:]).tolist() == [0, 0]
