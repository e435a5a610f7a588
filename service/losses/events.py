"""From a revision of the register to the events that models are fitted to, counting all that is left out."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import localcontext
from typing import Literal

import numpy as np

from oprisk.arrays import Floats, Integers
from oprisk.doubts import Doubt
from oprisk.events import LossEvents
from oprisk.indexing import restate
from service.database import Database
from service.losses.columns import LossColumns, read_columns
from service.losses.coverage import collection_thresholds, observed_period
from service.losses.datasets import Dataset, read_dataset
from service.losses.settings import DatasetKind
from service.losses.values import EXACT, shown
from service.problems import Problem

Basis = Literal["gross", "net"]


@dataclass(frozen=True)
class LoadedEvents:
    events: LossEvents
    currency: str
    kind: DatasetKind
    revision: int
    digest: str
    """SHA-256 of all that a model sees of the events: equal digests give equal figures."""
    left_out: Mapping[str, int]
    """How many losses were left out, by the code of the warning that says so."""


def cell_filter(
    dataset: Dataset, business_line: str | None, event_type: str | None, unit: str | None
) -> dict[str, str]:
    """The labels given, as the register spells them."""
    cell = {} if unit is None else {"unit": unit}
    for field, label in (("business_line", business_line), ("event_type", event_type)):
        if label is not None:
            try:
                cell[field] = dataset.settings.aliases.resolve(field, label)
            except ValueError as error:
                raise Problem(422, "unknown_category", str(error)) from None
    return cell


def load_events(
    database: Database,
    name: str,
    revision: int | None,
    *,
    business_line: str | None = None,
    event_type: str | None = None,
    unit: str | None = None,
    basis: Basis = "gross",
    index: Mapping[int, float] | None = None,
) -> LoadedEvents:
    """The events in order of date, then id. Refuses a choice that leaves none."""
    with database.read() as connection:
        dataset = read_dataset(connection, name, revision)
        cell = cell_filter(dataset, business_line, event_type, unit)
        losses = read_columns(connection, dataset)
    events, left_out = _events_of(dataset, losses, cell, basis)
    if index is not None:
        events = restate(events, index)
    return LoadedEvents(events, dataset.currency, dataset.kind, dataset.revision, _digest(events), left_out)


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


def _events_of(
    dataset: Dataset, stored: LossColumns, cell: dict[str, str], basis: Basis
) -> tuple[LossEvents, dict[str, int]]:
    period = observed_period(dataset.settings, stored)
    warnings = list(period.warnings if period else ())
    left_out: Counter[str] = Counter()
    if near_misses := int((stored.matches(**cell) & (stored.amounts == 0)).sum()):
        left_out["zero_amount"] = near_misses
        warnings.append(Doubt("zero_amount", f"{losses_counted(near_misses)} left out for an amount of zero."))
    losses, sizes = merge_groups(stored.take(stored.amounts > 0))
    kept = losses.matches(**cell)
    thresholds = collection_thresholds(dataset.settings, losses)
    amounts = _net_amounts(losses) if basis == "net" else losses.amounts
    span = f", {period.first} to {period.last}" if period else ""
    outside = ~period.holds(losses) if period else kept.copy()
    for failing, reason in (
        (outside, Doubt("outside_period", f"a date outside the observed period{span}")),
        (losses.amounts < thresholds, Doubt("below_threshold", "an amount below the collection threshold")),
        (amounts <= 0, Doubt("fully_recovered", "having been recovered in full")),
        (amounts < thresholds, Doubt("below_threshold", "a net amount below the collection threshold")),
    ):
        if count := int(sizes[kept & failing].sum()):
            total = f"{dataset.currency} {losses.amounts[kept & failing].sum():,.2f} gross"
            warnings.append(
                replace(reason, message=f"{losses_counted(count)} left out for {reason.message} ({total}).")
            )
            left_out[reason.code] += count
            kept &= ~failing
    if period is None or not kept.any():
        raise _no_losses(dataset, cell, warnings)

    rows = np.flatnonzero(kept)
    rows = rows[np.argsort(losses.dates[rows], kind="stable")]
    chosen = replace(losses, amounts=amounts).take(rows)
    events = LossEvents(
        ids=chosen.ids,
        amounts=chosen.amounts,
        thresholds=thresholds[rows],
        # A year alone is dated 1 January, which a period that starts in that year need not hold.
        dates=np.maximum(chosen.dates, np.datetime64(period.first)),
        year_only=chosen.year_only,
        business_lines=chosen.business_lines,
        event_types=chosen.event_types,
        units=chosen.units,
        observed_from=period.first,
        observed_to=period.last,
        warnings=tuple(warnings),
    )
    return events, dict(left_out)


def _no_losses(dataset: Dataset, cell: dict[str, str], warnings: list[Doubt]) -> Problem:
    where = "".join(f", {field} {shown(label)}" for field, label in cell.items())
    reasons = "".join(f" {doubt.message}" for doubt in warnings if doubt.code != "assumed_period")
    return Problem(
        422,
        "no_losses",
        f"There are no losses to model in dataset {shown(dataset.name)} at revision {dataset.revision}{where}."
        f"{reasons} Add losses, or check the filters, the collection threshold and the observed period.",
    )


def _digest(events: LossEvents) -> str:
    digest = hashlib.sha256(f"{len(events)} {events.observed_from} {events.observed_to}".encode())
    for numbers in (events.amounts, events.thresholds, events.dates.astype(np.int64), events.year_only):
        digest.update(numbers.astype("<f8").tobytes())
    for labels in (events.business_lines, events.event_types, events.units):
        digest.update("\0".join([*labels.tolist(), ""]).encode())
    return digest.hexdigest()
