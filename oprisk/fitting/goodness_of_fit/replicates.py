"""Samples drawn from a fit as the data were collected: with the same thresholds, upper bound and rounding."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from oprisk.fitting.kernels import elementary
from oprisk.fitting.rounding.rules import Rounding
from oprisk.fitting.sample import LARGEST_AMOUNT, SMALLEST_AMOUNT, Sample
from oprisk.runtime.arrays import Floats, Integers
from oprisk.runtime.compiled import kernel
from oprisk.severity import Family

_LEAST_POWER = -24
_LEAST_HAZARD = 2.0**_LEAST_POWER
_LONGEST_DRAW = 30.0


@dataclass(frozen=True, eq=False)
class Strata:
    """A sample sorted within strata that share a threshold and an index factor. Replicates have the same order."""

    sample: Sample
    stratum: Integers
    """Of each loss."""
    firsts: Integers
    """The place of each stratum's first loss."""

    @classmethod
    def of(cls, sample: Sample) -> Self:
        if sample.restated_by is None and len(sample.groups[0]) == 1:
            ordered = sample.with_amounts(sample.sorted_amounts)
        else:
            ordered = sample.part(np.lexsort((sample.amounts, sample.factors, sample.thresholds)), 0.0, sample.upper)
        is_first = (np.diff(ordered.thresholds, prepend=-1.0) != 0) | (np.diff(ordered.factors, prepend=-1.0) != 0)
        return cls(ordered, is_first.cumsum() - 1, np.flatnonzero(is_first))

    def thinned(self, size: int) -> Self:
        """Evenly spaced losses, which keep the thresholds in proportion."""
        rows = np.linspace(0, len(self.sample) - 1, size).round().astype(np.int64)
        return self.of(self.sample.part(rows, 0.0, self.sample.upper))

    @cached_property
    def group(self) -> Integers:
        """Each loss's place among the distinct thresholds."""
        return np.searchsorted(self.sample.groups[0], self.sample.thresholds)

    @cached_property
    def sizes(self) -> Integers:
        return np.diff(self.firsts, append=len(self.sample))


@kernel(fastmath={"contract"})
def _invert(
    bits: NDArray[np.uint32], spacings: Floats, restarts: Floats, table: Floats, shift: int, out: Floats
) -> None:
    """Turn rows of random bits into sorted amounts.

    Sums of exponential draws, each over the number of losses still to come, are sorted cumulative hazards
    (Rényi 1953). The exponent and leading bits of a hazard are its place in the table of log amounts.
    """
    least, unit, last = elementary.bits_of(_LEAST_HAZARD), 1.0 / (1 << shift), len(table) - 2
    for row in range(len(out)):
        uniform, values, hazard = bits[row], out[row], 0.0
        for i in range(len(values)):
            values[i] = -elementary.log((uniform[i] + 0.5) * 2.0**-32) * spacings[i]
        for i in range(len(values)):
            if restarts[i] >= 0.0:
                hazard = restarts[i]
            hazard += values[i]
            offset = max(elementary.bits_of(hazard) - least, 0)
            place = np.uint64(min(offset >> shift, last))
            below = table[place]
            values[i] = below + (table[place + np.uint64(1)] - below) * ((offset & ((1 << shift) - 1)) * unit)
        for i in range(len(values)):
            values[i] = elementary.exp(values[i])


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws replicates. Before rounding, each stratum's losses run from its entry in `starts` up to `end`."""

    strata: Strata
    law: Family
    starts: Floats
    end: float
    rounding: Rounding

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats, int]:
        """The hazard at each stratum's start, a grid of hazards, their log amounts, and the shift that indexes it."""
        severity = self.law.between(float(self.starts.min()) or None, self.end)
        at_starts = -severity.log_survival(self.starts)
        bits = 5 if len(self.strata.sample) < 50_000 else 7
        powers = np.arange(_LEAST_POWER, math.ceil(math.log2(min(at_starts.max(), 1e12) + _LONGEST_DRAW)) + 1)
        hazards = np.outer(2.0**powers, 1 + np.arange(2**bits) / 2**bits).ravel()[: 1 - 2**bits]
        amounts = severity.inverse_log_survival(-hazards).clip(SMALLEST_AMOUNT, LARGEST_AMOUNT)
        return at_starts.clip(0.0), hazards, np.log(amounts), 52 - bits

    @cached_property
    def _places(self) -> tuple[Floats, Floats]:
        strata = self.strata
        remaining = (strata.firsts + strata.sizes)[strata.stratum] - np.arange(len(strata.sample))
        restarts = np.full(len(strata.sample), -1.0)
        restarts[strata.firsts] = self._table[0]
        return 1.0 / remaining, restarts

    @property
    def is_sorted(self) -> bool:
        rules = self.rounding.rules  # Rounding keeps the losses in order only if it treats them all alike.
        return len(self.strata.firsts) == 1 and len(rules) <= 1 and all(rule.share == 1 for rule in rules)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """A row of losses for each replicate."""
        size = count * len(self.strata.sample)
        bits = generator.bit_generator.random_raw((size + 1) // 2).view(np.uint32)[:size]
        return self.record(self._unrounded(bits.reshape(count, -1)), generator)

    def typical(self) -> Floats:
        """One row, unrounded, with every loss at the expected hazard for its rank."""
        return self._unrounded(np.full((1, len(self.strata.sample)), round(2**32 / math.e), dtype=np.uint32))

    def _unrounded(self, bits: NDArray[np.uint32]) -> Floats:
        amounts = np.empty(bits.shape)
        _invert(bits, *self._places, *self._table[2:], amounts)
        return amounts

    def record(self, amounts: Floats, generator: np.random.Generator) -> Floats:
        """Turn rows of losses into what a register would hold."""
        sample = self.strata.sample
        if self.rounding.rules:
            self.rounding.apply(amounts, sample, generator)
            return amounts
        np.maximum(amounts, sample.thresholds, out=amounts)
        return amounts if sample.upper is None else np.minimum(amounts, sample.upper, out=amounts)

    def equal_bins(self, count: int) -> Floats:
        """The inner edges of bins that each expect the same number of losses."""
        at_starts, hazards, log_amounts, _ = self._table
        order = np.argsort(at_starts)
        entered = np.searchsorted(at_starts[order], hazards, side="right")
        sizes = self.strata.sizes[order]
        log_pool = np.logaddexp.accumulate(np.log(sizes) + at_starts[order])
        below = sizes.cumsum()[entered - 1] - np.exp(log_pool[entered - 1] - hazards)
        return np.exp(np.interp(np.arange(1, count) / count * len(self.strata.sample), below, log_amounts))
