"""The beta on (0, scale). Working parameters: ln a, ln b, and the log of scale / largest loss − 1."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from oprisk.fitting.kernels import autodiff, elementary, quadrature
from oprisk.fitting.kernels.autodiff import Dual
from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.kernels.decorators import inlined, inner, summing
from oprisk.fitting.likelihoods.base import Likelihood
from oprisk.fitting.likelihoods.fitter import Fitted, Limit, Theta
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import Beta, Gamma

_LEAST_LOG_ROOM, _MOST_LOG_ROOM = -18.0, 18.0


@inlined
def _complement(log_share: float) -> tuple[float, float]:
    """ln(1 − s) and the odds s / (1 − s), for an amount that is the share s of the scale."""
    share = elementary.exp(log_share)
    return elementary.log1p(-share), share / (1.0 - share)


@summing
def _sums(log_scale: float, points: Points) -> tuple[float, float, float, float]:
    values, weights, spread = points.values, points.weights, points.spread
    logs = complements = slope = curvature = 0.0
    for i in range(len(values)):
        log_share = spread * values[i] - log_scale
        complement, odds = _complement(log_share)
        logs += weights[i] * log_share
        complements += weights[i] * complement
        slope += weights[i] * odds
        curvature -= weights[i] * odds * (1.0 + odds)
    return logs, complements, slope, curvature


@inner
def _logit(log_amount: float, log_scale: Dual) -> Dual:
    log_share = log_amount - log_scale.value
    if not -math.inf < log_share < 0.0:
        return autodiff.constant(-math.inf if log_share < 0.0 else math.inf)
    complement, odds = _complement(log_share)
    return autodiff.chain(log_scale, log_share - complement, -1.0 - odds, odds * (1.0 + odds))


@inner
def _log_likelihood(theta: Floats, points: Points) -> Dual:
    log_a, log_b, log_room, _ = autodiff.variables(theta)
    a, b = autodiff.exp(log_a), autodiff.exp(log_b)
    log_scale = autodiff.log(autodiff.exp(log_room) + 1.0) + points.spread * points.largest
    logs, complements, slope, curvature = _sums(log_scale.value, points)
    total = a * autodiff.chain(log_scale, logs, -points.total, 0.0) + points.total * math.log(points.spread)
    total = total + (b - 1.0) * autodiff.chain(log_scale, complements, slope, curvature)
    high = _logit(points.spread * points.upper, log_scale)
    for group in range(len(points.counts)):
        low = _logit(points.spread * points.thresholds[group], log_scale)
        total = total - quadrature.log_mass(quadrature.BETA, a, b, low, high) * points.counts[group]
    return total


@inner
def _hazard(theta: Floats, points: Points, values: Floats) -> None:
    log_scale = math.log1p(math.exp(theta[2])) + points.spread * points.largest
    for i in range(len(values)):
        log_share = points.spread * values[i] - log_scale
        values[i] = log_share - _complement(log_share)[0] if log_share < 0.0 else math.inf
    quadrature.replace_by_hazard((quadrature.BETA, math.exp(theta[0]), math.exp(theta[1])), values)


class BetaLikelihood(Likelihood):
    family = "beta"
    estimated = ("a", "b", "scale")
    log_likelihood = staticmethod(_log_likelihood)
    hazard = staticmethod(_hazard)
    starts_beside_spike = ((-2.0, 0.0, _LEAST_LOG_ROOM), (-2.0, 0.5, -4.0))

    def bounds(self, scaler: Scaler) -> Sequence[tuple[float, float]]:
        return [(-21.0, 21.0), (-21.0, 36.0), (_LEAST_LOG_ROOM, _MOST_LOG_ROOM)]

    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        shares = sample.amounts / scaler.largest
        mean, variance = float(shares.mean()), float(shares.var())
        for room in (0.5, 0.02):
            top = 1 + room * (1 - scaler.smallest / scaler.largest)
            size = max(mean * (top - mean) / variance - 1, 0.1)
            yield [math.log(size * mean / top), math.log(size * (1 - mean / top)), math.log(max(top - 1, 1e-7))]
        # A power law that ends at the largest loss.
        for a in (-1 / float(np.log(shares).mean()), 0.3):
            yield [math.log(a), 0.0, _LEAST_LOG_ROOM]
        if isinstance(gamma := fitted("gamma"), Gamma):
            for log_room in (_MOST_LOG_ROOM, 1.0):
                b = scaler.largest * (1 + math.exp(log_room)) / gamma.scale
                yield [math.log(gamma.shape), math.log1p(b), log_room]

    def severity(self, theta: Theta, scaler: Scaler) -> Beta:
        return Beta(a=math.exp(theta[0]), b=math.exp(theta[1]), scale=scaler.largest * (1 + math.exp(theta[2])))

    def is_spike(self, theta: Theta) -> bool:
        return theta[2] < _LEAST_LOG_ROOM + 3 and theta[1] < 0

    def limit(self, theta: Theta, scaler: Scaler) -> Limit | None:
        if theta[2] < _LEAST_LOG_ROOM + 8:
            return Limit("power" if abs(theta[1]) < 0.01 else "spike", "the scale closes on the largest loss")
        if min(theta[:2]) < -5:
            return Limit("zero_shape", f"{'a' if theta[0] < theta[1] else 'b'} falls to zero")
        return Limit("gamma", "b and the scale grow without end") if theta[2] > 3 else None
