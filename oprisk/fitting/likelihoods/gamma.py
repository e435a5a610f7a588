"""The gamma. Working parameters: the shape and the rate, in which the likelihood is concave."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from oprisk.fitting.fitter import Fitted, Limit, Theta
from oprisk.fitting.frame import Frame
from oprisk.fitting.kernels import elementary, jets, laws
from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.kernels.inner import inner, summing
from oprisk.fitting.kernels.jets import Jet
from oprisk.fitting.likelihoods.base import Likelihood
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
def _log_likelihood(theta: Floats, points: Points) -> Jet:
    shape, rate, _, _ = jets.variables(theta)
    logs, amounts = _sums(points.spread, points.values, points.weights)
    total = shape * logs - rate * amounts + points.total * math.log(points.spread)
    high = jets.constant(points.spread * points.upper)
    for group in range(len(points.counts)):
        low = jets.constant(points.spread * points.thresholds[group])
        total = total - laws.log_mass(laws.GAMMA, shape, rate, low, high) * points.counts[group]
    return total


@inner
def _hazard(theta: Floats, points: Points, values: Floats) -> None:
    for i in range(len(values)):
        values[i] *= points.spread
    laws.replace_by_hazard((laws.GAMMA, theta[0], theta[1]), values)


class GammaLikelihood(Likelihood):
    family = "gamma"
    estimated = ("shape", "scale")
    log_likelihood = staticmethod(_log_likelihood)
    hazard = staticmethod(_hazard)

    def frame(self, sample: Sample) -> Frame:
        return Frame.of_logs(sample, unit=float(sample.amounts.mean()))

    def bounds(self, frame: Frame) -> Sequence[tuple[float, float]]:
        return [(_LEAST, 1e11), (_LEAST, 1e11)]

    def starts(self, sample: Sample, frame: Frame, fitted: Fitted) -> Iterator[Theta]:
        # Thom's (1958) approximation to the untruncated maximum.
        gap = max(-float(np.log(sample.amounts / frame.unit).mean()), 1e-11)
        shape = (1 + math.sqrt(1 + 4 * gap / 3)) / (4 * gap)
        yield [shape, shape]
        if frame.lower:
            yield [1.0, frame.unit / max(frame.unit - frame.lower, 1e-11 * frame.unit)]

    def severity(self, theta: Theta, frame: Frame) -> Gamma:
        return Gamma(shape=theta[0], scale=frame.unit / theta[1])

    def limit(self, theta: Theta, frame: Frame) -> Limit | None:
        shape_gone, rate_gone = theta[0] < 1e3 * _LEAST, theta[1] < 1e3 * _LEAST
        if rate_gone:
            return Limit("log_uniform" if shape_gone else "power", "the scale grows without end")
        if shape_gone:
            return Limit("zero_shape", "the shape falls to zero")
        return Limit("normal", "the shape grows without end") if theta[0] > 1e6 else None
