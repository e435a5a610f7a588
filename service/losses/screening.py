"""Which of the stored losses are events that a model may use, and why the others are not."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import localcontext
from typing import Literal

import numpy as np

from oprisk.data.screening import screen
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Flags, Floats, Integers
from service.losses.columns import LossColumns
from service.losses.coverage import Period, observed_period, outlying_losses, outlying_warning
from service.losses.datasets import Dataset
from service.losses.thresholds import Thresholds, collection_thresholds
from service.losses.values import EXACT

Basis = Literal["gross", "net"]


@dataclass(frozen=True, eq=False)
class Screened:
    period: Period | None
    events: LossColumns
    """All that are above zero, with `amounts` on the basis asked for."""
    thresholds: Thresholds
    kept: Flags
    warnings: tuple[ModelWarning, ...]
    left_out: dict[str, int]
    """Losses, by the code of their warning."""


def screen_stored(dataset: Dataset, stored: LossColumns, cell: dict[str, str], basis: Basis) -> Screened:
    """Screen stored losses. Groups are merged first, so thresholds, the period and the cell apply to whole events."""
    period = observed_period(dataset.settings, stored)
    events, sizes = merge_groups(stored)
    first, last = (period.first, period.last) if period else (date.min, date.max)
    thresholds = collection_thresholds(dataset.settings, events, first, last)
    chosen = events.matches(**cell)
    outlying = chosen & outlying_losses(dataset.settings, period, events)
    amounts = _net_amounts(events) if basis == "net" else events.amounts
    found = screen(
        events.amounts,
        thresholds.on(events.dates),
        among=chosen & ~outlying,
        outside=~period.holds(events) if period else np.ones(len(events), np.bool_),
        period=f"{period.first} to {period.last}" if period else "",
        net_amounts=amounts,
        sizes=sizes,
        currency=dataset.currency,
    )
    warnings, left_out = found.warnings, found.left_out
    if period and (count := int(sizes[outlying].sum())):
        warnings = (outlying_warning(period, events, np.flatnonzero(outlying), count), *warnings)
        left_out = {"outlying_date": count, **left_out}
    positive, kept = events.amounts > 0, found.kept
    events = replace(events, amounts=amounts)
    if not positive.all():
        events, thresholds, kept = events.take(positive), thresholds.take(np.flatnonzero(positive)), kept[positive]
    return Screened(period, events, thresholds, kept, warnings, left_out)


def merge_groups(losses: LossColumns) -> tuple[LossColumns, Integers]:
    """One row for each event, and how many losses it holds.

    A group has the sum of its losses, their earliest date, and the id and the cell of the largest. It is censored
    if any of them is. A loss of zero stays a row of its own.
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
    merged.censored[largest] = np.logical_or.reduceat(losses.censored[by_size], starts)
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
