"""The money that moved for each loss, as arrays in the dataset's currency, with rapid recoveries told apart."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from datetime import date
from decimal import Decimal, localcontext
from enum import IntEnum
from itertools import chain
from operator import itemgetter

import numpy as np
import orjson

from oprisk.runtime.arrays import Dates, Flags, Floats, Integers
from oprisk.runtime.work import checkpoint
from service.losses.columns import Columns, Decimals, LossColumns, parse_days
from service.losses.rows import Posting, parse_postings
from service.losses.values import EXACT, converted

_ZERO = Decimal(0)
_BATCH = 5_000
_MORE_DAYS_THAN_ANY_HISTORY = 1_000_000


class Kind(IntEnum):
    """The first three are as booked. The others take a rapid recovery off the gross loss, and off the recoveries."""

    LOSS = 0
    RECOVERY = 1
    INSURANCE_RECOVERY = 2
    RAPID_OFF_LOSS = 3
    RAPID_OFF_RECOVERY = 4


BOOKED = (Kind.LOSS, Kind.RECOVERY, Kind.INSURANCE_RECOVERY)
GROSS = (Kind.LOSS, Kind.RAPID_OFF_LOSS)
DIRECT_RECOVERIES = (Kind.RECOVERY, Kind.RAPID_OFF_RECOVERY)

_KINDS = {kind.name.lower(): kind.value for kind in BOOKED}


@dataclass(frozen=True, eq=False)
class Postings(Columns):
    rows: Integers
    """The place of each one's loss."""
    dates: Dates
    """For a month or a year alone, its first day; but a release is never before what it releases."""
    year_only: Flags
    month_only: Flags
    kinds: Integers
    amounts: Decimals
    """A recovery is positive, and told apart by its kind."""

    def of(self, *kinds: Kind) -> Flags:
        return np.isin(self.kinds, kinds)

    def between(self, first: date, last: date) -> Flags:
        return (self.dates >= np.datetime64(first)) & (self.dates <= np.datetime64(last))

    def totals(self, chosen: Flags, losses: int) -> Decimals:
        """Each loss's sum of the chosen postings."""
        totals = np.full(losses, _ZERO, object)
        with localcontext(EXACT):
            np.add.at(totals, self.rows[chosen], self.amounts[chosen])
        return totals

    def float_totals(self, chosen: Flags, losses: int) -> Floats:
        return np.bincount(self.rows[chosen], self.amounts[chosen].astype(np.float64), losses).astype(np.float64)

    def touch(self, chosen: Flags, losses: int) -> Flags:
        """Which losses have one of the chosen postings."""
        return np.bincount(self.rows[chosen], minlength=losses) > 0


def all_postings(losses: LossColumns, rapid_days: int) -> Postings:
    """The stated postings, and for a loss that has none its three amounts, posted on its date."""
    parts, plain = [stated_postings(losses, rapid_days)], ~losses.postings.astype(np.bool_)
    for kind, amounts in zip(BOOKED, (losses.gross, losses.recovered, losses.insured), strict=True):
        rows = np.flatnonzero(plain & amounts.astype(np.bool_))
        parts.append(
            Postings(
                rows,
                losses.dates[rows],
                losses.year_only[rows],
                losses.month_only[rows],
                np.full(len(rows), kind),
                amounts[rows],
            )
        )
    return _joined(parts)


def stated_postings(losses: LossColumns, rapid_days: int) -> Postings:
    """Each loss's booked postings are in order of date."""
    posted = np.flatnonzero(losses.postings)
    booked = _joined([_parsed(losses, rows) for rows in np.array_split(posted, 1 + len(posted) // _BATCH)])
    postings = _joined([booked, _rapid_recoveries(losses, booked, rapid_days)]) if rapid_days else booked
    rates = losses.rates[postings.rows]
    for place in np.flatnonzero(rates):
        postings.amounts[place] = converted(postings.amounts[place], rates[place])
    return postings


def _joined(parts: list[Postings]) -> Postings:
    return Postings(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Postings)))


def _parsed(losses: LossColumns, rows: Integers) -> Postings:
    """Column by column, which is several times faster than making a `Posting` of each."""
    checkpoint()
    by_loss = orjson.loads(f"[{','.join(losses.postings[rows])}]")
    stated = list(chain.from_iterable(by_loss))
    days = list(map(itemgetter("on"), stated))
    lengths = np.fromiter(map(len, days), np.int64, len(days))
    owners = np.repeat(rows, np.fromiter(map(len, by_loss), np.int64, len(rows)))
    # A running maximum within each loss, for a release that is dated by its month or year alone.
    offsets = owners * _MORE_DAYS_THAN_ANY_HISTORY
    return Postings(
        rows=owners,
        dates=(np.maximum.accumulate(parse_days(days).view(np.int64) + offsets) - offsets).view("datetime64[D]"),
        year_only=lengths == 4,
        month_only=lengths == 7,
        kinds=np.fromiter((_KINDS[each["kind"]] for each in stated), np.int64, len(days)),
        amounts=np.fromiter(map(Decimal, map(itemgetter("amount"), stated)), object, len(days)),
    )


def _rapid_recoveries(losses: LossColumns, booked: Postings, days: int) -> Postings:
    lacks_day = booked.year_only | booked.month_only | (losses.year_only | losses.month_only)[booked.rows]
    recoveries = booked.take(booked.of(Kind.RECOVERY) & ~lacks_day)
    deadlines = np.busday_offset(losses.dates[recoveries.rows], days, roll="backward")
    timely = recoveries.dates <= deadlines
    by_row = dict(zip(recoveries.rows[timely].tolist(), deadlines[timely].astype(str).tolist(), strict=True))
    with localcontext(EXACT):
        found = [
            (start + place, kind, amount)
            for (row, deadline), start in zip(by_row.items(), np.searchsorted(booked.rows, list(by_row)), strict=True)
            for place, kind, amount in _rapid_entries(parse_postings(losses.postings.item(row)), deadline)
        ]
    places, kinds, amounts = zip(*found, strict=True) if found else ((), (), ())
    beside = booked.take(np.array(places, np.int64))
    return replace(beside, kinds=np.array(kinds, np.int64), amounts=np.array(amounts, object))


def _rapid_entries(postings: list[Posting], deadline: str) -> Iterator[tuple[int, Kind, Decimal]]:
    """What moves a loss's rapid recovery from its recoveries to its gross loss, each beside one of its postings.

    It comes off the loss on the loss's own date, so that a year's end between the two reports neither. It never
    exceeds the loss, and goes back on if the recovery is reversed later.
    """
    timely = [
        place
        for place, each in enumerate(postings)
        if each.kind == "recovery" and len(each.on) == 10 and not each.undated and each.on <= deadline
    ]
    rapid = sum((postings[place].amount for place in timely), _ZERO)
    if rapid <= 0:
        return
    settled = max(timely[-1], next(place for place, each in enumerate(postings) if each.kind == "loss"))
    lost = recovered = off_loss = off_recovery = _ZERO
    for place, posting in enumerate(postings):
        lost += posting.amount if posting.kind == "loss" else 0
        recovered += posting.amount if posting.kind == "recovery" else 0
        taken = max(_ZERO, min(rapid, lost, recovered if place >= settled else rapid))
        moved = taken if place >= settled else recovered
        if taken != off_loss:
            yield place, Kind.RAPID_OFF_LOSS, off_loss - taken
        if moved != off_recovery:
            yield place, Kind.RAPID_OFF_RECOVERY, off_recovery - moved
        off_loss, off_recovery = taken, moved
