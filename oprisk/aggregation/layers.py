"""A layer of cover, and what it leaves of a loss."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from oprisk.aggregation.compound import Loss
from oprisk.runtime.arrays import Floats


@dataclass(frozen=True)
class Layer:
    """Pays `share` · min((x − deductible)⁺, limit) of an amount x (Karam and Planchet 2012, 4.5)."""

    deductible: float
    limit: float
    share: float

    @property
    def segments(self) -> list[tuple[float, float, float]]:
        """The ranges of x over which the retained amount grows: start, end and slope."""
        top = self.deductible + self.limit
        every = ((0.0, self.deductible, 1.0), (self.deductible, top, 1.0 - self.share), (top, math.inf, 1.0))
        return [(start, end, slope) for start, end, slope in every if start < end and slope > 0]

    def paid(self, gross: ArrayLike) -> Floats:
        return np.asarray(self.share * np.clip(np.subtract(gross, self.deductible), 0.0, self.limit))

    def retained(self, gross: ArrayLike) -> Floats:
        """What the bank keeps. Summed by segment, since gross less paid would lose a small remainder to rounding."""
        amounts = np.asarray(gross, dtype=np.float64)
        kept = (slope * (np.clip(amounts, start, end) - start) for start, end, slope in self.segments)
        return sum(kept, np.zeros_like(amounts))

    def largest_gross(self, retained: ArrayLike) -> Floats:
        """The largest amount of which no more than this is retained."""
        amounts = np.asarray(retained, dtype=np.float64)
        above = amounts - self.deductible
        if self.share == 1:
            return np.where(above < 0, amounts, amounts + self.limit)
        with np.errstate(over="ignore"):
            stretched = np.maximum(above, 0.0) / (1 - self.share)
        return amounts + self.share * np.minimum(stretched, self.limit)


@dataclass(frozen=True)
class RetainedLoss:
    """One loss net of a layer. A layer that is paid in full leaves an atom at the deductible."""

    gross: Loss
    layer: Layer

    @cached_property
    def mean(self) -> float:
        return float(self.excess_mean(0.0))

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        values, masses = self.gross.atoms
        if self.layer.share == 1:
            start, end = self.layer.deductible, self.layer.deductible + self.layer.limit
            outside = (values <= start) | (values > end)
            covered = self.gross.survival(start) - (self.gross.survival(end) if math.isfinite(end) else 0.0)
            values, masses = np.append(values[outside], start), np.append(masses[outside], covered)
        distinct, which = np.unique(self.layer.retained(values[masses > 0]), return_inverse=True)
        return distinct, np.bincount(which, masses[masses > 0]).astype(np.float64)

    def survival(self, x: ArrayLike, /) -> Floats:
        return self.gross.survival(self.layer.largest_gross(x))

    def inverse_survival(self, s: ArrayLike, /) -> Floats:
        return self.layer.retained(self.gross.inverse_survival(s))

    def limited_mean(self, x: ArrayLike, /) -> Floats:
        gross = self.layer.largest_gross(x)
        areas = (slope * self._area(low, low, np.clip(gross, low, high)) for low, high, slope in self.layer.segments)
        return sum(areas, np.zeros_like(gross))

    def excess_mean(self, x: ArrayLike, /) -> Floats:
        gross = self.layer.largest_gross(x)
        total = np.zeros_like(gross)
        for start, end, slope in self.layer.segments:
            lower = np.clip(gross, start, end)
            area = self.gross.excess_mean(lower) if math.isinf(end) else self._area(start, lower, end)
            total = total + slope * area
        return total

    def _area(self, start: float, lower: ArrayLike, upper: ArrayLike) -> Floats:
        """∫ P(X > t) dt inside the stretch from `start`, as the difference of the smaller figures."""
        if self.gross.limited_mean(start) > self.gross.mean / 2:
            return self.gross.excess_mean(lower) - self.gross.excess_mean(upper)
        return self.gross.limited_mean(upper) - self.gross.limited_mean(lower)
