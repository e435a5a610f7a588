"""From a revision of the register to the events that models are fitted to, counting all that is left out."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from oprisk.data.events import LossEvents
from oprisk.data.indexing import restate
from oprisk.diagnostics import Message, ModelWarning
from service.database import Database
from service.losses.columns import LossColumns, read_columns
from service.losses.coverage import Period
from service.losses.datasets import Dataset, read_dataset
from service.losses.narrowing import screen_between
from service.losses.screening import Basis, Screened, screen_stored
from service.losses.settings import DatasetKind
from service.losses.values import quoted
from service.problems import Problem

__all__ = ["Basis", "LoadedEvents", "LossEdit", "StoredLosses", "cell_filter", "load_events"]

LossEdit = Callable[[Dataset, LossColumns], LossColumns]
"""Gives the losses to use in place of those stored, for a what-if run."""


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
    """The labels to filter by, with aliases resolved to the names that the register stores."""
    cell = {} if unit is None else {"unit": unit}
    for field, label in (("business_line", business_line), ("event_type", event_type)):
        if label is not None:
            try:
                cell[field] = dataset.settings.aliases.resolve(field, label)
            except ValueError as error:
                raise Problem(422, "unknown_category", str(error)) from None
    return cell


@dataclass(frozen=True, eq=False)
class StoredLosses:
    """A revision's losses, read once, from which the events between any dates can be taken."""

    dataset: Dataset
    losses: LossColumns
    cell: dict[str, str]

    @classmethod
    def read(
        cls,
        database: Database,
        name: str,
        revision: int | None,
        business_line: str | None = None,
        event_type: str | None = None,
        unit: str | None = None,
    ) -> Self:
        with database.read() as connection:
            dataset = read_dataset(connection, name, revision)
            cell = cell_filter(dataset, business_line, event_type, unit)
            return cls(dataset, read_columns(connection, dataset), cell)

    def edited(self, edit: LossEdit) -> Self:
        return replace(self, losses=edit(self.dataset, self.losses))

    def events(
        self,
        basis: Basis = "gross",
        index: Mapping[int, float] | None = None,
        date_from: date | None = None,
        date_to: date | None = None,
    ) -> LoadedEvents:
        """The events in order of date, then id. Refuses a choice that leaves none."""
        dataset, losses, cell = self.dataset, self.losses, self.cell
        chosen = losses.matches(**cell)
        screened = screen_between(dataset, lambda each: screen_stored(each, losses, chosen, basis), date_from, date_to)
        if screened.period is None or not screened.kept.any():
            raise _no_losses(dataset, cell, screened.warnings)
        events = _events_of(screened, screened.period, dataset.settings.threshold_is_stated)
        # Asked before an index makes every schedule change, so that such a run keeps its digest.
        changing = any(len(schedule.changes) for schedule in events.schedules)
        by_unit = [each for each in dataset.settings.cell_thresholds if each.labels.keys() == {"unit"}]
        events = replace(events, unit_thresholds={str(each.unit): float(each.collection_threshold) for each in by_unit})
        if index is not None:
            events = restate(events, index)
        digest = _digest(events, with_schedules=changing, zero_is_stated=dataset.settings.zero_threshold_stated)
        return LoadedEvents(events, dataset.currency, dataset.kind, dataset.revision, digest, screened.left_out)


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
    return StoredLosses.read(database, name, revision, business_line, event_type, unit).events(basis, index)


def _events_of(screened: Screened, period: Period, threshold_is_stated: bool) -> LossEvents:
    rows = np.flatnonzero(screened.kept)
    rows = rows[np.argsort(screened.events.dates[rows], kind="stable")]
    events, thresholds = screened.events, screened.thresholds.take(rows)
    return LossEvents(
        ids=events.ids[rows],
        amounts=events.amounts[rows],
        thresholds=thresholds.on(events.dates[rows]),
        # A year alone is dated 1 January, which a period that starts in that year need not hold.
        dates=np.maximum(events.dates[rows], np.datetime64(period.first)),
        year_only=events.year_only[rows],
        month_only=events.month_only[rows] if events.month_only[rows].any() else None,
        business_lines=events.business_lines[rows],
        event_types=events.event_types[rows],
        units=events.units[rows],
        observed_from=period.first,
        observed_to=period.last,
        warnings=period.warnings + screened.warnings,
        censored=events.censored[rows] if events.censored[rows].any() else None,
        schedules=thresholds.schedules,
        sources=thresholds.sources,
        threshold_is_stated=threshold_is_stated,
    )


def _no_losses(dataset: Dataset, cell: dict[str, str], warnings: tuple[ModelWarning, ...]) -> Problem:
    where = "".join(f", {field} {quoted(label)}" for field, label in cell.items())
    reasons = [Message(" ", warning.message) for warning in warnings]
    return Problem(
        422,
        "no_losses",
        Message(
            f"There are no losses to model in dataset {quoted(dataset.name)} at revision {dataset.revision}{where}.",
            *reasons,
            " Add losses, or check the filters, the collection threshold and the observed period.",
        ),
    )


def _digest(events: LossEvents, *, with_schedules: bool, zero_is_stated: bool) -> str:
    """Stored runs hold digests, so what only some datasets have is added only where they have it."""
    digest = hashlib.sha256(f"{len(events)} {events.observed_from} {events.observed_to}".encode())
    for numbers in (events.amounts, events.thresholds, events.dates.astype(np.int64), events.year_only):
        digest.update(numbers.astype("<f8").tobytes())
    for labels in (events.business_lines, events.event_types, events.units):
        digest.update("\0".join([*labels.tolist(), ""]).encode())
    if events.month_only is not None:
        digest.update(b"month only" + events.month_only.tobytes())
    if events.censored is not None:
        digest.update(b"censored" + events.censored.tobytes())
    if with_schedules and events.sources is not None:
        steps = [(each.amounts.tolist(), each.changes.astype(str).tolist()) for each in events.schedules]
        digest.update(f"schedules {steps}".encode() + events.sources.astype("<i8").tobytes())
    if zero_is_stated:
        digest.update(b"zero threshold stated")
    return digest.hexdigest()
