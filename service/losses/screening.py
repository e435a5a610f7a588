"""Which of the stored losses are events that a model may use, and why the others are not."""

from collections import Counter
from dataclasses import dataclass, replace
from decimal import localcontext
from typing import Literal

import numpy as np

from oprisk.arrays import Flags, Floats, Integers
from oprisk.doubts import Doubt
from service.losses.columns import LossColumns
from service.losses.coverage import Period, collection_thresholds, observed_period
from service.losses.datasets import Dataset
from service.losses.values import EXACT

Basis = Literal["gross", "net"]


@dataclass(frozen=True, eq=False)
class Screened:
    period: Period | None
    events: LossColumns
    """All that are above zero, with `amounts` on the basis asked for."""
    thresholds: Floats
    kept: Flags
    warnings: tuple[Doubt, ...]
    left_out: dict[str, int]
    """Losses, by the code of their warning."""


def screen(dataset: Dataset, stored: LossColumns, cell: dict[str, str], basis: Basis) -> Screened:
    """Groups are merged first, so that thresholds, the period and the choice of cell all see whole events."""
    period = observed_period(dataset.settings, stored)
    warnings = []
    left_out: Counter[str] = Counter()
    near_misses = stored.amounts == 0
    if count := int((near_misses & stored.matches(**cell)).sum()):
        left_out["zero_amount"] = count
        warnings.append(Doubt("zero_amount", f"{losses_counted(count)} left out for an amount of zero."))
    events, sizes = merge_groups(stored.take(~near_misses) if near_misses.any() else stored)
    kept = events.matches(**cell)
    thresholds = collection_thresholds(dataset.settings, events)
    amounts = _net_amounts(events) if basis == "net" else events.amounts
    span = f", {period.first} to {period.last}" if period else ""
    outside = ~period.holds(events) if period else kept.copy()
    for failing, reason in (
        (outside, Doubt("outside_period", f"a date outside the observed period{span}")),
        (events.amounts < thresholds, Doubt("below_threshold", "an amount below the collection threshold")),
        (amounts <= 0, Doubt("fully_recovered", "having been recovered in full")),
        (amounts < thresholds, Doubt("below_threshold", "a net amount below the collection threshold")),
    ):
        if count := int(sizes[kept & failing].sum()):
            total = f"{dataset.currency} {events.amounts[kept & failing].sum():,.2f} gross"
            message = f"{losses_counted(count)} left out for {reason.message} ({total})."
            warnings.append(replace(reason, message=message))
            left_out[reason.code] += count
            kept &= ~failing
    return Screened(period, replace(events, amounts=amounts), thresholds, kept, tuple(warnings), dict(left_out))


def merge_groups(losses: LossColumns) -> tuple[LossColumns, Integers]:
    """One row for each event, and how many losses it holds.

    A group has the sum of its losses, their earliest date, and the id and the cell of the largest.
    """
    sizes = np.ones(len(losses), dtype=np.int64)
    members = np.flatnonzero(losses.group_ids.astype(np.bool_))
    if not members.size:
        return losses, sizes
    numbers: dict[str, int] = {}
    groups = np.array([numbers.setdefault(group, len(numbers)) for group in losses.group_ids[members]])
    starts = np.flatnonzero(np.diff(np.sort(groups), prepend=-1))
    by_size = members[np.lexsort((-losses.amounts[members], groups))]
    earliest = members[np.lexsort((~losses.year_only[members], losses.dates[members], groups))][starts]
    largest = by_size[starts]
    merged = losses.take(np.arange(len(losses)))
    with localcontext(EXACT):
        merged.gross[largest] = np.add.reduceat(losses.gross[by_size], starts)
        merged.recovered[largest] = np.add.reduceat(losses.recovered[by_size], starts)
    merged.amounts[largest] = merged.gross[largest].astype(np.float64)
    merged.dates[largest], merged.year_only[largest] = losses.dates[earliest], losses.year_only[earliest]
    sizes[members] = 0
    sizes[largest] = np.bincount(groups)
    return merged.take(sizes > 0), sizes[sizes > 0]


def losses_counted(count: int) -> str:
    return "1 loss is" if count == 1 else f"{count:,} losses are"


def _net_amounts(losses: LossColumns) -> Floats:
    amounts, rows = losses.amounts.copy(), losses.recovered.astype(np.bool_)
    with localcontext(EXACT):
        amounts[rows] = (losses.gross[rows] - losses.recovered[rows]).astype(np.float64)
    return amounts
