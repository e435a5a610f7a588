"""The gamma. Working parameters: the shape and the rate, in which the likelihood is concave."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from oprisk.fitting.kernels import autodiff, elementary, quadrature
from oprisk.fitting.kernels.autodiff import Dual
from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.kernels.decorators import inner, summing
from oprisk.fitting.likelihoods.base import Likelihood
from oprisk.fitting.likelihoods.fitter import Fitted, Limit, Theta
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import Gamma

_LEAST = 1e-9


@summing
def _sums(spread: float, values: Floats, weights: Floats) -> tuple[float, float]:
    logs = amounts = 0.0
    for i in range(len(values)):
        logs += weights[i] * spread * values[i]
        amounts += weights[i] * elementary.exp(spread * values[i])
    return logs, amounts


@inner
def _log_likelihood(theta: Floats, points: Points) -> Dual:
    shape, rate, _, _ = autodiff.variables(theta)
    logs, amounts = _sums(points.spread, points.values, points.weights)
    total = shape * logs - rate * amounts + points.total * math.log(points.spread)
    high = autodiff.constant(points.spread * points.upper)
    for group in range(len(points.counts)):
        low = autodiff.constant(points.spread * points.thresholds[group])
        total = total - quadrature.log_mass(quadrature.GAMMA, shape, rate, low, high) * points.counts[group]
    return total


@inner
def _hazard(theta: Floats, points: Points, values: Floats) -> None:
    for i in range(len(values)):
        values[i] *= points.spread
    quadrature.replace_by_hazard((quadrature.GAMMA, theta[0], theta[1]), values)


class GammaLikelihood(Likelihood):
    family = "gamma"
    estimated = ("shape", "scale")
    log_likelihood = staticmethod(_log_likelihood)
    hazard = staticmethod(_hazard)

    def scaler(self, sample: Sample) -> Scaler:
        return Scaler.of_logs(sample, unit=float(sample.amounts.mean()))

    def bounds(self, scaler: Scaler) -> Sequence[tuple[float, float]]:
        return [(_LEAST, 1e11), (_LEAST, 1e11)]

    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        # Thom's (1958) approximation to the untruncated maximum.
        gap = max(-float(np.log(sample.amounts / scaler.unit).mean()), 1e-11)
        shape = (1 + math.sqrt(1 + 4 * gap / 3)) / (4 * gap)
        yield [shape, shape]
        if scaler.lower:
            yield [1.0, scaler.unit / max(scaler.unit - scaler.lower, 1e-11 * scaler.unit)]

    def severity(self, theta: Theta, scaler: Scaler) -> Gamma:
        return Gamma(shape=theta[0], scale=scaler.unit / theta[1])

    def limit(self, theta: Theta, scaler: Scaler) -> Limit | None:
        shape_gone, rate_gone = theta[0] < 1e3 * _LEAST, theta[1] < 1e3 * _LEAST
        if rate_gone:
            return Limit("log_uniform" if shape_gone else "power", "the scale grows without end")
        if shape_gone:
            return Limit("zero_shape", "the shape falls to zero")
        return Limit("normal", "the shape grows without end") if theta[0] > 1e6 else None
