"""The losses that differ between two runs, matched by id, and so across two datasets as well."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, get_args

import numpy as np
from sqlalchemy import Connection

from oprisk.capital.cells.grouping import WHOLE_BANK
from oprisk.capital.settings import Grouping
from oprisk.runtime.work import checkpoint
from service.calculations.comparison.result import ChangedLossResult, LossChange, LossChangesResult
from service.losses.columns import read_columns
from service.losses.datasets import Dataset
from service.losses.narrowing import screen_between
from service.losses.screening import Basis, screen_stored


class _Event(NamedTuple):
    amount: float
    date: str
    cell: str
    censored: bool


@dataclass(frozen=True)
class Snapshot:
    """The losses of one revision: every id, the events by id, and the ids of the events that pass screening."""

    ids: set[str]
    """Includes near misses, and all members of a group, though only its largest loss names an event."""
    events: dict[str, _Event]
    counted: set[str]

    def counted_amount(self, loss_id: str) -> float:
        return self.events[loss_id].amount if loss_id in self.counted else 0.0


def read_snapshot(
    connection: Connection,
    dataset: Dataset,
    basis: Basis,
    group_by: Sequence[Grouping],
    date_from: date | None = None,
    date_to: date | None = None,
) -> Snapshot:
    stored = read_columns(connection, dataset)
    screened = screen_between(
        dataset, lambda each: screen_stored(each, stored, stored.matches(), basis), date_from, date_to
    )
    events = screened.events
    labels = {"business_line": events.business_lines, "event_type": events.event_types, "unit": events.units}
    named = zip(*(labels[name].tolist() for name in group_by), strict=True)
    cells = map("/".join, named) if group_by else [WHOLE_BANK] * len(events)
    dates = np.datetime_as_string(events.dates)
    dates = np.where(events.year_only, dates.astype("U4"), np.where(events.month_only, dates.astype("U7"), dates))
    checkpoint()
    described = map(_Event, events.amounts.tolist(), dates.tolist(), cells, events.censored.tolist())
    by_id = dict(zip(events.ids.tolist(), described, strict=True))
    return Snapshot(set(stored.ids.tolist()), by_id, set(events.ids[screened.kept].tolist()))


def changed_losses(before: Snapshot, after: Snapshot, most: int) -> list[LossChangesResult]:
    def added(loss_id: str) -> float:
        return after.counted_amount(loss_id) - before.counted_amount(loss_id)

    def effect(loss_id: str) -> float:
        """The amount to rank a change by. A loss that moves to another cell counts in full."""
        old, new = before.events.get(loss_id), after.events.get(loss_id)
        return max(old.amount, new.amount) if old and new and old.cell != new.cell else abs(added(loss_id))

    found = defaultdict(list)
    for loss_id in sorted(before.counted | after.counted):
        found[_kind_of_change(loss_id, before, after)].append(loss_id)
    checkpoint()
    return [
        LossChangesResult(
            change=change,
            count=len(ids),
            amount=sum(map(added, ids)),
            largest=[_changed_loss(each, before, after) for each in sorted(ids, key=effect, reverse=True)[:most]],
        )
        for change in get_args(LossChange)
        if (ids := found[change])
    ]


def _kind_of_change(loss_id: str, before: Snapshot, after: Snapshot) -> LossChange | None:
    if loss_id not in before.ids:
        return "new"
    if loss_id not in after.ids:
        return "withdrawn"
    if before.events.get(loss_id) != after.events.get(loss_id):
        return "amended"
    if loss_id not in before.counted:
        return "entered"
    return None if loss_id in after.counted else "left"


def _changed_loss(loss_id: str, before: Snapshot, after: Snapshot) -> ChangedLossResult:
    old, new = before.events.get(loss_id), after.events.get(loss_id)
    return ChangedLossResult(
        id=loss_id,
        cell_before=old.cell if old else None,
        cell_after=new.cell if new else None,
        date=(new or before.events[loss_id]).date,
        amount_before=old.amount if old else None,
        amount_after=new.amount if new else None,
    )
