"""Simulated years in order of size, held in little memory however many there are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oprisk.arrays import Floats, Integers

_DEVIATIONS = 10


@dataclass(frozen=True, eq=False)
class OrderedYears:
    """Rising totals. Each stands for `counts` years if those are given, and else for one."""

    totals: Floats
    counts: Integers | None = None

    def __len__(self) -> int:
        return len(self.totals) if self.counts is None else int(self.counts.sum())

    def at(self, ranks: Sequence[int]) -> list[float]:
        """The totals at these ranks, from 0."""
        places = np.array(ranks, dtype=np.int64)
        if self.counts is not None:
            places = np.cumsum(self.counts).searchsorted(places, side="right")
        return [float(total) for total in self.totals[places]]

    def mean_excess(self, amount: float) -> float:
        """The mean over all years of (total − amount)⁺."""
        start = self.totals.searchsorted(amount, side="right")
        shares = (1 if self.counts is None else self.counts[start:]) / len(self)
        return float(np.sum((self.totals[start:] - amount) * shares))


class YearCollector:
    """Takes years in blocks, and gives their exact order statistics around some exceedance probabilities.

    The first block shows, to ten standard errors, between which amounts each of those must lie. Years there are kept;
    those in the stretches between are only counted and summed.
    """

    def __init__(self, probabilities: Sequence[float], years: int) -> None:
        self._probabilities = np.array(probabilities)
        self._years = years
        self._kept: list[Floats] = []
        # The cuts make bins: below the first cut, at it, between it and the next, and so on.
        self._cuts: Floats = np.empty(0)
        self._keeps = np.ones(1, dtype=np.bool_)
        self._counts = np.zeros(1, dtype=np.int64)
        self._sums = np.zeros(1)

    def add(self, block: Floats) -> None:
        """Sorts the block in place."""
        block.sort()
        if len(block) == self._years:
            self._kept.append(block)
            return
        if not len(self._cuts):
            self._choose_cuts(block)
        ends = np.column_stack((block.searchsorted(self._cuts), block.searchsorted(self._cuts, side="right")))
        for index, stretch in enumerate(np.split(block, ends.ravel())):
            if self._keeps[index]:
                self._kept.append(stretch.copy())
            else:
                self._counts[index] += len(stretch)
                self._sums[index] += np.sum(stretch / self._years)

    def ordered(self) -> OrderedYears:
        if not len(self._cuts):
            return OrderedYears(self._kept[0])
        stand_ins = self._sums * (self._years / np.maximum(self._counts, 1))
        stand_ins[1::2] = self._cuts
        filled = self._counts > 0
        kept = np.concatenate([np.empty(0), *self._kept])
        kept.sort()
        places = kept.searchsorted(stand_ins[filled])
        counts = np.insert(np.ones(len(kept), dtype=np.int64), places, self._counts[filled])
        return OrderedYears(np.insert(kept, places, stand_ins[filled]), counts)

    def _choose_cuts(self, block: Floats) -> None:
        ranks = len(block) * (1 - self._probabilities)
        margins = _DEVIATIONS * (np.sqrt(ranks * self._probabilities) + 3)
        padded = np.concatenate(([-math.inf], block, [math.inf]))
        lows, highs = (padded[np.clip(ranks + side * margins, 0, len(padded) - 1).astype(int)] for side in (-1, 1))
        self._cuts = np.unique(np.concatenate((lows, highs)))
        self._keeps = np.zeros(2 * len(self._cuts) + 1, dtype=np.bool_)
        for first, last in zip(self._cuts.searchsorted(lows), self._cuts.searchsorted(highs), strict=True):
            self._keeps[2 * first + 2 : 2 * last + 1 : 2] = True
        self._counts, self._sums = np.zeros(len(self._keeps), dtype=np.int64), np.zeros(len(self._keeps))
