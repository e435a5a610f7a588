"""The Weibull, whose hazard in the log amount v is λ·e^(k·v). Working parameters: ln λ and k.

In these a truncated Weibull passes smoothly into a Pareto at k = 0, while its scale vanishes faster than any power.
"""

import math
from collections.abc import Iterator, Sequence

from oprisk.fitting.kernels import autodiff, elementary
from oprisk.fitting.kernels.autodiff import Dual
from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.kernels.decorators import inner, summing
from oprisk.fitting.kernels.shared import condition_on_upper
from oprisk.fitting.likelihoods.base import WIDEST_LOG_SCALE, Likelihood
from oprisk.fitting.likelihoods.fitter import Fitted, Limit, Theta
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import Exponential, Weibull


@summing
def _sums(k: float, values: Floats, weights: Floats) -> tuple[float, float, float, float]:
    plain = power = slope = curvature = 0.0
    for i in range(len(values)):
        term = weights[i] * elementary.exp(k * values[i])
        plain += weights[i] * values[i]
        power += term
        slope += term * values[i]
        curvature += term * values[i] * values[i]
    return plain, power, slope, curvature


@inner
def _log_likelihood(theta: Floats, points: Points) -> Dual:
    if abs(math.log(theta[1]) - theta[0]) * points.spread > WIDEST_LOG_SCALE * theta[1]:
        return autodiff.constant(-math.inf)
    log_rate, k, _, _ = autodiff.variables(theta)
    factor = autodiff.exp(log_rate) / k
    plain, power, slope, curvature = _sums(k.value, points.values, points.weights)
    exposure = autodiff.chain(k, power, slope, curvature)
    total = log_rate * points.total + k * plain
    for group in range(len(points.counts)):
        threshold, count = points.thresholds[group], points.counts[group]
        start = autodiff.exp(k * threshold) if threshold > -math.inf else autodiff.constant(0.0)
        exposure = exposure - start * count
        if k.value * points.upper < 300.0:
            total = total - autodiff.log_cdf_from_hazard(factor * (autodiff.exp(k * points.upper) - start)) * count
    return total - factor * exposure


@inner
def _hazard(theta: Floats, points: Points, values: Floats) -> None:
    k = theta[1]
    log_factor = theta[0] - math.log(k)
    for i in range(len(values)):
        values[i] = elementary.exp(log_factor + k * values[i])
    condition_on_upper(values)


class WeibullLikelihood(Likelihood):
    family = "weibull"
    estimated = ("shape", "scale")
    log_likelihood = staticmethod(_log_likelihood)
    hazard = staticmethod(_hazard)

    def bounds(self, scaler: Scaler) -> Sequence[tuple[float, float]]:
        # The least k at which the scale is still in range, for a rate up to twice the limiting Pareto's.
        rate = 2 / max(-scaler.at(scaler.lower), 0.01) if scaler.lower else 1.0
        least = 0.01 * scaler.spread
        for _ in range(4):
            least = scaler.spread * max(math.log(rate / least), 3.0) / WIDEST_LOG_SCALE
        return [(-700.0, 40.0), (least, 1e6)]

    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        k = max(min(1.0, 3 / max(scaler.at(scaler.largest), 1e-9)), 2 * self.bounds(scaler)[1][0])
        yield [math.log(k), k]
        if isinstance(exponential := fitted("exponential"), Exponential):
            yield [math.log(scaler.spread) + math.log(scaler.unit) - math.log(exponential.scale), scaler.spread]

    def severity(self, theta: Theta, scaler: Scaler) -> Weibull:
        log_rate, k = theta[:2]
        return Weibull(shape=k / scaler.spread, scale=scaler.amount((math.log(k) - log_rate) / k))

    def limit(self, theta: Theta, scaler: Scaler) -> Limit | None:
        if scaler.upper < math.inf and theta[0] - math.log(theta[1]) + theta[1] * scaler.at(scaler.upper) < 0:
            return Limit("power", "the scale grows without end")
        return Limit("pareto", "the shape and the scale fall to zero") if scaler.lower else None
