"""Simulated years in order of size, held in little memory however many there are."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from oprisk.runtime.arrays import Floats, Integers

_DEVIATIONS = 7


@dataclass(frozen=True, eq=False)
class OrderedYears:
    """Sorted annual totals. Those not kept one by one are binned: `counts` years at each of the `bin_values`."""

    totals: Floats
    bin_values: Floats = field(default_factory=lambda: np.empty(0))
    counts: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.totals) + int(self.counts.sum())

    def at(self, rank: int) -> float:
        """The total at this rank, from 0."""
        ends = self.totals.searchsorted(self.bin_values) + np.cumsum(self.counts)
        passed = int(ends.searchsorted(rank, side="right"))
        if passed < len(ends) and rank >= ends[passed] - self.counts[passed]:
            return float(self.bin_values[passed])
        return float(self.totals[rank - self.counts[:passed].sum()])

    def mean_excess(self, amount: float) -> float:
        """The mean over all years of (total − amount)⁺."""
        above = self.bin_values > amount
        binned = (self.bin_values[above] - amount) @ (self.counts[above] / len(self))
        kept = self.totals[self.totals.searchsorted(amount, side="right") :]
        return float(np.sum((kept - amount) / len(self)) + binned)


class YearCollector:
    """Takes years in blocks, and gives their exact order statistics around some exceedance probabilities.

    The first block shows, to seven standard errors, between which amounts each of those must lie. Years there are kept;
    those in the stretches between are only counted and summed.
    """

    def __init__(self, probabilities: Sequence[float], years: int) -> None:
        self._probabilities = np.array(probabilities)
        self._years = years
        self._kept: defaultdict[int, list[Floats]] = defaultdict(list)
        # The cuts make bins: below the first cut, at it, between it and the next, and so on.
        self._cuts: Floats = np.empty(0)
        self._keeps = np.ones(1, dtype=np.bool_)
        self._counts = np.zeros(1, dtype=np.int64)
        self._sums = np.zeros(1)

    def add(self, block: Floats) -> None:
        """Sorts the block in place."""
        block.sort()
        if len(block) == self._years:
            self._kept[0].append(block)
            return
        if not len(self._cuts):
            self._choose_cuts(block)
        ends = np.column_stack((block.searchsorted(self._cuts), block.searchsorted(self._cuts, side="right")))
        for index, stretch in enumerate(np.split(block, ends.ravel())):
            if self._keeps[index]:
                self._kept[index].append(stretch.copy())
            else:
                self._counts[index] += len(stretch)
                self._sums[index] += np.sum(stretch / self._years)

    def ordered(self) -> OrderedYears:
        if not len(self._cuts):
            return OrderedYears(self._kept[0][0])
        bin_values = self._sums * (self._years / np.maximum(self._counts, 1))
        bin_values[1::2] = self._cuts
        filled = self._counts > 0
        bins = [pieces for _, pieces in sorted(self._kept.items())]
        kept = np.concatenate([np.empty(0), *(piece for pieces in bins for piece in pieces)])
        # The bins are in order already, and sorting needs as much memory again as it sorts.
        for stretch in np.split(kept, np.cumsum([sum(map(len, pieces)) for pieces in bins], dtype=np.int64)):
            stretch.sort()
        return OrderedYears(kept, bin_values[filled], self._counts[filled])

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
