"""The Pareto and generalised Pareto families (Embrechts, Furrer and Kaufmann 2003)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk.diagnostics.parameters import parameter, positive
from oprisk.runtime.arrays import Floats
from oprisk.severity.continuous import Family
from oprisk.severity.special import LogTails, log1mexp, log_ratio, times_exp

# A tail index this near zero changes no figure, and dividing by it would.
_NO_TAIL_INDEX = 1e-100


def _integral_of_exp(unit: float, rate: float, reach: Floats) -> Floats:
    """unit · ∫ e^(rate·t) dt from 0 to `reach`, which passes smoothly through a rate of 0, a tail index of 1."""
    if rate == 0.0:
        return unit * reach
    growth = rate * reach
    integral: Floats = np.expm1(growth) / rate * unit
    if (far := growth > 600.0).any():
        integral[far] = times_exp(unit, growth[far] - math.log(rate))
    return integral


@dataclass(frozen=True)
class Pareto(Family):
    """Survival (x / minimum)^−alpha.

    Args:
        alpha: The inverse of the tail index: at 1 or below there is no mean.
        minimum: The least loss.

    Raises:
        ModelError: If a parameter is not a finite number above zero.
    """

    name = "pareto"
    example = (1.4, 10_000)
    amounts = ("minimum",)
    alpha: float = positive("The inverse of the tail index: at 1 or below there is no mean.")
    minimum: float = positive("The least loss.")

    @property
    def support(self) -> tuple[float, float]:
        return self.minimum, math.inf

    @property
    def highest_moment(self) -> float:
        return self.alpha

    def _log_density_inside(self, x: Floats) -> Floats:
        return np.asarray(math.log(self.alpha) + self._log_survival_inside(x) - np.log(x))

    def _log_survival_inside(self, x: Floats) -> Floats:
        return -self.alpha * log_ratio(x, self.minimum)

    def _log_tails_inside(self, x: Floats) -> LogTails:
        above = self._log_survival_inside(x)
        return log1mexp(above), above

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        return times_exp(self.minimum, -above / self.alpha)

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        log_factor = math.log(self.alpha / (self.alpha - order))
        return np.asarray(order * np.log(x) + log_factor + self._log_survival_inside(x))

    def _limited_mean(self, x: Floats) -> Floats:
        reach = log_ratio(np.maximum(x, self.minimum), self.minimum)
        return np.minimum(x, self.minimum) + _integral_of_exp(self.minimum, 1.0 - self.alpha, reach)

    def _excess_mean(self, x: Floats) -> Floats:
        if self.alpha <= 1.0:
            return np.full_like(x, np.inf)
        reach = log_ratio(np.maximum(x, self.minimum), self.minimum)
        beyond = times_exp(self.minimum, (1.0 - self.alpha) * reach) / (self.alpha - 1.0)
        return np.maximum(self.minimum - x, 0.0) + beyond

    def _restarted_at(self, lower: float) -> Family:
        return Pareto(self.alpha, lower)


@dataclass(frozen=True)
class GPD(Family):
    """Survival (1 + xi · (x − location) / scale)^(−1 / xi); exponential at xi = 0, and bounded below it.

    Args:
        xi: The tail index: from 1 on there is no mean, and below 0 losses have a greatest size.
        scale: The scale of the excess over `location`.
        location: The least loss.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "gpd"
    example = (0.6, 60_000, 10_000)
    amounts = ("scale", "location")
    xi: float = parameter("The tail index: from 1 on there is no mean, and below 0 losses have a greatest size.")
    scale: float = positive("The scale of the excess over `location`.")
    location: float = parameter("The least loss.", default=0.0, at_least=0.0)

    @property
    def support(self) -> tuple[float, float]:
        return self.location, self.location - self.scale / self.xi if self.xi < -_NO_TAIL_INDEX else math.inf

    @property
    def highest_moment(self) -> float:
        return 1.0 / self.xi if self.xi > 0.0 else math.inf

    def _log_density_inside(self, x: Floats) -> Floats:
        return (1.0 + self.xi) * np.maximum(self._log_survival_inside(x), -1e308) - math.log(self.scale)

    def _log_survival_inside(self, x: Floats) -> Floats:
        excess = x - self.location
        if abs(self.xi) <= _NO_TAIL_INDEX:
            return -excess / self.scale
        logs: Floats = np.log1p(np.maximum(self.xi * (excess / self.scale), -1.0))
        if (overflowed := logs == np.inf).any():
            logs[overflowed] = math.log(self.xi) + log_ratio(excess[overflowed], self.scale)
        return -logs / self.xi

    def _log_tails_inside(self, x: Floats) -> LogTails:
        above = self._log_survival_inside(x)
        return log1mexp(above), above

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        growth = -self.xi * above
        excess = self.scale * (-above * special.exprel(growth))
        if (far := growth > 600.0).any():
            excess[far] = times_exp(self.scale, growth[far] - math.log(self.xi))
        return np.asarray(self.location + excess)

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        # The excess over x is again a GPD, with moments j! · scale^j / ((1 − xi) … (1 − j·xi)).
        log_survival = self._log_survival_inside(x)
        log_scale = math.log(self.scale) - self.xi * log_survival
        total, log_factor = order * np.log(x), 0.0
        for j in range(1, order + 1):
            log_factor += math.log(order - j + 1) - float(np.log1p(-j * self.xi))
            total = np.logaddexp(total, log_factor + j * log_scale + special.xlogy(order - j, x))
        return np.asarray(total + log_survival)

    def _limited_mean(self, x: Floats) -> Floats:
        hazard = -self._log_survival_inside(np.maximum(x, self.location))
        return np.minimum(x, self.location) + _integral_of_exp(self.scale, self.xi - 1.0, hazard)

    def _excess_mean(self, x: Floats) -> Floats:
        if self.xi >= 1.0:
            return np.full_like(x, np.inf)
        beyond = times_exp(self.scale, (1.0 - self.xi) * self._log_survival(x)) / (1.0 - self.xi)
        return np.maximum(self.location - x, 0.0) + beyond

    def _restarted_at(self, lower: float) -> Family:
        scale = self.scale + self.xi * (lower - self.location)
        return GPD(self.xi, scale, lower) if self.xi >= 0.0 and math.isfinite(scale) else self
