"""Severities with a density: the base of the parametric families, and their truncation."""

import math
import sys
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from oprisk.diagnostics import ModelError
from oprisk.diagnostics.parameters import check_parameters, parameter_values
from oprisk.runtime.arrays import Floats
from oprisk.severity.base import Severity, check_bounds, empty_range, exp_or_inf
from oprisk.severity.integral import SurvivalIntegral, integrate_survival
from oprisk.severity.special import LOG_HALF, LogTails, from_smaller_tail, log1mexp

_LARGEST = sys.float_info.max
# Logs of probabilities carry an error of 1e-16 times their size, which a truncated severity inherits.
_DEEPEST_CUT = -1e9
_FLATTEST = 1e-12
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


class Continuous(Severity):
    """A severity with a density on one interval. Subclasses are asked only about amounts inside it."""

    @abstractmethod
    def _log_density_inside(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _log_tails_inside(self, x: Floats) -> LogTails: ...

    @abstractmethod
    def _invert_inside(self, below: Floats, above: Floats) -> Floats: ...

    @abstractmethod
    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        """ln E[X^order; X > x]. Asked only where that moment is finite and losses have no upper end."""

    def _log_survival_inside(self, x: Floats) -> Floats:
        return self._log_tails_inside(x)[1]

    def _log_density(self, x: Floats) -> Floats:
        least, greatest = self.support
        # At an end of the range, the limit from inside.
        inner = np.clip(x, max(least, 5e-324), min(greatest, _LARGEST))
        return np.where((x < least) | (x > min(greatest, _LARGEST)), -np.inf, self._log_density_inside(inner))

    def _log_tails(self, x: Floats) -> LogTails:
        least, greatest = self.support
        inside = ~((x <= least) | (x >= greatest))
        if inside.all():
            return self._log_tails_inside(x)
        below, above = np.where(x <= least, -np.inf, 0.0), np.where(x <= least, 0.0, -np.inf)
        if inside.any():
            below[inside], above[inside] = self._log_tails_inside(x[inside])
        return below, above

    def _log_survival(self, x: Floats) -> Floats:
        least, greatest = self.support
        inside = ~((x <= least) | (x >= greatest))
        if inside.all():
            return self._log_survival_inside(x)
        above = np.where(x <= least, 0.0, -np.inf)
        if inside.any():
            above[inside] = self._log_survival_inside(x[inside])
        return above

    def _invert(self, below: Floats, above: Floats) -> Floats:
        least, greatest = self.support
        inside = np.isfinite(below + above)
        x = np.where(below < above, least, greatest)
        x[inside] = np.clip(self._invert_inside(below[inside], above[inside]), least, greatest)
        return x

    @cached_property
    def _integration_range(self) -> tuple[float, float]:
        """The distance from the least loss to the 1% quantile, and the amount at which the usual integral ends."""
        least, greatest = self.support
        small, large, rare = (self.inverse_survival([0.99, 0.01, 1e-18]) - least).tolist()
        step = min(max(small, 1e-15 * least, 1e-290), 1e290)
        reach = least + 2.0**32 * max(large, step)
        return step, min(greatest if greatest <= reach else min(least + max(rare, step), reach), _LARGEST)

    @cached_property
    def _usual_integral(self) -> SurvivalIntegral:
        step, end = self._integration_range
        return integrate_survival(self._log_survival, self.support[0], end, step)

    @cached_property
    def _whole_integral(self) -> SurvivalIntegral:
        least, greatest = self.support
        return integrate_survival(self._log_survival, least, min(greatest, _LARGEST), self._integration_range[0])

    def _integral_to(self, x: float) -> SurvivalIntegral:
        return self._usual_integral if min(x, self.support[1]) <= self._integration_range[1] else self._whole_integral

    def _limited_mean(self, x: Floats) -> Floats:
        largest = x.max(initial=0.0)
        if largest == math.inf:
            return np.where(np.isinf(x), self.mean, self._limited_mean(np.where(np.isinf(x), 0.0, x)))
        return self._integral_to(largest).up_to(x)

    def _excess_mean(self, x: Floats) -> Floats:
        if math.isinf(self.mean):
            return np.full_like(x, np.inf)
        largest, greatest = x.max(initial=0.0), self.support[1]
        integral = self._integral_to(largest if math.isinf(greatest) else greatest)
        excess = integral.onward_from(x, self._excess_beyond(integral.end))
        return np.where(x == np.inf, 0.0, excess) if largest == math.inf else excess

    def _excess_beyond(self, end: float) -> float:
        if end >= self.support[1]:
            return 0.0
        at = np.array([end])
        whole, covered = self._log_moment_above(1, at)[0], math.log(end) + self._log_survival(at)[0]
        return exp_or_inf(whole) * -math.expm1(covered - whole) if whole > covered else 0.0

    def _log_moment(self, order: int) -> float:
        least, greatest = self.support
        if math.isinf(greatest):
            return float(self._log_moment_above(order, np.array([least]))[0])
        return self._integral_to(greatest).log_moment(order)

    def _variance(self) -> float:
        log_spread = self.log_moment(2) - 2.0 * self.log_moment(1)
        if log_spread > 1e-3:
            return exp_or_inf(self.log_moment(2)) * -math.expm1(-log_spread)
        # The two moments cancel, so average the squared deviations over the quantiles, by the tanh-sinh rule.
        steps = np.arange(-6.0, 6.01, 1 / 32)
        logit = math.pi * np.sinh(steps)
        below, above = -np.logaddexp(0.0, -logit), -np.logaddexp(0.0, logit)
        weights = np.exp(below + above) * np.cosh(steps)
        weights /= weights.sum()
        amounts = self._invert(below, above)
        return float(np.square(np.sqrt(weights) * (amounts - weights @ amounts)).sum())

    def _log_probability(self, lower: float, upper: float) -> float:
        lower, upper = max(lower, self.support[0]), min(upper, self.support[1])
        if lower >= upper:
            return -math.inf
        start, end = np.array([lower]), np.array([upper])
        return float(self._log_mass(start, end, self._log_tails(start), self._log_tails(end))[0])

    def _log_mass(self, start: Floats, end: Floats, at_start: LogTails, at_end: LogTails) -> Floats:
        """ln P(start < X ≤ end) from the log tails at both ends, using the side on which they cancel least."""
        upper_half = at_start[1] < LOG_HALF
        larger = np.where(upper_half, at_start[1], at_end[0])
        gap = np.minimum(np.where(upper_half, at_end[1], at_start[0]) - larger, 0.0)
        mass = np.where(np.isinf(larger), -np.inf, larger + log1mexp(gap))
        # Over a short stretch they cancel on both sides, but there the density is as good as a polynomial.
        room = np.minimum(start - self.support[0], self.support[1] - end)
        short = (gap > -0.01) & (end - start < 0.05 * room)
        if short.any():
            start, end = np.broadcast_arrays(start, end)
            half = (end - start)[short, None] / 2.0
            nodes = start[short, None] + half * (_GAUSS_NODES + 1.0)
            logs = self._log_density(nodes.ravel()).reshape(nodes.shape)
            average = (np.exp(logs - logs[:, :1]) * _GAUSS_WEIGHTS).sum(axis=1)
            mass[short] = logs[:, 0] + np.log(half[:, 0]) + np.log(average)
        return mass


class Family(Continuous):
    """A parametric family: a frozen dataclass whose fields are declared with `oprisk.diagnostics.parameters`."""

    name: ClassVar[str]
    example: ClassVar[tuple[float, ...]]
    """Typical parameters, for the API's documentation and the tests."""
    amounts: ClassVar[tuple[str, ...]] = ("scale",)
    """The parameters that are in units of money."""

    def __post_init__(self) -> None:
        check_parameters(self)
        if self.support[0] >= self.support[1]:
            raise ModelError(f"This {self.name} severity's range is too narrow for a float to hold. Raise its `scale`.")

    @property
    def family(self) -> str:
        return self.name

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.name, **parameter_values(self)}

    def _between(self, lower: float | None, upper: float | None) -> Severity:
        return Truncated(self, lower, upper)

    def _scaled(self, factor: float) -> "Family":
        return type(self)(**parameter_values(self) | {name: getattr(self, name) * factor for name in self.amounts})

    def _restarted_at(self, lower: float) -> "Family":
        """The law of the losses above `lower`, where a family has it exactly; else this one."""
        return self


