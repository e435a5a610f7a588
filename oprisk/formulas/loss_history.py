"""Basel III's annual net losses, from postings: table OR1.

Losses with a common cause are one event. An event counts if its net total in the counted years is at least the
threshold, and each posting then stays in its own year. Sums are exact, so that the threshold is met to the cent.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple


class Movement(NamedTuple):
    """A posting: a loss is positive; a release or any recovery, insurance too, is negative."""

    event: Hashable
    year: int
    amount: Decimal
    excluded: bool


@dataclass(frozen=True)
class LossYear:
    year: int
    net_losses: float
    count: int
    excluded_amount: float
    excluded_count: int
    net_after_exclusions: float


@dataclass(frozen=True)
class LossTable:
    threshold: float
    years: tuple[LossYear, ...]
    events_below_threshold: int


def loss_tables(movements: Iterable[Movement], years: range, thresholds: Sequence[float]) -> tuple[LossTable, ...]:
    """One table for each threshold. An event is counted once, in the first of the years in which it has a posting."""
    events: defaultdict[Hashable, list[Movement]] = defaultdict(list)
    for movement in movements:
        if movement.year in years:
            events[movement.event].append(movement)
    totalled = [(sum(movement.amount for movement in event), event) for event in events.values()]
    tables = []
    for threshold in thresholds:
        least = Decimal(repr(threshold))
        counted = [event for total, event in totalled if total >= least]
        tables.append(LossTable(threshold, _by_year(counted, years), len(events) - len(counted)))
    return tuple(tables)


def _by_year(events: Sequence[Sequence[Movement]], years: range) -> tuple[LossYear, ...]:
    amounts, counts = _totals(events, years)
    approved = ([movement for movement in event if movement.excluded] for event in events)
    excluded, excluded_counts = _totals(filter(None, approved), years)
    return tuple(
        LossYear(
            year=year,
            net_losses=float(amounts[year]),
            count=counts[year],
            excluded_amount=float(excluded[year]),
            excluded_count=excluded_counts[year],
            net_after_exclusions=float(amounts[year] - excluded[year]),
        )
        for year in years
    )


def _totals(events: Iterable[Sequence[Movement]], years: range) -> tuple[dict[int, Decimal], dict[int, int]]:
    amounts, counts = dict.fromkeys(years, Decimal(0)), dict.fromkeys(years, 0)
    for event in events:
        counts[min(movement.year for movement in event)] += 1
        for movement in event:
            amounts[movement.year] += movement.amount
    return amounts, counts
