"""From a bank's losses to cells, and from thin cells to the pools whose severity they borrow."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from oprisk.capital.results import Pool
from oprisk.capital.settings import CellKey, CellModel, Grouping
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError, format_amount
from oprisk.runtime.arrays import Floats, Integers

WHOLE_BANK = "all"
FEWEST_TAIL_LOSSES = 5
_FEWEST_DISTINCT_AMOUNTS = 3
# Losses of one kind resemble each other more than losses of one business do.
_KINSHIP: tuple[Grouping, ...] = ("event_type", "business_line", "unit")


@dataclass(frozen=True, eq=False)
class CellRows:
    key: CellKey
    rows: Integers


@dataclass(frozen=True, eq=False)
class SeverityTask:
    """Losses to fit one severity to: a cell's own, or a pool's."""

    name: str
    amounts: Floats
    thresholds: Floats
    years: float
    model: CellModel
    pool: Pool | None = None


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
    return replace(kept, thresholds=np.maximum(kept.thresholds, threshold))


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


def severity_task(
    cell: CellRows, cells: Sequence[CellRows], events: LossEvents, model: CellModel, may_pool: bool = True
) -> SeverityTask:
    """The cell's own losses if they are enough; else those of its nearest kin that are; else the whole bank's."""

    def gather(name: str, members: Sequence[CellRows]) -> SeverityTask:
        rows = np.concatenate([member.rows for member in members])
        amounts, thresholds = events.amounts[rows], np.maximum(events.thresholds[rows], model.threshold or 0.0)
        kept = (amounts >= (model.threshold or 0.0)) & (amounts <= (model.upper or np.inf))
        # Sorted, so that no figure depends on the order in which the losses were stored.
        order = np.lexsort((thresholds[kept], amounts[kept]))
        pool = Pool(name, tuple(member.key.name for member in members), len(order)) if len(members) > 1 else None
        label = f"pool {name}" if pool else cell.key.name
        return SeverityTask(label, amounts[kept][order], thresholds[kept][order], observed_years(events), model, pool)

    task = gather(cell.key.name, [cell])
    for shared in _kinships(cell.key) if may_pool else ():
        if _is_enough(task):
            break
        kin = [other for other in cells if all(getattr(other.key, name) == getattr(cell.key, name) for name in shared)]
        task = gather("/".join(getattr(cell.key, name) for name in shared) or WHOLE_BANK, kin)
    return task


def _kinships(key: CellKey) -> list[tuple[Grouping, ...]]:
    """The labels that kin share, nearest kin first. The last is none: the whole bank."""
    labels = [name for name in _KINSHIP if getattr(key, name) is not None]
    subsets = [subset for size in range(len(labels)) for subset in combinations(labels, size)]
    return sorted(subsets, key=lambda subset: [name not in subset for name in labels])


def has_no_spread(amounts: Floats) -> bool:
    """Whether the amounts are too alike for any family: hardly any distinct values, or all within a hair."""
    return len(np.unique(amounts)) < _FEWEST_DISTINCT_AMOUNTS or bool(amounts.max() < amounts.min() * (1 + 1e-6))


def _is_enough(task: SeverityTask) -> bool:
    tail = task.model.tail
    if tail and tail.threshold and np.count_nonzero(task.amounts > tail.threshold) < FEWEST_TAIL_LOSSES:
        return False
    return len(task.amounts) >= (task.model.minimum_losses or 1)
