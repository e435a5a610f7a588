"""Screening a dataset between two dates, as if its observed period had been no longer."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np

from oprisk.diagnostics import Message, ModelError, ModelWarning, Option
from service.losses.coverage import Period
from service.losses.datasets import Dataset
from service.losses.screening import Screened


def screen_between(
    dataset: Dataset, screen: Callable[[Dataset], Screened], date_from: date | None, date_to: date | None
) -> Screened:
    """The dates are inclusive, and never widen the observed period. If they miss it, no loss is kept."""
    whole = screen(dataset)
    if whole.period is None:
        return whole
    period, settings = whole.period, dataset.settings
    first, last = max(period.first, date_from or date.min), min(period.last, date_to or date.max)
    if (first, last) == (period.first, period.last):
        return whole
    if first > last:
        missed = Message(
            f"No day of the observed period, {period.first} to {period.last}, lies within ",
            Option("date_from"),
            " and ",
            Option("date_to"),
            ".",
        )
        warnings = (ModelWarning("outside_period", missed),)
        return replace(whole, period=None, kept=np.zeros_like(whole.kept), warnings=warnings)
    found = screen(replace(dataset, settings=settings.model_copy(update={"observed_from": first, "observed_to": last})))
    years = found.events.dates[found.kept & found.events.year_only]
    if first not in (period.first, date(first.year, 1, 1)):
        _refuse_part_year("date_from", first.year, np.datetime64(f"{first.year:04}-01-01") in years)
    if last not in (period.last, date(last.year, 12, 31)):
        _refuse_part_year("date_to", last.year, np.datetime64(f"{last.year:04}-01-01") in years)
    is_assumed = (first == period.first and not settings.observed_from) or (
        last == period.last and not settings.observed_to
    )
    return replace(found, period=Period(first, last, period.warnings if is_assumed else ()))


def _refuse_part_year(option: str, year: int, has_undated_losses: bool) -> None:
    """A whole year's losses against a part of the year would overstate the frequency."""
    if has_undated_losses:
        message = Message(
            Option(option),
            f" cuts {year}, some of whose losses are dated by the year alone and may lie on either side. Use the "
            "whole year or none of it, or give those losses full dates.",
        )
        raise ModelError(message, code="year_only_dates")
