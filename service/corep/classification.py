"""Which events are new in a reporting period, and which are adjusted (Regulation 2021/451, Annex II, 142 to 157)."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal, localcontext
from itertools import repeat
from typing import Self

import numpy as np

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from oprisk.runtime.arrays import Flags, Floats, Integers, Labels
from service.corep.filed import Filed
from service.losses.columns import Columns, Decimals, LossColumns, category_codes
from service.losses.counting import Events, Ledger
from service.losses.postings import DIRECT_RECOVERIES, GROSS, Kind
from service.losses.thresholds import ThresholdRules
from service.losses.values import EXACT

_ZERO = Decimal(0)


@dataclass(frozen=True, eq=False)
class Entries(Columns):
    """What a period has to report: of whole events, of their shares in a business line, or of their losses."""

    events: Integers
    """The event's number."""
    event_ids: Labels
    """The group's id, or else the loss's."""
    loss_ids: Labels
    """Of the first loss, for an entry that sums several."""
    lines: Integers
    """A place in `BUSINESS_LINES.names`."""
    event_types: Integers
    """The whole event's, as a place in `EVENT_TYPES.names`."""
    is_new: Flags
    is_adjusted: Flags
    now: Decimals
    """The cumulative gross loss at the period's end."""
    before: Decimals
    """What was reported of it up to last year."""
    amount: Decimals
    """The new amount, or the adjustment."""
    recovered: Decimals
    """In the period, other than from insurance."""
    insured: Decimals
    """In the period."""
    sizes: Floats
    """`amount`, to the nearest float."""

    def summed_by(self, keys: Integers) -> Self:
        """One entry for each key."""
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        if len(firsts) == len(keys):
            return self
        summed, later = self.take(firsts), firsts[places] != np.arange(len(keys))
        with localcontext(EXACT):
            for name in ("now", "before", "amount", "recovered", "insured"):
                np.add.at(getattr(summed, name), places[later], getattr(self, name)[later])
        summed.sizes[places[later]] = summed.amount[places[later]].astype(np.float64)
        return summed


@dataclass(frozen=True, eq=False)
class Classified:
    losses: Entries
    shares: Entries
    events: Entries
    gross: Decimals
    """For each loss of the ledger, its cumulative gross loss at the period's end."""
    is_under_threshold: Flags
    """For each loss of the ledger, whether its event is in neither this return nor the last."""


def classify(ledger: Ledger, filed: Filed | None, as_of: date) -> Classified:
    """Without `filed`, last year's return is taken to have been made from `ledger`."""
    count, postings = len(ledger.losses), ledger.postings
    now, is_reported = _position(ledger, as_of)
    before, gone = _reported_before(ledger, filed, date(as_of.year - 1, 12, 31))

    def with_gone(name: str) -> Labels:
        return np.concatenate([getattr(ledger.losses, name), getattr(gone, name)])

    def padded(amounts: Decimals) -> Decimals:
        return np.concatenate([amounts, np.full(len(gone), _ZERO)])

    group_ids = with_gone("group_ids")
    events = Events.of(group_ids) if len(gone) else ledger.events
    reported = before.astype(np.bool_)
    now, was, stands = padded(now), events.any(reported), events.any(np.pad(is_reported, (0, len(gone))))
    with localcontext(EXACT):
        amount = np.where(stands, now, np.array(_ZERO))
        amount[reported] -= before[reported]
    is_new, is_adjusted = stands & ~was, was & events.sums(amount).astype(np.bool_)

    in_period = postings.between(date(as_of.year, 1, 1), as_of) & stands[postings.rows]
    direct, insurance = in_period & postings.of(*DIRECT_RECOVERIES), in_period & postings.of(Kind.INSURANCE_RECOVERY)
    rows = np.flatnonzero(is_new | is_adjusted | events.any(postings.touch(direct | insurance, len(group_ids))))
    ranked = np.zeros(len(group_ids))
    grouped = events.grouped
    ranked[grouped] = np.where(stands, now, before)[grouped].astype(np.float64)
    loss_ids = with_gone("ids")[rows]
    losses = Entries(
        events=events.numbers[rows],
        event_ids=np.where(group_ids[rows].astype(np.bool_), group_ids[rows], loss_ids),
        loss_ids=loss_ids,
        lines=category_codes(with_gone("business_lines")[rows], BUSINESS_LINES),
        event_types=category_codes(with_gone("event_types")[events.largest(ranked)[rows]], EVENT_TYPES),
        is_new=is_new[rows],
        is_adjusted=is_adjusted[rows],
        now=now[rows],
        before=before[rows],
        amount=amount[rows],
        recovered=postings.totals(direct, len(group_ids))[rows],
        insured=postings.totals(insurance, len(group_ids))[rows],
        sizes=amount[rows].astype(np.float64),
    )
    shares = losses.summed_by(losses.events * len(BUSINESS_LINES.names) + losses.lines)
    return Classified(losses, shares, shares.summed_by(shares.events), now[:count], ~(stands | was)[:count])


def _position(ledger: Ledger, day: date) -> tuple[Decimals, Flags]:
    """Each loss's cumulative gross loss on a day, and whether its event then reaches its largest loss's threshold."""
    losses, postings, events = ledger.losses, ledger.postings, ledger.events
    gross = postings.totals(postings.of(*GROSS) & postings.between(date.min, day), len(losses))
    amounts, grouped = gross.astype(np.float64), events.grouped
    thresholds = ThresholdRules(ledger.dataset.settings).of(losses).on(losses.dates)[events.largest(amounts)]
    amounts[grouped] = events.sums(gross)[grouped].astype(np.float64)
    return gross, (amounts > 0) & (amounts >= thresholds)


def _reported_before(ledger: Ledger, filed: Filed | None, day: date) -> tuple[Decimals, LossColumns]:
    """What was reported of each loss up to a day, followed by that of the losses withdrawn since; and those losses."""
    gross, is_reported = _position(ledger, day)
    before = np.where(is_reported, gross, np.array(_ZERO))
    if filed is None:
        return before, ledger.losses.take(np.arange(0))
    before[filed.changed] = _ZERO
    gross, is_reported = _position(filed.ledger, day)
    rows, changed = np.flatnonzero(is_reported & gross.astype(np.bool_)), np.flatnonzero(filed.changed)
    known = dict(zip(ledger.losses.ids[changed], changed.tolist(), strict=True))
    places = np.fromiter(map(known.get, filed.ledger.losses.ids[rows], repeat(-1)), np.int64, len(rows))
    is_gone = places < 0
    before[places[~is_gone]] = gross[rows[~is_gone]]
    return np.concatenate([before, gross[rows[is_gone]]]), filed.ledger.losses.take(rows[is_gone])
