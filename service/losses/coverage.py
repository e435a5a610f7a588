"""What a dataset's collection covers: its observed period, and the threshold of each cell."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from oprisk.diagnostics import Message, ModelWarning, Option
from oprisk.runtime.arrays import Dates, Flags, Floats
from service.losses.columns import LossColumns
from service.losses.settings import DatasetSettings


@dataclass(frozen=True)
class Period:
    first: date
    last: date
    warnings: tuple[ModelWarning, ...]

    def holds(self, losses: LossColumns) -> Flags:
        """Which losses lie in the period. One known only by its year does if any of that year does."""
        return (_last_days(losses) >= np.datetime64(self.first)) & (losses.dates <= np.datetime64(self.last))


def _end_of(dates: Dates, unit: str) -> Dates:
    ends: Dates = (dates.astype(f"datetime64[{unit}]") + 1).astype("datetime64[D]") - 1
    return ends


def _last_days(losses: LossColumns) -> Dates:
    days = losses.dates.copy()
    days[losses.year_only] = _end_of(days[losses.year_only], "Y")
    return days


def observed_period(settings: DatasetSettings, losses: LossColumns) -> Period | None:
    """The stated period, with an open end closed at the whole month of the outermost loss. None with no such loss."""
    first, last = settings.observed_from, settings.observed_to
    if first and last:
        return Period(first, last, ())
    counted = (losses.amounts > 0) & Period(first or date.min, last or date.max, ()).holds(losses)
    if not counted.any():
        return None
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


def collection_thresholds(settings: DatasetSettings, losses: LossColumns) -> Floats:
    thresholds = np.full(len(losses), float(settings.collection_threshold))
    for entry in sorted(settings.cell_thresholds, key=lambda one: (len(one.labels), float(one.collection_threshold))):
        thresholds[losses.matches(**entry.labels)] = float(entry.collection_threshold)
    return thresholds
