"""How amounts were rounded when they were recorded."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from oprisk.diagnostics import ModelError, format_amount
from oprisk.fitting.sample import LARGEST_AMOUNT, SMALLEST_AMOUNT, Sample
from oprisk.runtime.arrays import Flags, Floats
from oprisk.runtime.compiled import kernel

SAME_FIGURE = 1e-11
"""Amounts this close, relative to their size, differ only by binary arithmetic."""


@dataclass(frozen=True)
class RoundingRule:
    """Of the losses from `amount_from` up to the next rule's, this share goes to the nearest multiple of `step`."""

    amount_from: float
    step: float
    share: float


@dataclass(frozen=True)
class Rounding:
    """Rules with the same `amount_from` form a band. What their shares leave of it is recorded exactly."""

    rules: tuple[RoundingRule, ...]

    @classmethod
    def to_step(cls, step: float) -> Self:
        if not SMALLEST_AMOUNT <= step <= LARGEST_AMOUNT:
            raise ModelError(f"A rounding step must lie between {SMALLEST_AMOUNT:g} and {LARGEST_AMOUNT:g}.")
        return cls((RoundingRule(0.0, step, 1.0),))

    @classmethod
    def stated(cls, given: Self | float) -> Self:
        """From rules, a step, or 0 for no rounding."""
        if isinstance(given, Rounding):
            return given
        return cls.to_step(given) if given else cls(())

    @classmethod
    def to_figures(cls, figures: int, smallest: float, largest: float) -> Self:
        """To so many significant figures, for losses around this range."""
        first, last = math.floor(math.log10(smallest)) - 1, math.floor(math.log10(largest)) + 1
        return cls(
            tuple(
                RoundingRule(0.0 if power == first else 10.0**power, 10.0 ** (power + 1 - figures), 1.0)
                for power in range(first, last + 1)
            )
        )

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """Where each band but the first starts; and for each band its steps, coarsest first, and their shares."""
        starts = sorted({rule.amount_from for rule in self.rules})
        bands = [[(rule.step, rule.share) for rule in self.rules if rule.amount_from == start] for start in starts]
        steps, shares = np.zeros((2, len(bands), max(map(len, bands)) + 1))
        for row, band in enumerate(bands):
            steps[row, : len(band)], shares[row, : len(band)] = zip(*sorted(band, reverse=True), strict=True)
            shares[row, len(band)] = max(1 - shares[row].sum(), 0.0)
        return np.array(starts[1:]), steps, shares

    def at(self, amounts: Floats) -> tuple[Floats, Floats]:
        """A row of steps and a row of their shares for each amount. A step of zero is no rounding."""
        starts, steps, shares = self._table
        band = np.searchsorted(starts, amounts, side="right")
        return steps[band], shares[band]

    def apply(self, amounts: Floats, sample: Sample, generator: np.random.Generator) -> None:
        """Round rows of losses like the sample's in place, to the nearest figure above zero and within its bounds."""
        starts, steps, shares = self._table
        uniforms = generator.random(amounts.shape) if (shares[:, 0] < 1).any() else np.zeros(amounts.shape)
        _round(amounts, uniforms, starts, steps, shares, sample.thresholds, sample.upper or math.inf, sample.factors)

    def between_figures(self, amounts: Floats) -> Floats:
        """Move each amount to a point nearby that no rounding crosses or lands on."""
        steps, _ = self.at(amounts)
        coarsest, finest = steps[:, 0], np.where(steps > 0, steps, np.inf).min(axis=1)
        with np.errstate(all="ignore"):
            moved = (np.floor(amounts / coarsest) + 0.5) * coarsest + np.where(finest < coarsest, 0.5 * finest, 0.0)
        return np.where(np.isfinite(moved), moved, amounts)

    def count_unrounded(self, sample: Sample) -> int:
        """How many of the losses inside the bounds this rounding could not have given."""
        if not self.rules:
            return 0
        inside = (sample.amounts > sample.thresholds) & (sample.amounts < (sample.upper or math.inf))
        if sample.censored is not None:
            inside &= ~sample.censored
        steps, shares = self.at(recorded := sample.recorded[inside])
        possible = (steps == 0) | is_multiple(recorded[:, None], np.where(steps > 0, steps, 1.0))
        return int(np.count_nonzero(~(possible & (shares > 0)).any(axis=1)))

    def describe(self) -> str:
        steps = sorted({rule.step for rule in self.rules if rule.step})
        named = (
            format_amount(steps[0])
            if len(steps) == 1
            else f"between {format_amount(steps[0])} and {format_amount(steps[-1])}"
        )
        return f"{'rounded' if all(rule.share == 1 for rule in self.rules) else 'partly rounded'} to steps of {named}"


EXACT = Rounding(())
"""Amounts that are not rounded."""


@kernel()
def _round(
    amounts: Floats,
    uniforms: Floats,
    starts: Floats,
    steps: Floats,
    shares: Floats,
    lower: Floats,
    upper: float,
    factors: Floats,
) -> None:
    for row in range(len(amounts)):
        band = 0
        for i in range(amounts.shape[1]):
            amount, left, column = amounts[row, i], uniforms[row, i], 0
            while band < len(starts) and amount >= starts[band] * factors[i]:
                band += 1
            while band > 0 and amount < starts[band - 1] * factors[i]:
                band -= 1
            while column < steps.shape[1] - 1 and left >= shares[band, column]:
                left, column = left - shares[band, column], column + 1
            step = steps[band, column] * factors[i]
            if 0.0 < amount * SAME_FIGURE < step:
                amount = max(np.rint(amount / step), 1.0) * step
                if amount < lower[i] * (1 - SAME_FIGURE):
                    amount += step
                elif amount > upper * (1 + SAME_FIGURE) and amount > step:
                    amount -= step
            is_low, is_high = amount < lower[i] * (1 + SAME_FIGURE), amount > upper * (1 - SAME_FIGURE)
            amounts[row, i] = lower[i] if is_low else upper if is_high else amount


def is_multiple(amounts: Floats, steps: Floats) -> Flags:
    multiples = amounts / steps
    return np.asarray(np.abs(multiples - np.rint(multiples)) < SAME_FIGURE * multiples)


def first_multiple(lower: Floats, step: Floats) -> Floats:
    return np.maximum(np.ceil(lower * (1 - SAME_FIGURE) / step), 1.0)


def last_multiple(upper: Floats, step: Floats) -> Floats:
    return np.asarray(np.floor(upper * (1 + SAME_FIGURE) / step))
