"""What a return leaves out, and what to check before it is filed."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import numpy as np

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from oprisk.data.screening import losses_counted
from oprisk.diagnostics import Message, ModelWarning, Option
from service.corep.c17_02 import COLUMN_LABELS, LargeEvent
from service.corep.classification import Classified
from service.losses.counting import Ledger, Omissions
from service.losses.postings import Kind
from service.losses.values import quoted


def omissions_of(ledger: Ledger, classified: Classified, as_of: date) -> Omissions:
    """Of the losses that are dated in the period, or have a posting in it."""
    losses, postings, first = ledger.losses, ledger.postings, date(as_of.year, 1, 1)
    in_period = (losses.dates >= np.datetime64(first)) & (losses.dates <= np.datetime64(as_of))
    for each in (postings, ledger.credit_postings):
        in_period |= each.touch(each.between(first, as_of), len(losses))
    gross = np.zeros(len(losses))
    gross[in_period] = classified.gross[in_period].astype(np.float64)
    rapid = -postings.float_totals(postings.between(first, as_of) & postings.of(Kind.RAPID_OFF_LOSS), len(losses))
    omissions = Omissions(ledger.dataset, in_period)
    omissions.credit_boundary(losses, losses.credit_boundary)
    omissions.rapid_recoveries(rapid, gross == 0)
    under = classified.is_under_threshold
    omissions.leave_out(under & (gross == 0), gross, "zero_amount", "an amount of zero")
    omissions.leave_out(under, gross, "below_threshold", "an amount below the collection threshold")
    return omissions


def currency_warnings(currency: str, euro_rate: Decimal | None) -> Iterator[ModelWarning]:
    if currency == "EUR":
        return
    start = f"The amounts are in {currency}, but the limits of rows 0911 to 0924 and of C 17.02 are in euros. "
    if euro_rate is None:
        cure = Message(
            f"They were applied unconverted, as {currency}. Add a EUR rate to the dataset's ",
            Option("exchange_rates"),
            ".",
        )
    else:
        cure = Message(f"They were converted at the dataset's rate for the period's end, {euro_rate:f}.")
    yield ModelWarning("not_in_euros", Message(start, cure))


def data_warnings(ledger: Ledger, classified: Classified, as_of: date) -> Iterator[ModelWarning]:
    entries, postings, first = classified.losses, ledger.postings, date(as_of.year, 1, 1)
    matters = (entries.sizes != 0) | entries.recovered.astype(np.bool_) | entries.insured.astype(np.bool_)
    for codes, taxonomy, lacking, place in (
        (entries.lines, BUSINESS_LINES, "in no business line", "the total block"),
        (entries.event_types, EVENT_TYPES, "of no event type", "column 0080"),
    ):
        if (ids := entries.loss_ids[matters & (codes == len(taxonomy.titles))]).size:
            yield ModelWarning(
                "unclassified_losses",
                f"{losses_counted(len(ids))} {lacking}, such as {quoted(ids[0])}, and so in {place} alone. Only a "
                f"bank that used the basic indicator approach may file that. Give each a `{taxonomy.field_name}`.",
            )
    in_period = postings.between(first, as_of)
    yield from ledger.stand_in_warnings(postings.touch(in_period, len(ledger.losses)))
    if as_of.month < 12:
        yield from ledger.year_only_warnings(postings.take(in_period), "the first half of that year")
    start, end = ledger.dataset.settings.observed_from, ledger.dataset.settings.observed_to
    if (start and start > first) or (end and end < as_of):
        message = (
            f"The dataset's observed period does not cover all of {first} to {as_of}, so losses may be missing. "
            "Every loss that it holds was counted."
        )
        yield ModelWarning("incomplete_losses", message)


def detail_warnings(events: list[LargeEvent]) -> Iterator[ModelWarning]:
    if lacking := [event for event in events if None in event.values()]:
        empty = [f"{code} ({label})" for code, label in COLUMN_LABELS.items() if any(e[code] is None for e in lacking)]
        yield ModelWarning(
            "missing_details",
            f"{len(lacking)} of the events in C 17.02, such as {quoted(lacking[0]['0010'])}, have nothing for some of "
            f"these columns: {', '.join(empty)}. Amend their losses before you file.",
        )
