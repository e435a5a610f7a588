"""Checking a request's losses against their dataset, and writing them: all, or none."""

import uuid
from collections.abc import Sequence
from decimal import Decimal
from functools import cache

from sqlalchemy import Connection

from oprisk.data.categories import TAXONOMIES
from service.losses.datasets import Author, Dataset
from service.losses.loss_schemas import LossRequest, PostedLosses
from service.losses.rows import LossRow, Posting
from service.losses.values import quoted
from service.losses.writer import LossWriter
from service.problems import Fault, Problem

_FAULTS_LISTED = 100


def store_losses(
    connection: Connection, locked: Dataset, author: Author, given: LossRequest | Sequence[LossRequest]
) -> PostedLosses:
    placed = [("", given)] if isinstance(given, LossRequest) else [(f"/{n}", loss) for n, loss in enumerate(given)]
    writer = LossWriter(connection, locked, author)
    resolve = cache(locked.settings.aliases.resolve)
    rows: list[LossRow] = []
    places: dict[str, str] = {}
    faults: list[tuple[str, str, str]] = []
    for place, loss in placed:
        categories = {}
        for field in TAXONOMIES:
            try:
                categories[field] = resolve(field, getattr(loss, field))
            except ValueError as error:
                faults.append(("unknown_category", f"{place}/{field}", str(error)))
        row = loss.row(loss.id or str(uuid.uuid4()), **categories)
        try:
            writer.rates.rate(row.currency, row.day)
        except ValueError as error:
            faults.append(("missing_exchange_rate", f"{place}/currency", str(error)))
        if (first := places.setdefault(row.id, place)) != place:
            detail = f"The id {quoted(row.id)} stands at both {first} and {place} of the batch. Send each loss once."
            faults.append(("duplicate_id", f"{place}/id", detail))
        rows.append(row)
    if faults:
        raise _refusal(faults)
    writer.add(rows)
    return PostedLosses(**vars(writer.finish()), ids=[row.id for row in rows])


def _refusal(faults: list[tuple[str, str, str]]) -> Problem:
    code, pointer, detail = faults[0]
    listed = [Fault(pointer=pointer, detail=detail) for _, pointer, detail in faults[:_FAULTS_LISTED]]
    more = f" There are {len(faults):,} faults in all; `errors` lists the first {len(listed)}." if faults[1:] else ""
    return Problem(422, code, f"{pointer[1:].replace('/', '.')}: {detail}{more} Nothing was stored.", listed)


def add_posting(connection: Connection, locked: Dataset, author: Author, loss: LossRow, posting: Posting) -> None:
    """Add a posting to a loss. If it has only amounts so far, they first become postings on its date."""
    postings = [*loss.all_postings(), posting]
    if all(other.kind != "loss" for other in postings):
        postings.append(Posting(loss.day, Decimal(loss.gross_amount), "loss"))
    try:
        amended = loss.with_postings(postings)
    except ValueError as error:
        raise Problem(422, "invalid_request", str(error), [Fault(pointer="/amount", detail=str(error))]) from None
    writer = LossWriter(connection, locked, author)
    writer.add([amended])
    writer.finish()


def withdraw_loss(connection: Connection, locked: Dataset, author: Author, loss: LossRow) -> None:
    writer = LossWriter(connection, locked, author)
    writer.withdraw(loss)
    writer.finish()
