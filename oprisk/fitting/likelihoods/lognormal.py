"""The lognormal, with log density p·v − q·v² / 2 in the log amount v. Working parameters: p and q.

In these the likelihood is concave however it is truncated, and q = 0 is a Pareto.
"""

import math
from collections.abc import Iterator, Sequence

from oprisk.fitting.fitter import Fitted, Limit, Theta
from oprisk.fitting.frame import Frame
from oprisk.fitting.kernels import jets, laws
from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.kernels.inner import inner
from oprisk.fitting.kernels.jets import Jet
from oprisk.fitting.kernels.shared import power_sums
from oprisk.fitting.likelihoods.base import Likelihood
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import Lognormal


@inner
def _log_likelihood(theta: Floats, points: Points) -> Jet:
    p, q, _, _ = jets.variables(theta)
    first, second = power_sums(points.values, points.weights)
    total = p * first - q * (0.5 * second)
    for group in range(len(points.counts)):
        low, high = jets.constant(points.thresholds[group]), jets.constant(points.upper)
        total = total - laws.log_mass(laws.NORMAL, p, q, low, high) * points.counts[group]
    return total


@inner
def _hazard(theta: Floats, points: Points, values: Floats) -> None:
    laws.replace_by_hazard((laws.NORMAL, theta[0], theta[1]), values)


class LognormalLikelihood(Likelihood):
    family = "lognormal"
    estimated = ("mu", "sigma")
    log_likelihood = staticmethod(_log_likelihood)
    hazard = staticmethod(_hazard)

    def bounds(self, frame: Frame) -> Sequence[tuple[float, float]]:
        return [(-1e9, 1e9), (1e-6, 1e9)]

    def starts(self, sample: Sample, frame: Frame, fitted: Fitted) -> Iterator[Theta]:
        yield [0.0, 1.0]

    def severity(self, theta: Theta, frame: Frame) -> Lognormal:
        p, q = theta[:2]
        return Lognormal(mu=math.log(frame.unit) + frame.spread * p / q, sigma=frame.spread / math.sqrt(q))

    def limit(self, theta: Theta, frame: Frame) -> Limit | None:
        if theta[1] > 1:
            return None
        if theta[0] < 0:
            return Limit("pareto", "mu falls and sigma grows without end")
        return Limit("power", "mu and sigma grow without end")
