"""Which of the stored losses are events that a model may use, and why the others are not."""

from dataclasses import dataclass, replace
from decimal import localcontext
from typing import Literal

import numpy as np

from oprisk.data.screening import screen
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Flags, Floats, Integers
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
    warnings: tuple[ModelWarning, ...]
    left_out: dict[str, int]
    """Losses, by the code of their warning."""


def screen_stored(dataset: Dataset, stored: LossColumns, cell: dict[str, str], basis: Basis) -> Screened:
    """Screen stored losses. Groups are merged first, so thresholds, the period and the cell apply to whole events."""
    period = observed_period(dataset.settings, stored)
    events, sizes = merge_groups(stored)
    thresholds = collection_thresholds(dataset.settings, events)
    amounts = _net_amounts(events) if basis == "net" else events.amounts
    found = screen(
        events.amounts,
        thresholds,
        among=events.matches(**cell),
        outside=~period.holds(events) if period else np.ones(len(events), np.bool_),
        period=f"{period.first} to {period.last}" if period else "",
        net_amounts=amounts,
        sizes=sizes,
        currency=dataset.currency,
    )
    positive, kept = events.amounts > 0, found.kept
    events = replace(events, amounts=amounts)
    if not positive.all():
        events, thresholds, kept = events.take(positive), thresholds[positive], kept[positive]
    return Screened(period, events, thresholds, kept, found.warnings, found.left_out)


def merge_groups(losses: LossColumns) -> tuple[LossColumns, Integers]:
    """One row for each event, and how many losses it holds.

    A group has the sum of its losses, their earliest date, and the id and the cell of the largest. A loss of
    zero stays a row of its own.
    """
    sizes = np.ones(len(losses), dtype=np.int64)
    members = np.flatnonzero(losses.group_ids.astype(np.bool_) & (losses.amounts > 0))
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


def _net_amounts(losses: LossColumns) -> Floats:
    amounts, rows = losses.amounts.copy(), losses.recovered.astype(np.bool_)
    with localcontext(EXACT):
        amounts[rows] = (losses.gross[rows] - losses.recovered[rows]).astype(np.float64)
    return amounts
