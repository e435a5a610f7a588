"""From a bank's losses to cells, and from thin cells to the pools whose severity they borrow."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from oprisk.capital.results import Pool
from oprisk.capital.settings import THIN_CELL, CellKey, CellModel, Grouping
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError, format_amount
from oprisk.fitting.fit import FEWEST_LOSSES
from oprisk.runtime.arrays import Flags, Floats, Integers

WHOLE_BANK = "all"
FEWEST_TAIL_LOSSES = 5
_FEWEST_DISTINCT_AMOUNTS = 3
# Losses of one kind resemble each other more than losses of one business do.
_KINSHIP: tuple[Grouping, ...] = ("event_type", "business_line", "unit")


@dataclass(frozen=True, eq=False)
class CellRows:
    key: CellKey
    rows: Integers
    stratum: int = 0
    """Tells apart the losses of one cell that were collected from different thresholds."""


@dataclass(frozen=True, eq=False)
class SeverityTask:
    """Losses to fit one severity to: a cell's own, or a pool's."""

    name: str
    amounts: Floats
    thresholds: Floats
    model: CellModel
    pool: Pool | None = None
    censored: Flags | None = None
    restated_by: Floats | None = None
    members: tuple[tuple[str, int], ...] = ()
    """The cell and stratum of each part of the losses."""

    @property
    def is_constant(self) -> bool:
        """Whether there are several losses, all exact and of one amount."""
        is_exact = self.censored is None or not self.censored.any()
        return is_exact and len(self.amounts) >= FEWEST_LOSSES and bool(np.ptp(self.amounts) < 1e-6 * self.amounts[0])


def observed_years(events: LossEvents) -> float:
    return ((events.observed_to - events.observed_from).days + 1) / 365.2425


def split_cells(events: LossEvents, group_by: Sequence[Grouping]) -> list[CellRows]:
    """The cells that hold a loss, by name."""
    columns = {"business_line": events.business_lines, "event_type": events.event_types, "unit": events.units}
    rows: dict[tuple[str, ...], list[int]] = defaultdict(list)
    labelled = zip(*(columns[name].tolist() for name in group_by), strict=True) if group_by else [()] * len(events)
    for row, labels in enumerate(labelled):
        rows[labels].append(row)
    keys = {
        labels: CellKey("/".join(labels) or WHOLE_BANK, **dict(zip(group_by, labels, strict=True))) for labels in rows
    }
    return sorted((CellRows(keys[labels], np.array(rows[labels])) for labels in rows), key=lambda cell: cell.key.name)


def from_threshold(events: LossEvents, threshold: float | None) -> LossEvents:
    """The events that would have been collected had the threshold been at least this."""
    if threshold is None:
        return events
    kept = events.take(events.amounts >= threshold)
    schedules = tuple(replace(each, amounts=np.maximum(each.amounts, threshold)) for each in kept.schedules)
    return replace(kept, thresholds=np.maximum(kept.thresholds, threshold), schedules=schedules)


def check_against_losses(model: CellModel, events: LossEvents, name: str) -> None:
    if model.upper is not None and (above := int(np.count_nonzero(events.amounts > model.upper))):
        raise ModelError(
            f"{name}: model.upper is {format_amount(model.upper, 10)}, but {above:,} of the losses exceed it. "
            f"Raise the cap to {format_amount(events.amounts.max(), 10)} or more."
        )
    if model.threshold is not None and model.threshold < events.thresholds.min() * (1 - 1e-12):
        raise ModelError(
            f"{name}: model.threshold is {format_amount(model.threshold, 10)}, but losses were collected only from "
            f"{format_amount(events.thresholds.min(), 10)}. Raise it, or leave it out."
        )


def severity_task(cell: CellRows, cells: Sequence[CellRows], events: LossEvents, model: CellModel) -> SeverityTask:
    """The cell's own losses if they are enough; else those of its nearest kin that are; else the whole bank's."""

    def gather(name: str, members: Sequence[CellRows]) -> SeverityTask:
        losses = from_threshold(events.take(np.concatenate([member.rows for member in members])), model.threshold)
        # Sorted, so that no figure depends on the order in which the losses were stored.
        order = np.lexsort((losses.thresholds, losses.amounts))
        losses = losses.take(order[losses.amounts[order] <= (model.upper or np.inf)])
        names = tuple(dict.fromkeys(member.key.name for member in members))
        pool = Pool(name, names, len(losses)) if len(names) > 1 else None
        return SeverityTask(
            name=f"pool {name}" if pool else cell.key.name,
            amounts=losses.amounts,
            thresholds=losses.thresholds,
            model=model,
            pool=pool,
            censored=losses.censored,
            restated_by=losses.restated_by,
            members=tuple((member.key.name, member.stratum) for member in members),
        )

    task = gather(cell.key.name, [cell])
    for shared in _kinships(cell.key):
        if _is_enough(task):
            break
        kin = [other for other in cells if all(getattr(other.key, name) == getattr(cell.key, name) for name in shared)]
        task = gather("/".join(getattr(cell.key, name) for name in shared) or WHOLE_BANK, kin)
    return task


def kinship(keys: Sequence[CellKey]) -> Floats:
    """How much each cell guides each other one: 1 for the same event type, and half as much at each remove."""

    def same(name: str) -> Flags:
        labels = np.array([getattr(key, name) or "" for key in keys])
        return np.asarray((labels[:, None] == labels) & (labels != ""))

    return np.where(same("name") | same("event_type"), 1.0, np.where(same("business_line") | same("unit"), 0.5, 0.25))


def _kinships(key: CellKey) -> list[tuple[Grouping, ...]]:
    """The labels that kin share, nearest kin first: all of them for its own strata, and at last none."""
    labels = [name for name in _KINSHIP if getattr(key, name) is not None]
    subsets = [subset for size in range(len(labels) + 1) for subset in combinations(labels, size)]
    return sorted(subsets, key=lambda subset: [name not in subset for name in labels])


def has_no_spread(amounts: Floats) -> bool:
    """Whether the amounts are too alike for any family: hardly any distinct values, or all within a hair."""
    return len(np.unique(amounts)) < _FEWEST_DISTINCT_AMOUNTS or bool(amounts.max() < amounts.min() * (1 + 1e-6))


def _is_enough(task: SeverityTask) -> bool:
    tail = task.model.tail
    if tail and tail.threshold and np.count_nonzero(task.amounts > tail.threshold) < FEWEST_TAIL_LOSSES:
        return False
    return len(task.amounts) >= (task.model.minimum_losses or THIN_CELL)
