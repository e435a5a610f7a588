"""A cell's yearly counts against its frequency."""

import math
from calendar import isleap
from datetime import date

import numpy as np

from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError
from oprisk.frequency import Frequency, frequency_from_dict
from service.reports.document import Axis, Chart, Series, Table
from service.reports.kinds.capital.diagnostics import stored_severity
from service.reports.stored import Column, Record, points, tabulate
from service.reports.wording import format_value


def frequency_evidence(losses: LossEvents | None, cell: Record) -> tuple[list[Chart], list[Table]]:
    """Only losses from the highest threshold up are counted, since those alone were collected in every year."""
    if not losses:
        return [], []
    start = max(float(losses.thresholds.max()), cell["threshold"] or 0.0)
    shares = observed_shares(losses)
    places = losses.dates[losses.amounts >= start].astype("datetime64[Y]").astype(np.int64) + 1970 - min(shares)
    counts = dict(zip(shares, np.bincount(places, minlength=len(shares)).tolist(), strict=True))
    law = _counted_law(cell, start)
    years = [Record({"year": year, "count": counts[year], **_expected(law, share)}) for year, share in shares.items()]
    series = [
        Series("Losses", points(years, "year", "count"), "bars"),
        Series("The model's mean", points(years, "year", "mean"), "line", "second"),
        *(Series("± 2 standard deviations", points(years, "year", end), "dashes", "second") for end in ("low", "high")),
    ]
    whole, note = [counts[year] for year, share in shares.items() if share == 1], ""
    if len(whole) > 1:
        note = f"Whole years have {_moments(float(np.mean(whole)), float(np.var(whole, ddof=1)))}"
        note += f"; the model has {_moments(law.annual_mean, law.annual_variance)}." if law else "."
    y = Axis(f"Losses from {format_value(start, 'exact')} up" if start else "Losses", "count")
    columns = Column("Year", "year"), Column("Losses", "count", "count"), Column("Model's mean", "mean", "number")
    chart = Chart("Frequency", Axis("Year", "year"), y, series, note=note)
    return [chart], [tabulate("Counts by year", years, *columns, on_page=False)]


def observed_shares(events: LossEvents) -> dict[int, float]:
    """How much of each calendar year was observed."""
    first, last = events.observed_from, events.observed_to
    return {
        year: ((min(last, date(year, 12, 31)) - max(first, date(year, 1, 1))).days + 1) / (365 + isleap(year))
        for year in range(first.year, last.year + 1)
    }


def _counted_law(cell: Record, start: float) -> Frequency | None:
    """The frequency of the losses from `start` up. None for a cell of several parts."""
    try:
        reaching = float(stored_severity(cell["severity"]).survival(math.nextafter(start, 0)))
        is_rounded = any(each["code"] == "rounded_amounts" for each in cell.parts("warnings"))
        if is_rounded and start == cell["threshold"]:
            # Losses that were rounded up to the threshold are counted, but the severity puts them below it.
            reaching = 1.0 if cell["truncation"] == "above_threshold" else 1 - (cell["share_below_threshold"] or 0)
        return frequency_from_dict(cell.part("frequency").fields).scaled(reaching)
    except ModelError:
        return None


def _expected(law: Frequency | None, share: float) -> dict[str, float]:
    if law is None:
        return {}
    mean = share * law.annual_mean
    spread = 2 * math.sqrt(mean + share**2 * (law.annual_variance - law.annual_mean))
    return {"mean": mean, "low": max(mean - spread, 0.0), "high": mean + spread}


def _moments(mean: float, variance: float) -> str:
    return f"mean {format_value(mean, 'money')} and variance {format_value(variance, 'money')}"
