"""Loss events as the models see them: columns of numbers and labels, with the period that they cover."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

from oprisk.data.schedules import ThresholdSchedule
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Dates, Flags, Floats, Integers, Labels

_COLUMNS = ("ids", "amounts", "thresholds", "dates", "year_only", "business_lines", "event_types", "units")
_OPTIONAL_COLUMNS = ("month_only", "censored", "restated_by", "sources")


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
    """In days; the first of the month or the year where only that is known."""
    year_only: Flags
    business_lines: Labels
    event_types: Labels
    units: Labels
    observed_from: date
    observed_to: date
    """Inclusive."""
    warnings: tuple[ModelWarning, ...] = ()
    censored: Flags | None = None
    """The events whose amount is only a lower bound. None if there are none."""
    restated_by: Floats | None = None
    """The factor by which an index multiplied each amount and threshold."""
    schedules: tuple[ThresholdSchedule, ...] = ()
    """The distinct schedules of thresholds. If empty, they are read off the events' own thresholds."""
    sources: Integers | None = None
    """Each event's place in `schedules`."""
    unit_thresholds: Mapping[str, float] = field(default_factory=dict)
    """The thresholds stated for whole units, which may have no events."""
    threshold_is_stated: bool = False
    """Whether a threshold of zero was stated, and so is not just the default."""
    month_only: Flags | None = None
    """The events whose month is known, but not their day. None if there are none."""

    @property
    def has_day(self) -> Flags:
        return ~self.year_only if self.month_only is None else ~(self.year_only | self.month_only)

    def __len__(self) -> int:
        return len(self.amounts)

    def take(self, rows: Flags | Integers) -> Self:
        """These rows, over the same period. The warnings stay with the whole."""
        columns = {name: getattr(self, name) for name in (*_COLUMNS, *_OPTIONAL_COLUMNS)}
        return replace(self, warnings=(), **{name: kept[rows] for name, kept in columns.items() if kept is not None})
