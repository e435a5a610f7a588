"""The exponential and the Pareto, which is exponential in the log amount. Working parameter: the log of the rate."""

import math
from collections.abc import Iterator, Sequence

from oprisk.fitting.kernels import autodiff
from oprisk.fitting.kernels.autodiff import Dual
from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.kernels.decorators import inner
from oprisk.fitting.kernels.shared import condition_on_upper, power_sums
from oprisk.fitting.likelihoods.base import Likelihood
from oprisk.fitting.likelihoods.fitter import Fitted, Limit, Theta
from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import Exponential, Pareto


@inner
def _minimum(points: Points) -> float:
    """The lowest threshold or, for a Pareto with none, the smallest loss."""
    return float(points.thresholds[0]) if points.thresholds[0] > -math.inf else points.smallest


@inner
def _log_likelihood(theta: Floats, points: Points) -> Dual:
    log_rate = autodiff.variables(theta)[0]
    rate = autodiff.exp(log_rate)
    excess = power_sums(points.values, points.weights)[0]
    total = log_rate * points.total
    for group in range(len(points.counts)):
        start = max(points.thresholds[group], _minimum(points))
        excess -= points.counts[group] * start
        if points.upper < math.inf:
            total = total - autodiff.log_cdf_from_hazard(rate * (points.upper - start)) * points.counts[group]
    return total - rate * excess


@inner
def _hazard(theta: Floats, points: Points, values: Floats) -> None:
    rate, minimum = math.exp(theta[0]), _minimum(points)
    for i in range(len(values)):
        values[i] = rate * max(values[i] - minimum, 0.0)
    condition_on_upper(values)


class _ConstantHazard(Likelihood):
    log_likelihood = staticmethod(_log_likelihood)
    hazard = staticmethod(_hazard)

    def bounds(self, scaler: Scaler) -> Sequence[tuple[float, float]]:
        return [(-45.0, 45.0)]

    def starts(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Iterator[Theta]:
        floor = scaler.lower or (scaler.smallest if scaler.logarithmic else 0.0)
        excesses = scaler.standardise(sample.amounts) - scaler.standardise(sample.thresholds.clip(floor))
        yield [-math.log(max(excesses.mean(), 1e-18))]


class ExponentialLikelihood(_ConstantHazard):
    family = "exponential"
    estimated = ("scale",)

    def scaler(self, sample: Sample) -> Scaler:
        return Scaler.of_excesses(sample, float((sample.amounts - sample.lower).mean()))

    def severity(self, theta: Theta, scaler: Scaler) -> Exponential:
        return Exponential(scale=scaler.unit * math.exp(-theta[0]))

    def limit(self, theta: Theta, scaler: Scaler) -> Limit | None:
        return Limit("uniform", "the scale grows without end") if theta[0] < 0 else None


class ParetoLikelihood(_ConstantHazard):
    family = "pareto"
    estimated = ("alpha", "minimum")

    def estimated_in(self, scaler: Scaler) -> tuple[str, ...]:
        return self.estimated[:1] if scaler.lower else self.estimated

    def severity(self, theta: Theta, scaler: Scaler) -> Pareto:
        return Pareto(alpha=math.exp(theta[0]) / scaler.spread, minimum=scaler.lower or scaler.smallest)

    def limit(self, theta: Theta, scaler: Scaler) -> Limit | None:
        return Limit("log_uniform", "alpha falls to zero") if theta[0] < 0 else None
