"""The collection threshold of each loss, which may depend on its cell and on its date."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache

import numpy as np

from oprisk.data.schedules import ThresholdSchedule
from oprisk.runtime.arrays import Dates, Floats, Integers
from service.losses.columns import LossColumns
from service.losses.settings import CellThreshold, DatasetSettings

Steps = tuple[tuple[date, Decimal], ...]
"""Each threshold of a period, with its first day."""


@dataclass(frozen=True, eq=False)
class Thresholds:
    schedules: tuple[ThresholdSchedule, ...]
    """No two are alike."""
    sources: Integers
    """Each loss's place in `schedules`."""

    def on(self, days: Dates) -> Floats:
        """Each loss's threshold on its own day."""
        amounts = np.empty(len(days))
        for place, schedule in enumerate(self.schedules):
            rows = self.sources == place
            amounts[rows] = schedule.on(days[rows])
        return amounts

    def take(self, rows: Integers) -> "Thresholds":
        """These losses, with only the schedules that they use."""
        used, sources = np.unique(self.sources[rows], return_inverse=True)
        return Thresholds(tuple(self.schedules[place] for place in used), sources)


def collection_thresholds(settings: DatasetSettings, losses: LossColumns, first: date, last: date) -> Thresholds:
    """The losses' schedules from `first` to `last`, in an order that does not depend on the losses' own."""
    units = {entry.unit for entry in settings.cell_thresholds}

    @cache
    def steps_of(business_line: str, event_type: str, unit: str | None) -> Steps:
        return threshold_steps(
            settings, first, last, {"business_line": business_line, "event_type": event_type, "unit": unit}
        )

    if not settings.cell_thresholds:
        return Thresholds((_schedule(threshold_steps(settings, first, last, {})),), np.zeros(len(losses), np.int64))
    cells = list(zip(losses.business_lines, losses.event_types, losses.units, strict=True))
    steps = {cell: steps_of(cell[0], cell[1], cell[2] if cell[2] in units else None) for cell in set(cells)}
    places = {each: place for place, each in enumerate(sorted(set(steps.values())))}
    by_cell = {cell: places[each] for cell, each in steps.items()}
    return Thresholds(tuple(map(_schedule, places)), np.fromiter(map(by_cell.__getitem__, cells), np.int64, len(cells)))


def threshold_steps(settings: DatasetSettings, first: date, last: date, cell: Mapping[str, str | None]) -> Steps:
    """The thresholds of one cell from `first` to `last`. With no cell, the dataset's own."""
    entries = [entry for entry in settings.cell_thresholds if entry.labels.items() <= cell.items()]
    entries.sort(key=lambda entry: entry.starts_on or date.min)
    starts = {entry.starts_on or first for entry in entries} | {each.starts_on for each in settings.threshold_changes}

    def changes() -> Iterator[tuple[date, Decimal]]:
        held = None
        for day in (first, *sorted(start for start in starts if first < start <= last)):
            if (amount := _threshold_on(day, settings, entries)) != held:
                yield day, (held := amount)

    return tuple(changes())


def _threshold_on(day: date, settings: DatasetSettings, entries: list[CellThreshold]) -> Decimal:
    latest = {tuple(entry.labels): entry for entry in entries if (entry.starts_on or day) <= day}
    if latest:
        return max((len(labels), Decimal(entry.collection_threshold)) for labels, entry in latest.items())[1]
    begun = [
        (each.starts_on, each.collection_threshold) for each in settings.threshold_changes if each.starts_on <= day
    ]
    return Decimal(max(begun)[1] if begun else settings.collection_threshold)


def _schedule(steps: Steps) -> ThresholdSchedule:
    days, amounts = zip(*steps, strict=True)
    return ThresholdSchedule(np.array(amounts, np.float64), np.array(days[1:], "datetime64[D]"))
