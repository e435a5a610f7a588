"""Uneven counts by weekday and at month and year ends, which betray booking habits (Dionne and Dahen 3.3)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk.data.events import LossEvents
from oprisk.data.periods import weekdays
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Floats, Integers

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAYS_OF_MONTH_END = 3
_DAYS_OF_YEAR_END = 14
_LEAST_EXPECTED = 3
# 5%, with a Bonferroni correction for three tests.
_SIGNIFICANCE = 0.05 / 3


@dataclass(frozen=True)
class DayGroup:
    name: str
    count: int
    expected: float
    """If losses fell evenly over the observed days."""


@dataclass(frozen=True)
class CalendarPattern:
    name: str
    groups: tuple[DayGroup, ...]
    statistic: float
    p_value: float
    warnings: tuple[ModelWarning, ...]


def calendar_patterns(events: LossEvents) -> tuple[CalendarPattern, ...]:
    """The patterns for which there are enough fully dated losses to test."""
    first = np.datetime64(events.observed_from, "D")
    days = np.arange(first, np.datetime64(events.observed_to, "D") + 1)
    daily = np.bincount((events.dates[events.has_day] - first).astype(np.int64), minlength=len(days))
    month_end = (days + _DAYS_OF_MONTH_END).astype("datetime64[M]") != days.astype("datetime64[M]")
    year_end = (days + _DAYS_OF_YEAR_END).astype("datetime64[Y]") != days.astype("datetime64[Y]")
    # The year-end test is stratified by month end, so that a rush in every month does not look like a yearly one.
    one_stratum = np.zeros(len(days), np.int64)
    patterns = (
        _pattern("weekday", _WEEKDAYS, weekdays(days), one_stratum, daily),
        _pattern("month_end", ("other_days", "last_3_days"), month_end.astype(np.int64), one_stratum, daily),
        _pattern(
            "year_end", ("other_days", "last_14_days"), year_end.astype(np.int64), month_end.astype(np.int64), daily
        ),
    )
    return tuple(pattern for pattern in patterns if pattern)


def _means_by(labels: Integers, values: Floats | Integers) -> Floats:
    means: Floats = (np.bincount(labels, values) / np.maximum(np.bincount(labels), 1))[labels]
    return means


def _pattern(
    name: str, names: tuple[str, ...], groups: Integers, strata: Integers, daily: Integers
) -> CalendarPattern | None:
    """Pearson's χ² over the groups of days, divided by the daily counts' own overdispersion."""
    observed = np.bincount(groups, daily, len(names))
    expected = np.bincount(groups, _means_by(strata, daily), len(names))
    if expected.min() < _LEAST_EXPECTED or len(daily) < 4 * len(_WEEKDAYS):
        return None
    fitted = _means_by(groups * 2 + strata, daily)
    busy = fitted > 0
    dispersion = max(float(np.mean((daily[busy] - fitted[busy]) ** 2 / fitted[busy])), 1.0)
    statistic = float(np.sum((observed - expected) ** 2 / expected)) / dispersion
    p_value = float(special.chdtrc(len(names) - 1, statistic))
    table = tuple(
        DayGroup(label, int(count), float(even)) for label, count, even in zip(names, observed, expected, strict=True)
    )
    warnings = (_warning(name, table, p_value),) if p_value <= _SIGNIFICANCE else ()
    return CalendarPattern(name, table, statistic, p_value, warnings)


def _warning(name: str, groups: tuple[DayGroup, ...], p_value: float) -> ModelWarning:
    if name == "weekday":
        group = max(groups, key=lambda day: abs(day.count - day.expected))
        where, cure = f"on a {group.name.title()}", "week"
    elif name == "month_end":
        group, where, cure = groups[1], f"in the last {_DAYS_OF_MONTH_END} days of a month", "month"
    else:
        group, where, cure = groups[1], f"in the last {_DAYS_OF_YEAR_END} days of a year", "year"
    return ModelWarning(
        "uneven_dates",
        f"{group.count:,} losses are dated {where}, against {group.expected:,.0f} expected (p = {p_value:.2g}). "
        f"The dates may reflect booking rather than events: count by periods of a {cure} or more.",
    )
