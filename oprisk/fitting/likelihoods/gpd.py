"""The generalised Pareto, with cumulative hazard ln(1 + ξ·v / σ) / ξ. Working parameters: ξ and the scale.

Above a threshold t it is again a GPD, with σ = scale + ξ·t, so a scale of zero is a plain Pareto. Below ξ = −1 the
likelihood is unbounded (Smith 1985), and the search stops there.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from oprisk.fitting.kernels import autodiff, elementary
from oprisk.fitting.kernels.autodiff import Dual
from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.kernels.decorators import inlined, inner, summing
from oprisk.fitting.kernels.shared import condition_on_upper
from oprisk.fitting.likelihoods.base import Likelihood
from oprisk.fitting.likelihoods.fitter import Fitted, Limit, Theta
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import GPD, Exponential, Pareto

_NEAR_ZERO = 0.02
_CURVATURE_SERIES = tuple((-1.0) ** power * (power + 1) * (power + 2) / (power + 3) for power in range(8, -1, -1))
_LEAST_XI = -1.0
_LEAST_SCALE = 1e-10


@inlined
def _terms(theta: float, v: float) -> tuple[float, float, float, float, float, float]:
    """ln(1 + θv) and ln(1 + θv) / θ, each with two derivatives in θ = ξ / σ."""
    w = theta * v
    logarithm, shrunk = elementary.log1p(w), v / (1.0 + w)
    if abs(w) < _NEAR_ZERO:  # The closed forms cancel, so run their recurrence backwards from a series.
        series = 0.0
        for coefficient in _CURVATURE_SERIES:
            series = series * w + coefficient
        curvature = series * v * v * v
        slope = -0.5 * (shrunk * shrunk + theta * curvature)
        ratio = shrunk - theta * slope
    else:
        inverse = 1.0 / theta
        ratio = logarithm * inverse
        slope = (shrunk - ratio) * inverse
        curvature = -(shrunk * shrunk + 2.0 * slope) * inverse
    return logarithm, shrunk, -shrunk * shrunk, ratio, slope, curvature


@summing
def _sums(theta: float, values: Floats, weights: Floats) -> tuple[float, float, float, float, float, float]:
    s0 = s1 = s2 = s3 = s4 = s5 = 0.0
    for i in range(len(values)):
        t0, t1, t2, t3, t4, t5 = _terms(theta, values[i])
        weight = weights[i]
        s0, s1, s2 = s0 + weight * t0, s1 + weight * t1, s2 + weight * t2
        s3, s4, s5 = s3 + weight * t3, s4 + weight * t4, s5 + weight * t5
    return s0, s1, s2, s3, s4, s5


@inner
def _exposure(theta: Dual, v: float) -> Dual:
    _, _, _, ratio, slope, curvature = _terms(theta.value, v)
    return autodiff.chain(theta, ratio, slope, curvature)


@inner
def _log_likelihood(working: Floats, points: Points) -> Dual:
    xi, scale, _, _ = autodiff.variables(working)
    sigma = scale + xi * points.offset
    if not (sigma.value > 0.0 and sigma.value + xi.value * points.largest > 0.0):
        return autodiff.constant(-math.inf)
    theta = xi / sigma
    sums = _sums(theta.value, points.values, points.weights)
    exposure = autodiff.chain(theta, sums[3], sums[4], sums[5])
    total = autodiff.log(sigma) * -points.total - autodiff.chain(theta, sums[0], sums[1], sums[2])
    for group in range(len(points.counts)):
        start = _exposure(theta, points.thresholds[group])
        exposure = exposure - start * points.counts[group]
        if points.upper < math.inf and theta.value * points.upper > -1.0:
            hazard = (_exposure(theta, points.upper) - start) / sigma
            total = total - autodiff.log_cdf_from_hazard(hazard) * points.counts[group]
    return total - exposure / sigma


@inner
def _hazard(working: Floats, points: Points, values: Floats) -> None:
    xi = working[0] if abs(working[0]) > 1e-100 else 1e-100
    theta, inverse = xi / (working[1] + xi * points.offset), 1.0 / xi
    for i in range(len(values)):
        values[i] = elementary.log1p(theta * values[i]) * inverse
    condition_on_upper(values)


class GPDLikelihood(Likelihood):
    family = "gpd"
    estimated = ("xi", "scale")
    log_likelihood = staticmethod(_log_likelihood)
    hazard = staticmethod(_hazard)

    def scaler(self, sample: Sample) -> Scaler:
        amounts = sample.sorted_amounts
        above = amounts[np.searchsorted(amounts, sample.lower, side="right") :]
        return Scaler.of_excesses(sample, float(above[len(above) // 2]) - sample.lower)

    def bounds(self, scaler: Scaler) -> Sequence[tuple[float, float]]:
        # With no threshold below it the scale is measured by the smallest losses, however far below the rest they are.
        least = _LEAST_SCALE * (min(scaler.offset, 1.0) or min(scaler.at(scaler.smallest), 1.0) or 1.0)
        return [(_LEAST_XI, 1e9), (least, 1e12 * (1 + scaler.offset))]

    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        offset, largest = scaler.offset, scaler.at(scaler.largest)
        # From the quartiles: the upper one is 1 + 2^ξ times the median.
        xi = min(math.log2(max(scaler.at(sample.quantile(0.75)) - 1, 1.1)), 30.0)
        sigma = xi / (2**xi - 1)
        xi = min(xi, 0.9 * sigma / offset) if offset else xi
        yield [xi, sigma - xi * offset]
        if isinstance(exponential := fitted("exponential"), Exponential):
            yield [0.0, exponential.scale / scaler.unit]
        if offset and isinstance(pareto := fitted("pareto"), Pareto):
            yield [1 / pareto.alpha, 0.0]
        if scaler.upper < math.inf or len(sample) < 100:
            yield [3.0, max(scaler.at(sample.quantile(0.1)), 1e-3)]
        if largest < 10 or len(sample) < 100:
            yield [-0.5, 0.6 * largest + 0.5 * offset]
            yield [_LEAST_XI, (largest + offset) * (1 + 1e-15) + 1e-10 * largest]

    def severity(self, theta: Theta, scaler: Scaler) -> GPD:
        return GPD(xi=theta[0], scale=theta[1] * scaler.unit, location=scaler.location)

    def is_spike(self, theta: Theta) -> bool:
        return theta[1] <= _LEAST_SCALE and theta[0] > 15

    def limit(self, theta: Theta, scaler: Scaler) -> Limit | None:
        xi, scale = theta[:2]
        if xi < -0.9:
            return Limit("uniform", "xi falls to −1")
        if scaler.upper < math.inf and scale > 1e3 * (1 + abs(xi)) * (scaler.at(scaler.upper) + scaler.offset):
            return Limit("uniform", "the scale grows without end")
        if xi > 1e3:
            return Limit("log_uniform", "xi grows without end")
        return Limit("pareto", "the scale falls to zero") if scale < 1e-3 * scaler.offset else None
