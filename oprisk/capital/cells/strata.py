"""A cell's losses, split by the threshold that they were collected from.

A threshold that changed over time hid losses that next year will show, so those are allowed for. Two sources with
different thresholds at the same time may have unlike losses, so each is a stratum with a severity and a count of its
own, and no losses are invented for either.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oprisk.capital.cells.grouping import observed_years
from oprisk.capital.settings import CellModel
from oprisk.data.events import LossEvents
from oprisk.data.heaps import NEGLIGIBLE, SMALL, Heaps, find_heaps
from oprisk.data.schedules import ThresholdSchedule
from oprisk.fitting.counts.periods import Coverage, observed_days
from oprisk.fitting.smooth.fit import fit_smooth
from oprisk.fitting.smooth.spacings import Spacings
from oprisk.runtime.arrays import Dates, Flags, Floats, Integers
from oprisk.severity import Severity

_MOST_STRATA = 10
_NEARLY_EQUAL = 1.25


@dataclass(frozen=True, eq=False)
class Stratum:
    rows: Integers
    """Its places among the cell's events."""
    events: LossEvents
    heaps: Heaps
    schedule: ThresholdSchedule | None
    """None where thresholds differ from loss to loss, by no known schedule."""

    @cached_property
    def threshold(self) -> float:
        """The lowest, from which the losses are modelled."""
        known = self.events.thresholds if self.schedule is None else self.schedule.on(observed_days(self.events))
        return min(float(known.min()), float(self.events.thresholds.min()))

    @cached_property
    def is_fitted(self) -> Flags:
        """The events that are not set apart, for a fit that cannot weigh them."""
        return self.heaps.kept >= min(0.5, self.heaps.kept.max())

    @cached_property
    def spacings(self) -> Spacings:
        events = self.events
        return Spacings.of(self.heaps, events.thresholds, self.threshold, events.censored, events.restated_by)

    @property
    def threshold_varies(self) -> bool:
        known = self.events.thresholds if self.schedule is None else self.schedule.amounts
        return bool(known.max() > self.threshold)

    def coverage(self, severity: Severity) -> Coverage | None:
        """How much of a day's losses could be seen, if they follow this severity. None if all could, always."""
        thresholds, schedule = self.events.thresholds[self.is_fitted], self.schedule
        if not self.threshold_varies:
            return None

        def seen(amounts: Floats) -> Floats:
            return np.exp(np.maximum(severity.log_survival(amounts) - severity.log_survival(self.threshold), -20.0))

        def on(days: Dates) -> Floats:
            if schedule is None:  # Horvitz and Thompson's estimate.
                return np.full(len(days), 1 / np.mean(1 / seen(thresholds)))
            return ThresholdSchedule(seen(schedule.amounts), schedule.changes).on(days)

        return on


def split_strata(events: LossEvents, tokens: Floats, model: CellModel) -> list[Stratum]:
    """`tokens` is how far each loss is negligible among all the bank's, which a thin cell cannot tell by itself."""
    heaps, strata = model.heaps or "set_apart", []
    # One smooth curve cannot cross any gap, and a splice is made to.
    smallness = 0.0 if model.is_smooth else NEGLIGIBLE if model.tail or model.breaks or model.preset else SMALL
    for rows, schedule in _sources(events):
        own = events.take(rows)
        found = find_heaps(own.amounts, own.restated_by, own.censored, heaps, smallness)
        strata.append(Stratum(rows, own, found if heaps == "keep" else found.with_tokens(tokens[rows]), schedule))
    return strata


def joint_coverage(strata: Sequence[Stratum], coverages: Sequence[Coverage | None]) -> tuple[Floats, Coverage | None]:
    """Each stratum's share of the losses above the strata's lowest thresholds, and the coverage of them all."""
    days = observed_days(strata[0].events)
    seen = np.array([np.ones(len(days)) if each is None else each(days) for each in coverages])
    shares = [stratum.is_fitted.sum() for stratum in strata] / seen.mean(axis=1)
    shares /= shares.sum()
    together = shares @ seen

    def coverage(on: Dates) -> Floats:
        return np.asarray(together[np.searchsorted(days, on)])

    return shares, coverage if any(coverages) else None


def coverage_of(events: LossEvents) -> Coverage | None:
    """What changing thresholds hid of these events, by the smooth default severity. None if they did not change."""
    strata = split_strata(events, np.zeros(len(events)), CellModel(heaps="keep"))
    coverages = [
        each.coverage(fit_smooth(each.spacings).severity) if each.threshold_varies else None for each in strata
    ]
    return joint_coverage(strata, coverages)[1]


def _sources(events: LossEvents) -> list[tuple[Integers, ThresholdSchedule | None]]:
    if events.sources is not None:
        schedules, sources = events.schedules, events.sources
    elif schedule := _read_schedule(events):
        return [(np.arange(len(events)), schedule)]
    else:
        distinct, sources = np.unique(events.thresholds, return_inverse=True)
        schedules = tuple(map(ThresholdSchedule.constant, distinct.tolist()))
    alike = defaultdict(list)
    for place in np.unique(sources).tolist():
        schedule = schedules[place]
        steps = np.flatnonzero(np.diff(schedule.amounts))
        alike[
            schedule.amounts.min(),
            schedule.amounts[0],
            *schedule.amounts[steps + 1],
            *schedule.changes[steps].astype(int),
        ].append(place)
    groups: list[list[int]] = []
    for key in sorted(alike):
        # Constant thresholds that nearly agree, as after a conversion of currency, belong to one source.
        first = schedules[groups[-1][0]].amounts if groups else np.zeros(1)
        if len(key) == 2 and np.ptp(first) == 0 and key[0] < _NEARLY_EQUAL * first[0]:
            groups[-1] += alike[key]
        else:
            groups.append(list(alike[key]))
    # With very many thresholds, neighbouring ones are taken together too.
    bands = np.array_split(np.arange(len(groups)), min(len(groups), _MOST_STRATA))
    merged = [[place for at in band for place in groups[at]] for band in bands]
    return [
        (np.flatnonzero(np.isin(sources, places)), schedules[places[0]] if places in alike.values() else None)
        for places in merged
    ]


def _read_schedule(events: LossEvents) -> ThresholdSchedule | None:
    """The schedule that the events' own thresholds follow, if they change with the date alone and seldom."""
    order = np.lexsort((events.thresholds, events.dates))
    thresholds, dates = events.thresholds[order], events.dates[order]
    starts = np.flatnonzero(np.diff(thresholds)) + 1
    most = min(2 * len(np.unique(thresholds)) - 2, 12 * observed_years(events), len(events) / 2)
    if len(starts) > most or np.any(dates[starts] == dates[starts - 1]):
        return None
    # A change is put on the new year between the two losses around it, or else halfway.
    before, after = dates[starts - 1], dates[starts]
    new_year = after.astype("datetime64[Y]").astype("datetime64[D]")
    changes = np.where(new_year > before, new_year, after - (after - before) // 2)
    return ThresholdSchedule(thresholds[np.append(0, starts)], changes)
