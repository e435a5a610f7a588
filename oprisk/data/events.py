"""Loss events as the models see them: columns of numbers and labels, with the period that they cover."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Dates, Flags, Floats, Integers, Labels

_COLUMNS = ("ids", "amounts", "thresholds", "dates", "year_only", "business_lines", "event_types", "units")


@dataclass(frozen=True, eq=False)
class LossEvents:
    """One row for each event: above zero, at or above its threshold, and inside the observed period.

    Whatever was left out on the way here is counted in `warnings`. A missing label is `unassigned`.
    """

    ids: Labels
    amounts: Floats
    thresholds: Floats
    """The collection threshold that applied to each event."""
    dates: Dates
    """In days; 1 January where only the year is known."""
    year_only: Flags
    business_lines: Labels
    event_types: Labels
    units: Labels
    observed_from: date
    observed_to: date
    """Inclusive."""
    warnings: tuple[ModelWarning, ...] = ()

    def __len__(self) -> int:
        return len(self.amounts)

    def take(self, rows: Flags | Integers) -> Self:
        """These rows, over the same period. The warnings stay with the whole."""
        return replace(self, warnings=(), **{name: getattr(self, name)[rows] for name in _COLUMNS})
