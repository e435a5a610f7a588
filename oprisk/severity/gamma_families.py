"""The families that are transforms of a gamma variable (Fontnouvelle, Rosengren and Jordan 2007)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk.diagnostics.parameters import positive
from oprisk.runtime.arrays import Floats
from oprisk.severity.continuous import Family
from oprisk.severity.pareto_families import GPD
from oprisk.severity.special import (
    LARGEST_SHAPE,
    LogTails,
    gamma_tails,
    invert_gamma_tails,
    log_gamma_density,
    log_gamma_ratio,
    log_ratio,
    log_unit_exponential,
    times_exp,
    unit_exponential_tails,
)


@dataclass(frozen=True)
class Exponential(Family):
    """Survival exp(−x / scale).

    Args:
        scale: The mean loss.

    Raises:
        ModelError: If a parameter is not a finite number above zero.
    """

    name = "exponential"
    example = (50_000,)
    scale: float = positive("The mean loss.")

    def _log_density_inside(self, x: Floats) -> Floats:
        return -x / self.scale - math.log(self.scale)

    def _log_survival_inside(self, x: Floats) -> Floats:
        return -x / self.scale

    def _log_tails_inside(self, x: Floats) -> LogTails:
        return unit_exponential_tails(log_ratio(x, self.scale))[0], -x / self.scale

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        return np.where(below < -700.0, times_exp(self.scale, below), -self.scale * above)

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        return Gamma(1.0, self.scale)._log_moment_above(order, x)

    def _restarted_at(self, lower: float) -> Family:
        return GPD(0.0, self.scale, lower)


@dataclass(frozen=True)
class Weibull(Family):
    """Survival exp(−(x / scale)^shape).

    Args:
        shape: Below 1 the tail is heavier than an exponential's.
        scale: The amount that a share 1/e of losses exceed.

    Raises:
        ModelError: If a parameter is not a finite number above zero.
    """

    name = "weibull"
    example = (0.5, 20_000)
    shape: float = positive("Below 1 the tail is heavier than an exponential's.")
    scale: float = positive("The amount that a share 1/e of losses exceed.")

    def _log_density_inside(self, x: Floats) -> Floats:
        t = self.shape * log_ratio(x, self.scale)
        return np.asarray(math.log(self.shape) + t - np.exp(t) - np.log(x))

    def _log_survival_inside(self, x: Floats) -> Floats:
        return -np.exp(self.shape * log_ratio(x, self.scale))

    def _log_tails_inside(self, x: Floats) -> LogTails:
        return unit_exponential_tails(self.shape * log_ratio(x, self.scale))

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        return times_exp(self.scale, log_unit_exponential(below, above) / self.shape)

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        shape = 1.0 + order / self.shape
        share = gamma_tails(shape, self.shape * log_ratio(x, self.scale))[1]
        return order * math.log(self.scale) + float(special.gammaln(shape)) + share


@dataclass(frozen=True)
class Gamma(Family):
    """Density proportional to x^(shape − 1) · exp(−x / scale).

    Args:
        shape: The squared mean over the variance.
        scale: The variance over the mean.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "gamma"
    example = (0.8, 60_000)
    shape: float = positive("The squared mean over the variance.", at_most=LARGEST_SHAPE)
    scale: float = positive("The variance over the mean.")

    def _log_density_inside(self, x: Floats) -> Floats:
        return np.asarray(log_gamma_density(self.shape, log_ratio(x, self.scale)) - np.log(x))

    def _log_tails_inside(self, x: Floats) -> LogTails:
        return gamma_tails(self.shape, log_ratio(x, self.scale))

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        return times_exp(self.scale, invert_gamma_tails(self.shape, below, above))

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        share = gamma_tails(self.shape + order, log_ratio(x, self.scale))[1]
        return order * math.log(self.scale) + log_gamma_ratio(self.shape, order) + share


@dataclass(frozen=True)
class Loggamma(Family):
    """ln(X / minimum) is gamma. The tail index ξ is `scale`.

    Args:
        shape: The shape of the gamma distribution of ln(loss / minimum).
        scale: Its scale, which is the tail index: from 1 on there is no mean.
        minimum: The least loss.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "loggamma"
    example = (18, 0.5)
    amounts = ("minimum",)
    shape: float = positive("The shape of the gamma distribution of ln(loss / minimum).", at_most=LARGEST_SHAPE)
    scale: float = positive("Its scale, which is the tail index: from 1 on there is no mean.")
    minimum: float = positive("The least loss.", default=1.0)

    @property
    def support(self) -> tuple[float, float]:
        return self.minimum, math.inf

    @property
    def highest_moment(self) -> float:
        return 1.0 / self.scale

    def _log_gamma_variable(self, x: Floats) -> Floats:
        return np.asarray(np.log(log_ratio(x, self.minimum)) - math.log(self.scale))

    def _log_density_inside(self, x: Floats) -> Floats:
        t = np.log(np.maximum(log_ratio(x, self.minimum), 1e-300)) - math.log(self.scale)
        return np.asarray(log_gamma_density(self.shape, t) - t - math.log(self.scale) - np.log(x))

    def _log_tails_inside(self, x: Floats) -> LogTails:
        return gamma_tails(self.shape, self._log_gamma_variable(x))

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        return times_exp(self.minimum, times_exp(self.scale, invert_gamma_tails(self.shape, below, above)))

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        tilt = float(np.log1p(-order * self.scale))
        share = gamma_tails(self.shape, self._log_gamma_variable(x) + tilt)[1]
        return order * math.log(self.minimum) - self.shape * tilt + share
