"""The severity that repeats observed losses."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oprisk.diagnostics import ModelError
from oprisk.runtime.arrays import Floats, Integers
from oprisk.severity.base import Severity, empty_range
from oprisk.severity.special import LogTails


@dataclass(frozen=True, init=False, eq=False)
class Empirical(Severity):
    """The distribution that gives each observed loss the same probability.

    Args:
        values: The losses, in any order.

    Raises:
        ModelError: If there are none, all are zero, or one is negative or not finite.
    """

    values: Floats
    """In rising order."""

    def __init__(self, values: ArrayLike) -> None:
        ordered = np.sort(np.asarray(values, dtype=np.float64), axis=None)
        if not ordered.size:
            raise ModelError("`values` is empty. Give an empirical severity at least one loss.")
        if not (ordered[0] >= 0.0 and ordered[-1] < math.inf):
            raise ModelError("`values` must be finite amounts, zero or more.")
        if ordered[-1] == 0.0:
            raise ModelError("`values` are all zero. Give an empirical severity at least one loss above zero.")
        ordered.flags.writeable = False
        object.__setattr__(self, "values", ordered)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and np.array_equal(self.values, other.values)

    def __hash__(self) -> int:
        return hash((self.values.size, self.support))

    @property
    def family(self) -> str:
        return "empirical"

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        amounts, counts = np.unique(self.values, return_counts=True)
        return amounts, counts / self.values.size

    @property
    def breaks(self) -> Floats:
        return np.empty(0)

    @cached_property
    def mean(self) -> float:
        with np.errstate(over="ignore"):
            mean = float(self.values.mean())
        return mean if math.isfinite(mean) else self.moment(1)

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, "values": self.values.tolist()}

    def _rank(self, x: Floats) -> Integers:
        """How many values are at most x."""
        return np.searchsorted(self.values, x, side="right")

    def _log_density(self, x: Floats) -> Floats:
        return np.full_like(x, -np.inf)

    def _cdf(self, x: Floats) -> Floats:
        return self._rank(x) / self.values.size

    def _survival(self, x: Floats) -> Floats:
        return (self.values.size - self._rank(x)) / self.values.size

    def _log_tails(self, x: Floats) -> LogTails:
        return np.log(self._cdf(x)), np.log(self._survival(x))

    def _invert(self, below: Floats, above: Floats) -> Floats:
        count = self.values.size
        # A probability that is a step's height but for rounding belongs to that step.
        rank = np.ceil(count * np.where(below < above, np.exp(below), -np.expm1(above)) - 2e-15 * count)
        return np.asarray(self.values[np.clip(rank.astype(np.int64), 1, count) - 1])

    @cached_property
    def _mean_below(self) -> Floats:
        return np.append(0.0, np.cumsum(self.values / self.values.size))

    @cached_property
    def _excess_at_values(self) -> Floats:
        strips = np.diff(self.values) * (np.arange(self.values.size - 1, 0, -1) / self.values.size)
        return np.append(np.cumsum(strips[::-1])[::-1], 0.0)

    def _limited_mean(self, x: Floats) -> Floats:
        rank, count = self._rank(x), self.values.size
        return np.asarray(self._mean_below[rank] + np.minimum(x, self.values[-1]) * ((count - rank) / count))

    def _excess_mean(self, x: Floats) -> Floats:
        count = self.values.size
        following = np.minimum(self._rank(x), count - 1)
        gap = np.maximum(self.values[following] - x, 0.0)
        return np.asarray(self._excess_at_values[following] + gap * ((count - following) / count))

    def _log_moment(self, order: int) -> float:
        largest = self.values[-1]
        return order * math.log(largest) + math.log(np.mean((self.values / largest) ** order))

    def _variance(self) -> float:
        return float(np.mean(np.square(self.values - self.mean)))

    def _kept(self, lower: float, upper: float) -> Floats:
        return self.values[(self.values >= lower) & (self.values <= upper)]

    def _log_probability(self, lower: float, upper: float) -> float:
        return float(np.log(self._kept(lower, upper).size / self.values.size))

    def _between(self, lower: float | None, upper: float | None) -> Severity:
        kept = self._kept(lower or 0.0, upper or math.inf)
        if not kept.any():
            raise empty_range(self, lower, upper)
        return Empirical(kept)

    def _scaled(self, factor: float) -> Severity:
        with np.errstate(over="ignore"):
            return Empirical(self.values * factor)
