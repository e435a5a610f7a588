"""Which of the stored losses are events that a model may use, and why the others are not."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import localcontext
from typing import Literal

import numpy as np

from oprisk.data.screening import losses_counted, screen
from oprisk.diagnostics import Message, ModelWarning, Option
from oprisk.runtime.arrays import Flags, Floats, Integers
from service.losses.columns import LossColumns
from service.losses.counting import Events, Omissions
from service.losses.coverage import Period, observed_period, outlying_warning, stated_period
from service.losses.datasets import Dataset
from service.losses.postings import DIRECT_RECOVERIES, GROSS, Kind, stated_postings
from service.losses.thresholds import ThresholdRules, Thresholds
from service.losses.values import EXACT

Basis = Literal["gross", "net"]

_TO_MODEL_THEM = Message(". To model such losses, set ", Option("model_credit_boundary", ("true",)))


@dataclass(frozen=True, eq=False)
class Screened:
    period: Period | None
    events: LossColumns
    """All that are above zero, with `amounts` on the basis asked for."""
    thresholds: Thresholds
    kept: Flags
    warnings: tuple[ModelWarning, ...]
    left_out: dict[str, int]
    """Losses, by the code of their warning."""


@dataclass(frozen=True, eq=False)
class _Observed:
    """Losses as the stated period saw them. One that it did not see at all stays as it is stored."""

    losses: LossColumns
    rapid: Floats
    """What came off each loss as a rapid recovery."""
    booked_later: Floats
    is_addition: Flags
    """The loss began before the period, and now stands for what was booked inside it."""


def screen_stored(dataset: Dataset, stored: LossColumns, chosen: Flags, basis: Basis) -> Screened:
    """Screen the chosen losses. Thresholds apply to whole events, and a group is chosen if its largest loss is."""
    settings = dataset.settings
    stated = stated_period(settings)
    observed = _as_observed(stored, stated, settings.rapid_recovery_days)
    losses = observed.losses
    is_loss = (stored.amounts > 0) | (losses.amounts != 0)
    period = observed_period(settings, losses, is_loss)
    inside = period.holds(losses) if period else np.zeros(len(losses), np.bool_)
    on_boundary = losses.credit_boundary & (not settings.model_credit_boundary)
    events = Events.of(np.where(inside & ~on_boundary & (losses.amounts != 0), losses.group_ids, ""))
    largest = events.largest(losses.amounts)
    merged = _merged(losses, events)

    omissions = Omissions(dataset, chosen[largest])
    if period and (outlying := omissions.remaining & is_loss & stated.holds(losses) & ~inside).any():
        omissions.add(outlying, outlying_warning(period, losses, np.flatnonzero(outlying)))
    omissions.credit_boundary(losses, on_boundary & inside, _TO_MODEL_THEM)
    omissions.rapid_recoveries(observed.rapid, losses.amounts == 0)
    released = is_loss & inside & (merged.amounts <= 0)
    omissions.leave_out(released, stored.amounts, "outside_period", "adding nothing inside the observed period")
    notes = list(_timing_warnings(observed, omissions))

    rows = np.flatnonzero(largest == np.arange(len(losses)))
    merged = merged if len(rows) == len(losses) else merged.take(rows)
    span = period or stated
    thresholds = ThresholdRules(settings, span.first, span.last).of(merged)
    amounts = _net_amounts(merged) if basis == "net" else merged.amounts
    found = screen(
        merged.amounts,
        thresholds.on(merged.dates),
        among=omissions.remaining[rows],
        outside=~inside[rows],
        period=f"{period.first} to {period.last}" if period else "",
        net_amounts=amounts,
        sizes=np.bincount(largest, minlength=len(losses))[rows],
        currency=dataset.currency,
    )
    omissions.counts.update(found.left_out)
    positive, kept = np.flatnonzero(merged.amounts > 0), found.kept
    merged = replace(merged, amounts=amounts)
    if len(positive) < len(merged):
        merged, thresholds, kept = merged.take(positive), thresholds.take(positive), kept[positive]
    warnings = (*omissions.warnings, *found.warnings, *notes)
    return Screened(period, merged, thresholds, kept, warnings, dict(omissions.counts))


def _as_observed(stored: LossColumns, period: Period, rapid_days: int) -> _Observed:
    count, postings = len(stored), stated_postings(stored, rapid_days)
    if not len(postings.rows):
        return _Observed(stored, np.zeros(count), np.zeros(count), np.zeros(count, np.bool_))
    inside = period.holds(postings)
    booked = inside & postings.of(Kind.LOSS) & postings.amounts.astype(np.bool_)
    began_inside = period.holds(stored)
    is_addition = ~began_inside & postings.touch(booked, count)
    seen = is_addition | (began_inside & stored.postings.astype(np.bool_))

    losses = stored.take(np.arange(count))
    losses.gross[seen] = postings.totals(inside & postings.of(*GROSS), count)[seen]
    losses.recovered[seen] = postings.totals(inside & postings.of(*DIRECT_RECOVERIES), count)[seen]
    losses.amounts[seen] = losses.gross[seen].astype(np.float64)
    additions = postings.take(booked & is_addition[postings.rows])
    rows, firsts = np.unique(additions.rows, return_index=True)
    losses.dates[rows], losses.year_only[rows] = additions.dates[firsts], additions.year_only[firsts]
    losses.month_only[rows] = additions.month_only[firsts]

    rapid = -postings.float_totals(inside & postings.of(Kind.RAPID_OFF_LOSS), count)
    later = postings.float_totals(postings.of(*GROSS) & (postings.dates > np.datetime64(period.last)), count)
    return _Observed(losses, rapid * seen, later * seen, is_addition)


def _timing_warnings(observed: _Observed, omissions: Omissions) -> Iterator[ModelWarning]:
    if (added := omissions.remaining & observed.is_addition).any():
        yield ModelWarning(
            "earlier_events",
            f"{losses_counted(int(added.sum()))} older than the observed period. Only what was booked inside it counts "
            f"({omissions.money(observed.losses.amounts[added].sum())}), dated at the first such posting.",
        )
    if (cut := omissions.remaining & (observed.booked_later != 0)).any():
        message = Message(
            f"{losses_counted(int(cut.sum()))} taken without what was booked after the observed period "
            f"({omissions.money(observed.booked_later[cut].sum())} in all). To count that, move ",
            Option("observed_to"),
            ".",
        )
        yield ModelWarning("later_postings", message)


def _merged(losses: LossColumns, events: Events) -> LossColumns:
    """Each loss with its event's sums and earliest date. An event is censored if any of its losses is."""
    grouped = events.grouped
    if not grouped.any():
        return losses
    gross, amounts = events.sums(losses.gross), losses.amounts.copy()
    amounts[grouped] = gross[grouped].astype(np.float64)
    # On 1 January, a year alone comes before the month alone, and that before the full date.
    earliest: Integers = events.largest(2 * losses.year_only + losses.month_only - 3 * losses.dates.astype(np.int64))
    return replace(
        losses,
        gross=gross,
        amounts=amounts,
        recovered=events.sums(losses.recovered),
        censored=events.any(losses.censored),
        dates=losses.dates[earliest],
        year_only=losses.year_only[earliest],
        month_only=losses.month_only[earliest],
    )


def _net_amounts(losses: LossColumns) -> Floats:
    amounts, rows = losses.amounts.copy(), losses.recovered > 0
    with localcontext(EXACT):
        amounts[rows] = (losses.gross[rows] - losses.recovered[rows]).astype(np.float64)
    return amounts
