"""The money that moved for each loss, in the dataset's currency: what the regulators' formulas read."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection

from service.losses.columns import select_standing, stream
from service.losses.datasets import Dataset
from service.losses.rates import Rates
from service.losses.rows import ROW_COLUMNS, LossRow, Posting
from service.losses.values import converted


class PostedLoss(NamedTuple):
    id: str
    group_id: str | None
    postings: list[Posting]
    """Recoveries are positive amounts, told apart by their kind. `int(on[:4])` is the year."""


def iterate_postings(connection: Connection, dataset: Dataset) -> Iterator[PostedLoss]:
    """Every loss of the revision in order of id, whatever the collection threshold and the observed period."""
    rates = Rates(connection, dataset)
    for batch in stream(connection, select_standing(dataset, *ROW_COLUMNS)):
        for loss in map(LossRow._make, batch):
            postings = loss.all_postings()
            if (rate := rates.rate(loss.currency, loss.day)) != 1:
                postings = [Posting(on, converted(amount, rate), kind) for on, amount, kind in postings]
            yield PostedLoss(loss.id, loss.group_id, postings)
