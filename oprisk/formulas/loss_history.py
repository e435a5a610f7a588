"""Basel III's annual net losses, from postings: table OR1.

Losses with a common cause are one event. An event counts if its net total in the counted years is at least the
threshold, and each posting then stays in its own year. Sums are exact, so that the threshold is met to the cent.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from statistics import fmean
from typing import NamedTuple


class Movement(NamedTuple):
    """A posting: a loss is positive; a release or any recovery, insurance too, is negative."""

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

    @property
    def average(self) -> dict[str, float]:
        """Of each of the years' figures."""
        return {each.name: fmean(getattr(year, each.name) for year in self.years) for each in fields(LossYear)[1:]}

    @property
    def annual_losses(self) -> list[float]:
        return [year.net_after_exclusions for year in self.years]


def loss_tables(
    events: Iterable[Sequence[Movement]], years: range, thresholds: Sequence[float]
) -> tuple[LossTable, ...]:
    """One table for each threshold. An event is counted once, in the first of the years in which it has a posting."""
    tallies = [_Tally(threshold, years) for threshold in thresholds]
    for event in events:
        if inside := [movement for movement in event if movement.year in years]:
            total = sum(movement.amount for movement in inside)
            for tally in tallies:
                if total >= tally.least:
                    tally.net.add(inside)
                    tally.excluded.add([movement for movement in inside if movement.excluded])
                else:
                    tally.below += 1
    return tuple(tally.table() for tally in tallies)


class _ByYear:
    def __init__(self, years: range) -> None:
        self.amounts, self.counts = dict.fromkeys(years, Decimal(0)), dict.fromkeys(years, 0)

    def add(self, event: Sequence[Movement]) -> None:
        if event:
            self.counts[min(event).year] += 1
        for movement in event:
            self.amounts[movement.year] += movement.amount


class _Tally:
    def __init__(self, threshold: float, years: range) -> None:
        self.least = Decimal(repr(threshold))
        self.net, self.excluded = _ByYear(years), _ByYear(years)
        self.below = 0

    def table(self) -> LossTable:
        years = (
            LossYear(
                year=year,
                net_losses=float(amount),
                count=self.net.counts[year],
                excluded_amount=float(self.excluded.amounts[year]),
                excluded_count=self.excluded.counts[year],
                net_after_exclusions=float(amount - self.excluded.amounts[year]),
            )
            for year, amount in self.net.amounts.items()
        )
        return LossTable(float(self.least), tuple(years), self.below)
