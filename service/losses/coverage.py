"""A dataset's observed period: as stated, or as its losses show it."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from oprisk.data.outlying_dates import outlying_date_warning, outlying_dates
from oprisk.diagnostics import Message, ModelWarning, Option
from oprisk.runtime.arrays import Dates, Flags, Integers
from service.losses.columns import LossColumns
from service.losses.datasets import Dataset
from service.losses.postings import Postings
from service.losses.settings import DatasetSettings


@dataclass(frozen=True)
class Period:
    first: date
    last: date
    warnings: tuple[ModelWarning, ...]

    def holds(self, losses: LossColumns | Postings) -> Flags:
        """Which losses or postings lie in the period. A month or a year alone does if any day of it does."""
        return (_last_days(losses) >= np.datetime64(self.first)) & (losses.dates <= np.datetime64(self.last))


def _end_of(dates: Dates, unit: str) -> Dates:
    ends: Dates = (dates.astype(f"datetime64[{unit}]") + 1).astype("datetime64[D]") - 1
    return ends


def _last_days(losses: LossColumns | Postings) -> Dates:
    days = losses.dates.copy()
    days[losses.year_only] = _end_of(days[losses.year_only], "Y")
    days[losses.month_only] = _end_of(days[losses.month_only], "M")
    return days


def stated_period(settings: DatasetSettings) -> Period:
    return Period(settings.observed_from or date.min, settings.observed_to or date.max, ())


def observed_period(settings: DatasetSettings, losses: LossColumns, is_loss: Flags) -> Period | None:
    """The stated period, with an open end closed at the whole month of the outermost loss. None with no such loss.

    An outlying date, or a row that `is_loss` does not mark, does not move an open end.
    """
    first, last = settings.observed_from, settings.observed_to
    if first and last:
        return Period(first, last, ())
    counted = is_loss & stated_period(settings).holds(losses)
    if not counted.any():
        return None
    counted[counted] = ~outlying_dates(losses.dates[counted])
    unstated = Message.joined(
        " and ", [Option(name) for name in ("observed_from", "observed_to") if getattr(settings, name) is None]
    )
    first = first or date.fromisoformat(str(losses.dates[counted].min())).replace(day=1)
    last = last or date.fromisoformat(str(_end_of(_last_days(losses)[counted], "M").max()))
    message = Message(
        "The dataset does not state ",
        unstated,
        ", so the observed period is taken from its losses, in whole months: "
        f"{first} to {last}. If losses were collected for longer, frequencies and capital are too high. Set ",
        unstated,
        ".",
    )
    return Period(first, last, (ModelWarning("assumed_period", message),))


def with_period(dataset: Dataset, first: date | None, last: date | None) -> Dataset:
    """The dataset as if it stated this observed period."""
    return replace(dataset, settings=dataset.settings.model_copy(update={"observed_from": first, "observed_to": last}))


def outlying_warning(period: Period, losses: LossColumns, rows: Integers) -> ModelWarning:
    early = losses.dates[rows] < np.datetime64(period.first)
    ends = [name for name, passed in (("observed_from", early), ("observed_to", ~early)) if passed.any()]
    return outlying_date_warning(losses.ids[rows].tolist(), list(map(losses.day, rows)), ends)