@dataclass(frozen=True)
class Truncated(Continuous):
    """A family's losses, given lower ≤ X ≤ upper. All is done in logs, so the range may lie far out in a tail."""

    base: Family
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.base, Family):
            raise TypeError("Only a parametric family is wrapped in Truncated. Call `between` on any other severity.")
        check_bounds(self.lower, self.upper)
        if self.support[0] >= self.support[1]:
            raise empty_range(self.base, self.lower, self.upper)
        if not self._log_kept > _DEEPEST_CUT or self._too_flat():
            raise ModelError(
                f"`lower` and `upper` keep so little of this {self.family} severity that its probabilities cannot "
                "be computed. Check its parameters, and that they are in the same unit as the bounds."
            )

    def _too_flat(self) -> bool:
        """Whether both tails change so slowly under the cap that rounding would move the quantiles."""
        if self._uncapped:
            return False
        least, greatest = self.support
        log_tail = float(min(self._ends[0][1][0], self._ends[1][0][0]))
        rounding = max(-log_tail, 1.0) * (greatest - least) / greatest
        return self._log_kept - log_tail < math.log(_FLATTEST * rounding)

    @property
    def family(self) -> str:
        return self.base.family

    @cached_property
    def support(self) -> tuple[float, float]:
        least, greatest = self.base.support
        return max(least, self.lower or 0.0), min(greatest, self.upper or math.inf)

    @property
    def highest_moment(self) -> float:
        return self.base.highest_moment if math.isinf(self.support[1]) else math.inf

    def to_dict(self) -> dict[str, Any]:
        bounds = {"lower": self.lower, "upper": self.upper}
        return self.base.to_dict() | {name: float(at) for name, at in bounds.items() if at is not None}

    @cached_property
    def _law(self) -> Family:
        return self.base._restarted_at(self.support[0])

    @cached_property
    def _ends(self) -> tuple[LogTails, LogTails]:
        with np.errstate(all="ignore"):
            below, above = self._law._log_tails(np.array(self.support))
        return (below[:1], above[:1]), (below[1:], above[1:])

    @cached_property
    def _log_kept(self) -> float:
        if self._uncapped:
            return float(self._ends[0][1][0])
        with np.errstate(all="ignore"):
            return float(self._law._log_mass(np.array(self.support[:1]), np.array(self.support[1:]), *self._ends)[0])

    @property
    def _uncapped(self) -> bool:
        return self.support[1] == self.base.support[1]

    def _log_density_inside(self, x: Floats) -> Floats:
        return self._law._log_density(x) - self._log_kept

    def _log_survival_inside(self, x: Floats) -> Floats:
        if self._uncapped:
            mass = self._law._log_survival(x)
        else:
            mass = self._law._log_mass(x, np.array(self.support[1:]), self._law._log_tails(x), self._ends[1])
        return np.minimum(mass - self._log_kept, 0.0)

    def _log_tails_inside(self, x: Floats) -> LogTails:
        below = self._law._log_mass(np.array(self.support[:1]), x, self._ends[0], self._law._log_tails(x))
        return np.minimum(below - self._log_kept, 0.0), self._log_survival_inside(x)

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        base_below = np.logaddexp(self._ends[0][0], below + self._log_kept)
        base_above = np.logaddexp(self._ends[1][1], above + self._log_kept)
        return self._law._invert(*from_smaller_tail(base_below, base_above))

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        return self._law._log_moment_above(order, x) - self._log_kept

    def _limited_mean(self, x: Floats) -> Floats:
        return self._law._limited_mean(x) if self.support == self._law.support else super()._limited_mean(x)

    def _excess_mean(self, x: Floats) -> Floats:
        return self._law._excess_mean(x) if self.support == self._law.support else super()._excess_mean(x)

    def _between(self, lower: float | None, upper: float | None) -> Severity:
        if max(self.support[0], lower or 0.0) >= min(self.support[1], upper or math.inf):
            raise empty_range(self, lower, upper)
        lowers = [at for at in (self.lower, lower) if at is not None]
        uppers = [at for at in (self.upper, upper) if at is not None]
        return Truncated(self.base, max(lowers, default=None), min(uppers, default=None))

    def _scaled(self, factor: float) -> Severity:
        lower, upper = (None if at is None else at * factor for at in (self.lower, self.upper))
        return replace(self, base=self.base._scaled(factor), lower=lower, upper=upper)
