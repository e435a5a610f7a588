"""Losses that are unlike the rest: heaps of one amount, such as fees, and small amounts below a wide gap.

A severity fitted across them is wrong by powers of ten, so they are set apart as a mass of their own. Every rule here
compares amounts only with each other, so that the currency unit plays no part. Each sets a loss apart by degrees, so
that capital does not jump when one more loss tips a rule.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from oprisk.data.ties import spread_rounded
from oprisk.diagnostics import Message, ModelWarning, Option, format_amount
from oprisk.runtime.arrays import Flags, Floats

HeapTreatment = Literal["set_apart", "keep"]

# In the log amount: losses this near each other count as one heap, as a fee does after conversion from a currency.
_WINDOW = 0.03
_WINDOWS_BESIDE = 6
SMALL, NEGLIGIBLE = 10.0, 1000.0
"""How many times smaller than a typical loss an amount must be to be called so."""


@dataclass(frozen=True, eq=False)
class Heaps:
    """For each loss, shares from 0 to 1. Nearly always each is exactly 0 or 1."""

    amounts: Floats
    heaped: Floats
    """How far it belongs to a heap."""
    below_gap: Floats
    """How far it lies below a gap that parts it from the larger losses."""
    negligible: Floats
    """How far it is set apart and so small that it stands for no loss at all."""

    @property
    def kept(self) -> Floats:
        """How far it is one of the losses that a severity is fitted to."""
        return (1 - self.heaped) * (1 - self.below_gap)

    @property
    def mass(self) -> Floats:
        """How far it is set apart, but still adds its amount to the year's loss."""
        return np.maximum(1 - self.kept - self.negligible, 0.0)

    def with_tokens(self, among_all: Floats) -> "Heaps":
        """With the losses that are negligible among all the bank's, if they also lie far below this cell's others."""
        others, logs = self.kept * (among_all == 0), np.log(self.amounts)
        if not others.any():
            return self
        tokens = among_all * _negligible(np.average(logs, weights=others) - logs)
        below_gap, negligible = np.maximum(self.below_gap, tokens), np.maximum(self.negligible, tokens)
        return Heaps(self.amounts, self.heaped, below_gap, negligible)

    def warnings(self, setting: str) -> Iterator[ModelWarning]:
        """`setting` is the option that keeps these losses in the fit."""
        cure = " To fit them with the rest, set ", Option(setting, ("keep",)), "."
        apart = self.kept < 0.5
        if len(tokens := self.amounts[apart & (self.negligible >= self.mass)]):
            text = f"{_described(tokens)} negligible beside the rest, and taken to stand for no loss."
            yield ModelWarning("negligible_amounts", Message(text, *cure))
        if len(heap := self.amounts[apart & (self.negligible < self.mass)]):
            text = (
                f"{_described(heap)} heaped or far below the rest, as fees are. These add up to "
                f"{format_amount(heap.sum())}, and are kept out of the fit so that they do not shape the tail."
            )
            yield ModelWarning("heaped_amounts", Message(text, *cure))


def find_heaps(
    amounts: Floats,
    restated_by: Floats | None = None,
    censored: Flags | None = None,
    treatment: str = "set_apart",
    smallness: float = SMALL,
) -> Heaps:
    """Which of one cell's losses to set apart.

    Args:
        amounts: The losses, in any order.
        restated_by: The factors of an index. Equal amounts are sought in the amounts as they were recorded.
        censored: Those that are only lower bounds. They pile up at a limit, but are no heap.
        treatment: `keep` sets nothing apart.
        smallness: How many times smaller than the rest the losses below a gap must be. Nearer ones may be a second
            mode that a stated model is meant to fit. At 0, all are set apart.
    """
    if treatment == "keep" or len(amounts) < 2:
        return Heaps(amounts, *np.zeros((3, len(amounts))))
    factors = np.ones(len(amounts)) if restated_by is None else restated_by
    spread = spread_rounded(amounts / factors, censored)
    exact = np.ones(len(amounts), np.bool_) if censored is None else ~censored
    # A named family needs three losses to be left, and the smooth curve only one.
    heaped, below_gap = _heaped(np.log(spread), 3 if smallness else 1) * exact, np.zeros(len(amounts))
    if np.count_nonzero(rest := exact & (heaped < 0.5)) > 1:
        below_gap[rest] = _below_gap(np.log(spread * factors)[rest])
    kept = (1 - heaped) * (1 - below_gap)
    depth = np.average(np.log(amounts), weights=kept) - np.log(amounts)
    if smallness and below_gap.any():
        # The losses below a gap go together, so their mean depth decides.
        below_gap = below_gap * ramp(np.average(depth, weights=below_gap), np.log(smallness), np.log(2 * smallness))
        kept = (1 - heaped) * (1 - below_gap)
    return Heaps(amounts, heaped, below_gap, (1 - kept) * _negligible(depth))


