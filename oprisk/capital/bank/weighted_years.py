"""Figures from weighted years, which are held as a fine histogram however many there are."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from oprisk.aggregation.results import CURVE_PROBABILITIES, CurvePoint, Estimate, exceedance_probability
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Floats
from oprisk.runtime.compiled import kernel

_DEVIATIONS = 1.96
_FEWEST_YEARS_BEYOND = 10
_YEARS_A_BIN = 8
_LOWEST_YEARS = 128


def place_cuts(pilot: Floats) -> Floats:
    """Cuts at a sample's order statistics. They are closer among the lowest years, each of which weighs much."""
    ordered = np.sort(pilot)
    return np.union1d(ordered[:_LOWEST_YEARS], ordered[::_YEARS_A_BIN])


@dataclass(frozen=True, eq=False)
class WeightedYears:
    """The cuts make bins: below the first cut, at it, between it and the next, and so on. So an atom stays exact."""

    cuts: Floats
    sums: Floats
    """For each bin: the sum of its weights, of their squares, and of weight × total."""
    least: float
    largest: float

    @classmethod
    def of(cls, cuts: Floats, totals: Floats, weights: Floats) -> Self:
        return cls(cuts, _bin(cuts, totals, weights), float(totals.min()), float(totals.max()))

    def __add__(self, other: "WeightedYears") -> "WeightedYears":
        least, largest = min(self.least, other.least), max(self.largest, other.largest)
        return WeightedYears(self.cuts, self.sums + other.sums, least, largest)

    @property
    def weight(self) -> float:
        return float(self.sums[:, 0].sum())

    def amount(self, probability: float) -> float:
        """The total that is exceeded with this probability."""
        place, part = self._locate(probability)
        top, bottom = self._ends[place : place + 2]
        return float(top - part * (top - bottom))

    def estimate(self, level: float) -> Estimate:
        """The bounds are the amounts at 1.96 standard errors of the exceedance probability.

        That error is the one of independent years. Stratified years do better, so the bounds err on the wide side.
        """
        tail = exceedance_probability(level)
        var, squares = self.amount(tail), self._squares_beyond(tail)
        reach = _DEVIATIONS * math.sqrt(level**2 * squares + tail**2 * max(self._above[-1, 1] - squares, 0.0))
        low = self.amount(tail + reach) if tail + reach < 1 else 0.0
        high = self.amount(tail - reach) if reach < tail else math.inf
        place, _ = self._locate(tail)
        weight, _, moment = self._above[place]
        in_bin = (tail - weight) * (self._ends[place] - var) / 2
        return Estimate(var, low, high, var + max(float(moment - weight * var + in_bin), 0.0) / tail)

    def curve(self) -> tuple[CurvePoint, ...]:
        """As far as some year lies beyond it."""
        reached = [probability for probability in CURVE_PROBABILITIES if self._years_beyond(probability) >= 1]
        return tuple(CurvePoint(probability, self.amount(probability)) for probability in reached)

    def warnings(self, years: int, level: float) -> tuple[ModelWarning, ...]:
        beyond = self._years_beyond(exceedance_probability(level))
        if beyond >= _FEWEST_YEARS_BEYOND:
            return ()
        message = (
            f"Of {years:,} simulated years, those beyond level {level} count for {int(beyond)}, so its figures are "
            f"rough. Simulate at least {math.ceil(100 * years / max(beyond, 0.1)):,} years."
        )
        return (ModelWarning("few_simulated_years", message),)

    @cached_property
    def _ends(self) -> Floats:
        """The bins' ends, from the top down."""
        ends = np.concatenate(([self.largest], np.repeat(self.cuts[::-1], 2), [self.least]))
        return np.clip(ends, self.least, self.largest)

    @cached_property
    def _above(self) -> Floats:
        """The sums above each end, with the weights scaled to add up to 1."""
        scaled = self.sums[::-1] / [self.weight, self.weight**2, self.weight]
        return np.cumsum(np.vstack((np.zeros(3), scaled)), axis=0)

    def _locate(self, probability: float) -> tuple[int, float]:
        """The bin, from the top, in which the weight above reaches this probability, and how far down it."""
        above = self._above[:, 0]
        probability = min(probability, above[-1])
        place = int(above.searchsorted(probability)) - 1
        return place, float((probability - above[place]) / (above[place + 1] - above[place]))

    def _squares_beyond(self, probability: float) -> float:
        place, part = self._locate(probability)
        return float((1 - part) * self._above[place, 1] + part * self._above[place + 1, 1])

    def _years_beyond(self, probability: float) -> float:
        """Kish's effective number of them."""
        return probability**2 / self._squares_beyond(probability)


@kernel()
def _bin(cuts: Floats, totals: Floats, weights: Floats) -> Floats:
    sums = np.zeros((2 * len(cuts) + 1, 3))
    for year in range(len(totals)):
        total, weight = totals[year], weights[year]
        # A binary search without branches, which random totals would mispredict.
        first, count = 0, len(cuts)
        while count > 1:
            half = count >> 1
            first += half * (cuts[first + half] <= total)
            count -= half
        place = 2 * first + int(total >= cuts[first]) + int(total > cuts[first])
        sums[place, 0] += weight
        sums[place, 1] += weight * weight
        sums[place, 2] += weight * total
    return sums
