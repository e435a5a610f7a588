"""What differs between two revisions of a dataset."""

from collections.abc import Generator
from decimal import Decimal
from itertools import chain, groupby

from sqlalchemy import Connection, and_, or_, select

from service.losses.columns import stream
from service.losses.datasets import Dataset
from service.losses.loss_schemas import LossChange, LossChangeKind
from service.losses.rates import Rates
from service.losses.rows import ROW_COLUMNS, LossRow
from service.losses.tables import loss_versions, standing
from service.losses.values import converted


def iterate_changes(
    connection: Connection, before: Dataset, after: Dataset, *, after_id: str | None = None
) -> Generator[LossChange, None, None]:
    """The losses that are new, amended or withdrawn on the way from one revision to the other, in order of id.

    Either revision may be the later. A change that was undone in between does not count, nor does a change of rates.
    """
    then, now = standing(before.id, before.revision), standing(after.id, after.revision)
    query = select(now.label("is_after"), *ROW_COLUMNS).order_by(loss_versions.c.id)
    query = query.where(loss_versions.c.dataset_id == after.id, or_(and_(then, ~now), and_(now, ~then)))
    if after_id is not None:
        query = query.where(loss_versions.c.id > after_id)
    rates_before, rates_after = Rates(connection, before), Rates(connection, after)
    for loss_id, versions in groupby(chain.from_iterable(stream(connection, query)), key=lambda row: row[1]):
        sides = {bool(version[0]): LossRow._make(version[1:]) for version in versions}
        old, new = sides.get(False), sides.get(True)
        fields = old.differences(new, after.currency) if old and new else ()
        if old and new and not fields:
            continue
        change: LossChangeKind = "created" if old is None else "withdrawn" if new is None else "updated"
        was, is_now = _gross(old, rates_before), _gross(new, rates_after)
        yield LossChange(id=loss_id, change=change, gross_before=was, gross_after=is_now, fields=list(fields))


def _gross(loss: LossRow | None, rates: Rates) -> str | None:
    """In the dataset's currency, at the rates of that revision."""
    return format(converted(Decimal(loss.gross_amount), rates.rate(loss.currency, loss.day)), "f") if loss else None
