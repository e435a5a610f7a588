"""The money that moved for each loss, as arrays in the dataset's currency, with rapid recoveries told apart."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal, localcontext
from enum import IntEnum
from functools import lru_cache
from typing import Self

import numpy as np

from oprisk.runtime.arrays import Dates, Flags, Floats, Integers
from oprisk.runtime.work import checkpoint
from service.losses.columns import Decimals, LossColumns, parse_days
from service.losses.rows import Posting, parse_postings
from service.losses.values import EXACT, converted, first_day

_ZERO = Decimal(0)
_BATCH = 20_000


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
class Postings:
    rows: Integers
    """The place of each one's loss."""
    dates: Dates
    """For a year alone, 1 January; but a release is never before what it releases."""
    year_only: Flags
    kinds: Integers
    amounts: Decimals
    """A recovery is positive, and told apart by its kind."""

    def take(self, chosen: Flags | Integers) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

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
            Postings(rows, losses.dates[rows], losses.year_only[rows], np.full(len(rows), kind), amounts[rows])
        )
    return Postings(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Postings)))


def stated_postings(losses: LossColumns, rapid_days: int) -> Postings:
    rows: list[int] = []
    days: list[str] = []
    year_only: list[bool] = []
    kinds: list[int] = []
    amounts: list[Decimal] = []
    with localcontext(EXACT):
        for count, row in enumerate(np.flatnonzero(losses.postings).tolist()):
            if count % _BATCH == 0:
                checkpoint()
            postings, rate, day = parse_postings(losses.postings[row]), losses.rates[row], ""
            entries = [(posting.on, _KINDS[posting.kind], posting.amount) for posting in postings]
            if rapid_days and len(postings) > 1 and (rapid := list(_rapid_recovery(postings, rapid_days))):
                entries = [entry for place, booked in enumerate(entries) for entry in (booked, *rapid[place])]
            for on, kind, amount in entries:
                day = max(day, first_day(on))
                rows.append(row)
                days.append(day)
                year_only.append(len(on) == 4)
                kinds.append(kind)
                amounts.append(amount if rate is None else converted(amount, rate))
    return Postings(
        np.array(rows, np.int64),
        parse_days(days),
        np.array(year_only, np.bool_),
        np.array(kinds, np.int64),
        np.fromiter(amounts, object, len(amounts)),
    )


@lru_cache(maxsize=20_000)
def _working_days_after(day: str, count: int) -> str:
    return str(np.busday_offset(day, count, roll="backward"))


def _rapid_recovery(postings: list[Posting], days: int) -> Iterator[list[tuple[str, int, Decimal]]]:
    """For each posting, the entries that move a rapid recovery from the recoveries to the gross loss.

    It comes off the loss on the loss's own date, so that a year's end between the two reports neither. It never
    exceeds the loss, and goes back on if the recovery is reversed later. With no rapid recovery, nothing is yielded.
    """
    start = next(place for place, posting in enumerate(postings) if posting.kind == "loss")
    dated = [n for n, each in enumerate(postings) if each.kind == "recovery" and len(each.on) > 4 and not each.undated]
    if not dated or len(postings[start].on) == 4:
        return
    deadline = _working_days_after(postings[start].on, days)
    timely = [place for place in dated if postings[place].on <= deadline]
    rapid = sum((postings[place].amount for place in timely), _ZERO)
    if rapid <= 0:
        return
    settled = max(start, timely[-1])
    lost = recovered = off_loss = off_recovery = _ZERO
    for place, posting in enumerate(postings):
        lost += posting.amount if posting.kind == "loss" else 0
        recovered += posting.amount if posting.kind == "recovery" else 0
        taken = max(_ZERO, min(rapid, lost, recovered if place >= settled else rapid))
        moved = taken if place >= settled else recovered
        changes = ((Kind.RAPID_OFF_LOSS, off_loss - taken), (Kind.RAPID_OFF_RECOVERY, off_recovery - moved))
        yield [(posting.on, kind, change) for kind, change in changes if change]
        off_loss, off_recovery = taken, moved