def ramp(values: ArrayLike, start: float, end: float) -> Floats:
    """0 up to `start` and 1 from `end`, with a straight line between."""
    return np.asarray(np.clip((np.asarray(values) - start) / (end - start), 0.0, 1.0))


def _negligible(depth: Floats) -> Floats:
    return ramp(depth, np.log(NEGLIGIBLE), np.log(3 * NEGLIGIBLE))


def _described(amounts: Floats) -> str:
    low, high = format_amount(amounts.min()), format_amount(amounts.max())
    span = low if low == high else f"{low} to {high}"
    return f"1 loss of {span} is" if len(amounts) == 1 else f"{len(amounts):,} losses of {span} are"


def _heaped(logs: Floats, fewest_above: int) -> Floats:
    """A heap holds many times more losses than the windows beside it, and has ordinary losses above it."""
    order = np.argsort(logs)
    ordered = logs[order] - logs[order[0]]
    ones, edge = np.ones(len(logs)), _WINDOW / 2
    crowd = _count_below(ordered, ones, ordered + edge) - _count_below(ordered, ones, ordered - edge)
    rows = np.flatnonzero(crowd > np.maximum(6, 0.03 * np.arange(len(logs), 0, -1) - 0.03 * crowd))
    edges = ordered[rows, None] + _WINDOW * (np.arange(-_WINDOWS_BESIDE, _WINDOWS_BESIDE + 2) - 0.5)
    windows = np.diff(_count_below(ordered, ones, edges), axis=1)
    beside = np.maximum(
        *(np.median(side, axis=1) for side in (windows[:, :_WINDOWS_BESIDE], windows[:, -_WINDOWS_BESIDE:]))
    )
    crowded = np.zeros(len(logs))
    crowded[rows] = ramp(crowd[rows] / (beside + 0.5), 12, 24)
    above = (1 - crowded).sum() - _count_below(ordered, 1 - crowded, ordered + edge)
    heaped = np.empty(len(logs))
    heaped[order] = (
        crowded * ramp(crowd / (crowd + above), 0.03, 0.06) * ramp(above, fewest_above - 0.75, fewest_above - 0.25)
    )
    return heaped


def _count_below(ordered: Floats, weights: Floats, at: Floats) -> Floats:
    """The weight below each point. A loss crosses a point gradually, so the count is continuous in the losses."""
    totals, moments = np.append(0.0, np.cumsum(weights)), np.append(0.0, np.cumsum(weights * ordered))

    def area(end: Floats) -> Floats:
        place = np.searchsorted(ordered, end)
        return np.asarray(end * totals[place] - moments[place])

    half = _WINDOW / 6
    return (area(at + half) - area(at - half)) / (2 * half)


def _below_gap(logs: Floats) -> Floats:
    """A gap parts the losses if it is very wide, or far wider than the spacing of the losses on either side."""
    order = np.argsort(logs)
    ordered = logs[order]
    gaps, below = np.diff(ordered), np.arange(1, len(logs))
    above = len(logs) - below
    spread = np.maximum(np.cumsum(ordered[::-1])[-2::-1] / above - ordered[1:], 1.0)
    # In a sample from one smooth law this is about a standard exponential, or less.
    surprise = gaps * below * above / len(logs) / spread
    # And this is about 1: the median of the next five gaps over the mean spacing of the nearest losses below.
    ahead = np.sort(sliding_window_view(np.append(gaps, np.full(4, np.inf)), 5), axis=1)[
        below - 1, (np.minimum(above, 5) - 1) // 2
    ]
    reach = ordered[below - 1 + np.minimum(above, 5)] - ordered[:-1]
    nearest = np.clip(np.clip(2 * above, 10, 30), 1, np.maximum(below - 1, 1))
    cliff = ahead * nearest / np.maximum(ordered[:-1] - ordered[np.maximum(below - 1 - nearest, 0)], 1e-9)
    is_cliff = ramp(cliff, 25, 50) * ramp(below, 10, 20) * ramp(reach, np.log(1.5), np.log(2)) * ramp(above, 2, 3)
    is_empty = ramp(surprise, 12, 24) * ramp(gaps, np.log(1.5), np.log(2))
    is_wide = ramp(gaps / spread * np.sqrt(np.minimum(below, 4)), 1, 2) * ramp(gaps, np.log(20), np.log(100))
    is_vast = ramp(gaps, np.log(1e5), np.log(1e6)) * ramp(above, 1, 3)
    parting = np.append(np.max([np.maximum(is_empty, is_wide) * ramp(above, 5, 10), is_cliff, is_vast], axis=0), 0.0)
    shares = np.empty(len(logs))
    shares[order] = np.maximum.accumulate(parting[::-1])[::-1]
    return shares
