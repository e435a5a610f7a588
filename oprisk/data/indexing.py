"""Restating losses by a yearly index: prices, or the bank's assets (Dahen, Dionne and Zajdenweber 2010)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from oprisk.data.events import LossEvents
from oprisk.data.schedules import ThresholdSchedule
from oprisk.diagnostics import ModelError
from oprisk.runtime.arrays import Floats

_LARGEST_FACTOR = 1e30


def restate(events: LossEvents, index: Mapping[int, float]) -> LossEvents:
    factors = restating_factors(events, index)
    return replace(
        events,
        amounts=events.amounts * factors,
        thresholds=events.thresholds * factors,
        restated_by=factors,
        schedules=tuple(_restated(schedule, events, index) for schedule in events.schedules),
    )


def _restated(schedule: ThresholdSchedule, events: LossEvents, index: Mapping[int, float]) -> ThresholdSchedule:
    """A year with no losses may lack a figure, and then takes one from its neighbours."""
    new_years = np.arange(np.datetime64(events.observed_from, "Y"), np.datetime64(events.observed_to, "Y")) + 1
    changes = np.union1d(schedule.changes, new_years.astype("datetime64[D]"))
    changes = changes[changes > np.datetime64(events.observed_from)]
    starts = np.append(np.datetime64(events.observed_from), changes)
    known = sorted(index)
    figures = np.interp(starts.astype("datetime64[Y]").astype(np.int64) + 1970, known, [index[year] for year in known])
    return ThresholdSchedule(schedule.on(starts) * (index[known[-1]] / figures), changes)


def restating_factors(events: LossEvents, index: Mapping[int, float]) -> Floats:
    """For each event, the figure of the index's last year over that of the event's year."""
    years, positions = np.unique(events.dates.astype("datetime64[Y]").astype(np.int64) + 1970, return_inverse=True)
    if missing := [str(year) for year in years.tolist() if year not in index]:
        raise ModelError(
            f"The index has no figure for {', '.join(missing)}, in which there are losses. Add one for each such year.",
            code="missing_index_year",
        )
    if not all(figure > 0 for figure in index.values()):
        raise ModelError("Every figure of the index must be above zero.", code="invalid_index")
    by_year = [index[max(index)] / index[year] for year in years.tolist()]
    if not all(1 / _LARGEST_FACTOR <= factor <= _LARGEST_FACTOR for factor in by_year):
        raise ModelError(
            f"The figures of the index differ by a factor above {_LARGEST_FACTOR:g}. Give them all in one unit.",
            code="invalid_index",
        )
    return np.array(by_year, dtype=np.float64)[positions]
