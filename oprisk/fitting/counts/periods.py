"""Losses counted by period."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oprisk.data.events import LossEvents
from oprisk.data.periods import PERIODS_PER_YEAR, Period, calendar_of, cut_calendar
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.runtime.arrays import Dates, Floats, Integers

LARGEST_COUNT = 10**9
_COUNTS_WANTED = 10

Coverage = Callable[[Dates], Floats]
"""For each day, the share of the losses above the lowest threshold that were above that day's threshold."""


def whole_counts(values: object) -> Integers:
    """The values as an array of counts, or a refusal."""
    numbers = np.asarray(values, dtype=np.float64)
    if numbers.ndim != 1 or not len(numbers):
        raise ModelError("There are no counts. Give the number of losses in each period.", code="too_few_losses")
    if not np.all((numbers >= 0) & (numbers <= LARGEST_COUNT) & (numbers == np.floor(numbers))):
        raise ModelError(f"Each count must be a whole number from 0 to {LARGEST_COUNT:,}.")
    return numbers.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Counts:
    """The number of losses in consecutive periods, empty ones included.

    Args:
        values: The count in each period, oldest first.
        period: The period's name, if the counts came from dated losses.
        periods_per_year: How many periods make a year.
        warnings: Any that arose in counting.
        starts: The first day of each period.
        observed_shares: The share of each period that was observed. Default: all of it.
        coverage: The share of each period's losses that its threshold let be seen, relative to the lowest threshold.

    Raises:
        ModelError: If there are no counts, one is not a whole number from 0, or another argument is out of range.
    """

    values: Integers
    period: Period | None = None
    periods_per_year: float = 1
    warnings: tuple[ModelWarning, ...] = ()
    starts: Dates | None = None
    observed_shares: Floats | None = None
    coverage: Floats | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", whole_counts(self.values))
        if not 0 < self.periods_per_year < math.inf:
            raise ModelError("periods_per_year must be above zero.")
        if self.exposures.shape != self.values.shape or not np.all((self.exposures > 0) & (self.exposures <= 1)):
            raise ModelError("Give one observed share for each count, above 0 and at most 1.")

    @property
    def exposures(self) -> Floats:
        """Each period's expected count, relative to that of a whole period at the lowest threshold."""
        return self.durations if self.coverage is None else self.durations * self.coverage

    @property
    def durations(self) -> Floats:
        return np.ones(len(self.values)) if self.observed_shares is None else self.observed_shares

    @property
    def whole(self) -> Integers:
        """The counts of the periods that were observed in full."""
        whole: Integers = self.values[self.exposures == 1]
        return whole

    @property
    def mean(self) -> float:
        """Losses in a whole period."""
        return float(self.values.sum() / self.exposures.sum())

    @property
    def years(self) -> float:
        return float(self.durations.sum()) / self.periods_per_year


def usable_periods(events: LossEvents) -> tuple[Period, ...]:
    """The periods by which these events can be counted, longest first."""
    if events.year_only.any():
        return ("year",)
    return tuple(PERIODS_PER_YEAR) if events.has_day.all() else ("year", "quarter", "month")


def count_events(events: LossEvents, period: Period | None = None, coverage: Coverage | None = None) -> Counts:
    """Count by `period`; by default, by the longest that gives about ten counts.

    A part period at either end keeps its losses, and weighs as the share of it that was observed.
    """
    period = period or _longest_with_enough_counts(events)
    calendar = calendar_of(events, period)
    # A loss known by its year alone is dated 1 January, which may precede the first observed day.
    values = np.bincount(np.maximum(calendar.locate(events.dates), 0), minlength=len(calendar.starts))
    part = calendar.exposures < 1
    warnings: tuple[ModelWarning, ...] = ()
    if part.any():
        parts = " and ".join(
            f"{share:.0%} of the {period} from {start}"
            for start, share in zip(calendar.starts[part], calendar.exposures[part], strict=True)
        )
        message = (
            f"The observed period covers only {parts}. The {int(values[part].sum()):,} losses there are counted "
            f"against that share, not against a whole {period}."
        )
        warnings = (ModelWarning("part_period", message),)
    seen = None
    if coverage is not None:
        days = observed_days(events)
        places = calendar.locate(days)
        seen = np.clip(np.bincount(places, coverage(days)) / np.bincount(places), 1e-9, 1.0)
    return Counts(values, period, PERIODS_PER_YEAR[period], warnings, calendar.starts, calendar.exposures, seen)


def observed_days(events: LossEvents) -> Dates:
    return np.arange(np.datetime64(events.observed_from), np.datetime64(events.observed_to) + 1)


def _longest_with_enough_counts(events: LossEvents) -> Period:
    periods = usable_periods(events)
    for period in periods:
        if cut_calendar(events.observed_from, events.observed_to, period).exposures.sum() >= _COUNTS_WANTED - 0.5:
            return period
    return periods[-1]
