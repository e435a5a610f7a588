"""A revision's losses in totals and statistics: in all, by category and by year."""

from collections.abc import Iterator
from decimal import Decimal, localcontext
from typing import Any

import numpy as np

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from oprisk.data.descriptive import describe_amounts, describe_counts
from oprisk.data.periods import cut_calendar
from oprisk.data.screening import losses_counted
from oprisk.diagnostics import ModelWarning, from_part
from oprisk.runtime.arrays import Flags, Integers
from service.losses.columns import Decimals, LossColumns, category_codes
from service.losses.coverage import Period
from service.losses.datasets import Dataset
from service.losses.screening import screen_stored
from service.losses.summary_schemas import Summary
from service.losses.values import EXACT


def summarise(dataset: Dataset, stored: LossColumns, chosen: Flags) -> Summary:
    screened = screen_stored(dataset, stored, chosen, "gross")
    period = screened.period
    losses = stored if chosen.all() else stored.take(chosen)
    tally = _Tally(losses, period)
    lines, types = (
        category_codes(losses.business_lines, BUSINESS_LINES),
        category_codes(losses.event_types, EVENT_TYPES),
    )
    cells = lines * len(EVENT_TYPES.names) + types
    years = losses.dates.astype("datetime64[Y]").astype(np.int64) + 1970

    def labels(rows: Integers) -> dict[str, str]:
        return {"business_line": losses.business_lines[rows[0]], "event_type": losses.event_types[rows[0]]}

    return Summary.model_validate(
        {
            "dataset": dataset.name,
            "revision": dataset.revision,
            "currency": dataset.currency,
            **tally.with_counts(np.arange(len(losses))),
            "near_miss_count": int((losses.amounts == 0).sum()),
            "total_net_amount": format(EXACT.subtract(_total(losses.gross), _total(losses.recovered)), "f"),
            "modelled": {
                "event_count": int(screened.kept.sum()),
                "total_gross_amount": format(_total(screened.events.gross[screened.kept]), "f"),
                "left_out": screened.left_out,
            },
            "first_date": losses.day(losses.dates.argmin()) if len(losses) else None,
            "last_date": losses.day(losses.dates.argmax()) if len(losses) else None,
            "observed_from": period.first if period else dataset.settings.observed_from,
            "observed_to": period.last if period else dataset.settings.observed_to,
            "cells": [labels(rows) | tally.with_counts(rows) for rows in _split(cells)],
            "business_lines": [labels(rows) | tally.with_counts(rows) for rows in _split(lines)],
            "event_types": [labels(rows) | tally.with_counts(rows) for rows in _split(types)],
            "years": [{"year": int(years[rows[0]]), **tally.totals(rows)} for rows in _split(years)],
            "warnings": [
                *(period.warnings if period else ()),
                *tally.warnings(),
                *from_part("In models", screened.warnings),
            ],
        }
    )


class _Tally:
    def __init__(self, losses: LossColumns, period: Period | None) -> None:
        self._losses, self._period = losses, period
        self._observed = period.holds(losses) if period else np.zeros(len(losses), dtype=np.bool_)
        self._without_day = losses.year_only | losses.month_only
        self._positions: dict[str, tuple[Integers, int]] = {}
        if period:
            for name, calendar in (
                ("daily_counts", cut_calendar(period.first, period.last, "day")),
                ("weekly_counts", cut_calendar(period.first, period.last, "week")),
            ):
                self._positions[name] = calendar.locate(losses.dates), len(calendar.starts)

    def totals(self, rows: Integers) -> dict[str, Any]:
        return {
            "count": len(rows),
            "total_gross_amount": format(_total(self._losses.gross[rows]), "f"),
            "statistics": describe_amounts(self._losses.amounts[rows]),
        }

    def with_counts(self, rows: Integers) -> dict[str, Any]:
        figures = self.totals(rows) | {"daily_counts": None, "weekly_counts": None}
        observed = rows[self._observed[rows]]
        if not self._without_day[observed].any():
            for name, (positions, periods) in self._positions.items():
                figures[name] = describe_counts(np.bincount(positions[observed], minlength=periods))
        return figures

    def warnings(self) -> Iterator[ModelWarning]:
        if self._period and (outside := int((~self._observed).sum())):
            yield ModelWarning(
                "outside_period",
                f"{losses_counted(outside)} left out of the daily and weekly counts for a date outside the "
                f"observed period, {self._period.first} to {self._period.last}.",
            )
        if undated := int((self._observed & self._without_day).sum()):
            yield ModelWarning(
                "year_only_dates",
                f"{losses_counted(undated)} dated by the month or the year alone, so there are no daily or weekly "
                "counts for any category that holds one.",
            )


def _split(codes: Integers) -> list[Integers]:
    """The rows of each code, in order of code."""
    order = np.argsort(codes.astype(np.int16), kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(codes) else []


def _total(amounts: Decimals) -> Decimal:
    with localcontext(EXACT):
        return Decimal(amounts.sum())
