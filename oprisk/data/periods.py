"""The observed period cut into days, weeks, months, quarters or years."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError
from oprisk.runtime.arrays import Dates, Floats, Integers

Period = Literal["day", "week", "month", "quarter", "year"]

_DAYS_IN_YEAR = 365.2425
PERIODS_PER_YEAR: dict[Period, float] = {
    "year": 1,
    "quarter": 4,
    "month": 12,
    "week": _DAYS_IN_YEAR / 7,
    "day": _DAYS_IN_YEAR,
}
_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
_A_MONDAY = np.datetime64("1970-01-05")


@dataclass(frozen=True, eq=False)
class Calendar:
    """Consecutive calendar periods. Weeks start on Monday."""

    starts: Dates
    exposures: Floats
    """The share of each period that was observed: 1, but for a part period at either end."""

    def locate(self, dates: Dates) -> Integers:
        """The position of each date's period."""
        return np.searchsorted(self.starts, dates, side="right").astype(np.int64) - 1


def weekdays(dates: Dates) -> Integers:
    """0 for Monday to 6 for Sunday."""
    return (dates - _A_MONDAY).astype(np.int64) % 7


def cut_calendar(first: date, last: date, period: Period) -> Calendar:
    """The periods that touch the days from `first` to `last`, inclusive."""
    start, end = np.datetime64(first, "D"), np.datetime64(last, "D") + 1
    if period in _MONTHS_IN:
        step = _MONTHS_IN[period]
        months = np.array([first, last], dtype="datetime64[M]").astype(np.int64) // step * step
        edges = np.arange(months[0], months[1] + step + 1, step).astype("datetime64[M]").astype("datetime64[D]")
    elif period == "week":
        edges = np.arange(start - weekdays(np.array([start]))[0], end + 7, 7)
    else:
        edges = np.arange(start, end + 1)
    observed = np.diff(np.minimum(np.maximum(edges, start), end)).astype(np.int64)
    return Calendar(edges[:-1], observed / np.diff(edges).astype(np.int64))


def calendar_of(events: LossEvents, period: Period) -> Calendar:
    """The events' observed period, cut as asked, provided that their dates are exact enough for it."""
    undated = int(np.count_nonzero(events.year_only))
    if undated and period != "year":
        raise ModelError(
            f"{undated:,} of the {len(events):,} losses are dated by their year alone, so they cannot be placed in a "
            f"{period}. Ask for 'year', or give those losses full dates.",
            code="year_only_dates",
        )
    if period not in _MONTHS_IN and (undated := int(np.count_nonzero(~events.has_day))):
        raise ModelError(
            f"{undated:,} of the {len(events):,} losses are dated by their month alone, so they cannot be placed in a "
            f"{period}. Ask for 'month' or longer, or give those losses full dates.",
            code="year_only_dates",
        )
    return cut_calendar(events.observed_from, events.observed_to, period)
