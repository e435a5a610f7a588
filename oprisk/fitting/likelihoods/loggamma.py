"""The loggamma: v − m is gamma with shape k and rate r, for the log amount v and the log minimum m.

Working parameters: the log of the gap from m up to the smallest loss, ln k, and a tilt that sets
r = (1 + k)·exp(tilt / √(1 + k)) / (gap + anchor). The tilt then stays put as k and the gap run off to the lognormal.
"""

import math
from collections.abc import Iterator, Sequence

from oprisk.fitting.kernels import autodiff, elementary, quadrature
from oprisk.fitting.kernels.autodiff import Dual
from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.kernels.decorators import inner, summing
from oprisk.fitting.likelihoods.base import WIDEST_LOG_SCALE, Likelihood
from oprisk.fitting.likelihoods.fitter import Fitted, Limit, Theta
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import Loggamma, Lognormal, Pareto

_LEAST_LOG_GAP = -18.0
_LEAST_ANCHOR = 0.1


@summing
def _sums(smallest: float, gap: float, reach: float, values: Floats, weights: Floats) -> tuple[float, ...]:
    excesses = logs = slope = curvature = 0.0
    for i in range(len(values)):
        excess = values[i] + (gap - smallest)
        inverse = 1.0 / excess
        excesses += weights[i] * excess
        logs += weights[i] * elementary.log(excess * (1.0 / reach))
        slope += weights[i] * inverse
        curvature -= weights[i] * inverse * inverse
    return excesses, logs, slope, curvature


@inner
def _natural(theta: Floats, smallest: float) -> tuple[Dual, Dual, Dual, float]:
    """The gap, k, r, and the distance from m to the middle of the losses, which scales the excesses over m."""
    log_gap, log_shape, tilt, _ = autodiff.variables(theta)
    gap, shape = autodiff.exp(log_gap), autodiff.exp(log_shape)
    reach = gap + max(-smallest, _LEAST_ANCHOR)
    log_size = autodiff.log(shape + 1.0)
    return gap, shape, autodiff.exp(log_size + tilt * autodiff.exp(log_size * -0.5)) / reach, reach.value


@inner
def _log_excess(gap: Dual, above_smallest: float, reach: float) -> Dual:
    excess = gap.value + above_smallest
    if not 0.0 < excess < math.inf:
        return autodiff.constant(math.inf if excess > 0.0 else -math.inf)
    return autodiff.chain(gap, math.log(excess / reach), 1.0 / excess, -1.0 / (excess * excess))


@inner
def _log_likelihood(theta: Floats, points: Points) -> Dual:
    gap, shape, rate, reach = _natural(theta, points.smallest)
    excesses, logs, slope, curvature = _sums(points.smallest, gap.value, reach, points.values, points.weights)
    total = (shape - 1.0) * autodiff.chain(gap, logs, slope, curvature) - points.total * math.log(reach)
    total = total - rate * autodiff.chain(gap, excesses, points.total, 0.0)
    high = _log_excess(gap, points.upper - points.smallest, reach)
    for group in range(len(points.counts)):
        low = _log_excess(gap, points.thresholds[group] - points.smallest, reach)
        total = total - quadrature.log_mass(quadrature.GAMMA, shape, rate * reach, low, high) * points.counts[group]
    return total


@inner
def _hazard(theta: Floats, points: Points, values: Floats) -> None:
    gap, shape, rate, reach = _natural(theta, points.smallest)
    for i in range(len(values)):
        values[i] = elementary.log((values[i] - points.smallest + gap.value) * (1.0 / reach))
    quadrature.replace_by_hazard((quadrature.GAMMA, shape.value, rate.value * reach), values)


def _reach(gap: float, scaler: Scaler) -> float:
    return gap + max(-scaler.at(scaler.smallest), _LEAST_ANCHOR)


def _working(gap: float, shape: float, rate: float, scaler: Scaler) -> Theta:
    return [math.log(gap), math.log(shape), math.sqrt(1 + shape) * math.log(rate * _reach(gap, scaler) / (1 + shape))]


class LoggammaLikelihood(Likelihood):
    family = "loggamma"
    estimated = ("shape", "scale", "minimum")
    log_likelihood = staticmethod(_log_likelihood)
    hazard = staticmethod(_hazard)
    starts_beside_spike = ((_LEAST_LOG_GAP, 0.0, -1.0),)

    def bounds(self, scaler: Scaler) -> Sequence[tuple[float, float]]:
        widest = min(0.9 * WIDEST_LOG_SCALE / scaler.spread, 2000.0)
        return [(_LEAST_LOG_GAP, math.log(widest)), (-20.0, 17.0), (-1e5, 1e5)]

    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        smallest = scaler.at(scaler.smallest)
        mean = float(scaler.standardise(sample.amounts).mean()) - smallest
        for gap in (2.0, 0.05):
            yield _working(gap, (mean + gap) ** 2, mean + gap, scaler)
        if isinstance(pareto := fitted("pareto"), Pareto):
            for gap in (max(smallest - scaler.at(pareto.minimum), 1e-6), 1.0):
                yield _working(gap, 1.0, pareto.alpha * scaler.spread, scaler)
        if isinstance(lognormal := fitted("lognormal"), Lognormal):
            # The same slope and curvature of the log density at the median, from as far away as is allowed.
            gap = math.exp(self.bounds(scaler)[0][1])
            precision = (scaler.spread / lognormal.sigma) ** 2
            slope = precision * (lognormal.mu - math.log(scaler.unit)) / scaler.spread
            excess = gap - smallest
            if precision * excess > slope:
                yield _working(gap, 1 + precision * excess**2, precision * excess - slope, scaler)

    def severity(self, theta: Theta, scaler: Scaler) -> Loggamma:
        gap, shape = math.exp(theta[0]), math.exp(theta[1])
        rate = (1 + shape) * math.exp(theta[2] / math.sqrt(1 + shape)) / _reach(gap, scaler)
        minimum = scaler.smallest * math.exp(-gap * scaler.spread)
        return Loggamma(shape=shape, scale=scaler.spread / rate, minimum=minimum)

    def is_spike(self, theta: Theta) -> bool:
        return theta[0] < _LEAST_LOG_GAP + 3 and theta[1] < 0

    def limit(self, theta: Theta, scaler: Scaler) -> Limit | None:
        if theta[0] < _LEAST_LOG_GAP + 8:
            return Limit("pareto" if abs(theta[1]) < 0.01 else "spike", "the minimum closes on the smallest loss")
        if theta[2] < -10 * math.sqrt(1 + math.exp(theta[1])):
            return Limit("log_power", "the scale grows without end")
        if theta[1] > 3:
            return Limit("lognormal", "the shape grows and the minimum falls to zero")
        if theta[0] > 3:
            return Limit("pareto", "the minimum falls to zero")
        return Limit("zero_shape", "the shape falls to zero") if theta[1] < -5 else None
