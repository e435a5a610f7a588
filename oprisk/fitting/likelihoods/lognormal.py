"""The lognormal, with log density p·v − q·v² / 2 in the log amount v. Working parameters: p and q.

In these the likelihood is concave however it is truncated, and q = 0 is a Pareto.
"""

import math
from collections.abc import Iterator, Sequence

from oprisk.fitting.kernels import autodiff, quadrature
from oprisk.fitting.kernels.autodiff import Dual
from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.kernels.decorators import inner
from oprisk.fitting.kernels.shared import power_sums
from oprisk.fitting.likelihoods.base import Likelihood
from oprisk.fitting.likelihoods.fitter import Fitted, Limit, Theta
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import Lognormal


@inner
def _log_likelihood(theta: Floats, points: Points) -> Dual:
    p, q, _, _ = autodiff.variables(theta)
    first, second = power_sums(points.values, points.weights)
    total = p * first - q * (0.5 * second)
    for group in range(len(points.counts)):
        low, high = autodiff.constant(points.thresholds[group]), autodiff.constant(points.upper)
        total = total - quadrature.log_mass(quadrature.NORMAL, p, q, low, high) * points.counts[group]
    return total


@inner
def _hazard(theta: Floats, points: Points, values: Floats) -> None:
    quadrature.replace_by_hazard((quadrature.NORMAL, theta[0], theta[1]), values)


class LognormalLikelihood(Likelihood):
    family = "lognormal"
    estimated = ("mu", "sigma")
    log_likelihood = staticmethod(_log_likelihood)
    hazard = staticmethod(_hazard)

    def bounds(self, scaler: Scaler) -> Sequence[tuple[float, float]]:
        return [(-1e9, 1e9), (1e-6, 1e9)]

    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        yield [0.0, 1.0]

    def severity(self, theta: Theta, scaler: Scaler) -> Lognormal:
        p, q = theta[:2]
        return Lognormal(mu=math.log(scaler.unit) + scaler.spread * p / q, sigma=scaler.spread / math.sqrt(q))

    def limit(self, theta: Theta, scaler: Scaler) -> Limit | None:
        if theta[1] > 1:
            return None
        if theta[0] < 0:
            return Limit("pareto", "mu falls and sigma grows without end")
        return Limit("power", "mu and sigma grow without end")
