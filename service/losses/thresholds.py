"""The collection threshold of each loss, which may depend on its cell and on its date."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import product

import numpy as np

from oprisk.data.schedules import ThresholdSchedule
from oprisk.runtime.arrays import Dates, Floats, Integers
from service.losses.columns import LossColumns
from service.losses.settings import DatasetSettings

Cell = tuple[str | None, str | None, str | None]
"""A business line, an event type and a unit."""
Steps = tuple[tuple[date, Decimal], ...]
"""Each threshold of a period, with its first day."""

_ANY_CELL: Cell = (None, None, None)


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


class ThresholdRules:
    """A dataset's thresholds from one day to another."""

    def __init__(self, settings: DatasetSettings, first: date = date.min, last: date = date.max) -> None:
        self._first, self._last = first, last
        stated: defaultdict[Cell, dict[date, Decimal]] = defaultdict(dict)
        stated[_ANY_CELL][date.min] = Decimal(settings.collection_threshold)
        for change in settings.threshold_changes:
            stated[_ANY_CELL][change.starts_on] = Decimal(change.collection_threshold)
        for entry in settings.cell_thresholds:
            cell = (entry.business_line or None, entry.event_type or None, entry.unit or None)
            stated[cell][entry.starts_on or date.min] = Decimal(entry.collection_threshold)
        self._stated = dict(stated)
        self._steps: dict[frozenset[Cell], Steps] = {}

    @property
    def cells(self) -> list[Cell]:
        """Those that the settings name, and first the whole dataset."""
        return list(self._stated)

    def steps(self, cell: Cell) -> Steps:
        matching = frozenset(self._stated.keys() & set(product(*zip(cell, _ANY_CELL, strict=True))))
        if matching not in self._steps:
            starts = {day for each in matching for day in self._stated[each] if self._first < day <= self._last}
            steps: list[tuple[date, Decimal]] = []
            for day in (self._first, *sorted(starts)):
                amount = self._on(day, matching)
                if not steps or amount != steps[-1][1]:
                    steps.append((day, amount))
            self._steps[matching] = tuple(steps)
        return self._steps[matching]

    def _on(self, day: date, matching: frozenset[Cell]) -> Decimal:
        """Of the entries in force, the one with the most labels applies, and of several the highest."""
        begun = {cell: [start for start in self._stated[cell] if start <= day] for cell in matching}
        return max((-cell.count(None), self._stated[cell][max(days)]) for cell, days in begun.items() if days)[1]

    def of(self, losses: LossColumns) -> Thresholds:
        """The losses' schedules, in an order that does not depend on the losses' own."""
        if len(self._stated) == 1:
            return Thresholds((_schedule(self.steps(_ANY_CELL)),), np.zeros(len(losses), np.int64))
        units = {unit for _, _, unit in self._stated}
        numbers: dict[Cell, int] = {}
        cells = [
            numbers.setdefault((line, event_type, unit if unit in units else None), len(numbers))
            for line, event_type, unit in zip(losses.business_lines, losses.event_types, losses.units, strict=True)
        ]
        steps = list(map(self.steps, numbers))
        places = {each: place for place, each in enumerate(sorted(set(steps)))}
        return Thresholds(tuple(map(_schedule, places)), np.array([places[each] for each in steps], np.int64)[cells])


def _schedule(steps: Steps) -> ThresholdSchedule:
    days, amounts = zip(*steps, strict=True)
    return ThresholdSchedule(np.array(amounts, np.float64), np.array(days[1:], "datetime64[D]"))
