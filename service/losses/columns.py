"""A revision's losses as arrays in the dataset's currency, for summaries and models."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, Select, func, select

from oprisk.arrays import Dates, Flags, Floats, Integers, Labels
from oprisk.categories import UNASSIGNED
from oprisk.work import checkpoint
from service.losses.datasets import Dataset
from service.losses.rates import Rates
from service.losses.rows import DAY
from service.losses.tables import loss_versions, standing
from service.losses.values import converted, first_day

Decimals = NDArray[np.object_]

_BATCH = 20_000


@dataclass(frozen=True, eq=False)
class LossColumns:
    """In order of id. Amounts are exact, so that a sum is never a rounding error away from its threshold."""

    ids: Labels
    gross: Decimals
    recovered: Decimals
    """Other than from insurance."""
    amounts: Floats
    """`gross`, to the nearest float."""
    dates: Dates
    year_only: Flags
    business_lines: Labels
    event_types: Labels
    units: Labels
    group_ids: Labels

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: Flags | Integers) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def matches(
        self, business_line: str | None = None, event_type: str | None = None, unit: str | None = None
    ) -> Flags:
        chosen = np.ones(len(self), dtype=np.bool_)
        for labels, wanted in (
            (self.business_lines, business_line),
            (self.event_types, event_type),
            (self.units, unit),
        ):
            if wanted is not None:
                chosen &= labels == wanted
        return chosen


def select_standing(dataset: Dataset, *columns: ColumnElement[Any]) -> Select[Any]:
    query: Select[Any] = select(*columns)
    return query.where(standing(dataset.id, dataset.revision)).order_by(loss_versions.c.id)


def stream(connection: Connection, query: Select[Any]) -> Iterator[Sequence[Any]]:
    """A query's rows in batches, without holding them all."""
    with connection.execute(query, execution_options={"yield_per": _BATCH}) as result:
        for batch in result.partitions(_BATCH):
            checkpoint()
            yield batch


def read_columns(connection: Connection, dataset: Dataset) -> LossColumns:
    table = loss_versions.c
    query = select_standing(
        dataset,
        table.id,
        table.gross_amount,
        table.recovery_amount,
        table.currency,
        DAY,
        table.business_line,
        table.event_type,
        func.coalesce(table.unit, UNASSIGNED),
        table.group_id,
    )
    rates = Rates(connection, dataset)
    parts = [_columns_of(batch, dataset, rates) for batch in stream(connection, query)]
    parts = parts or [_columns_of([], dataset, rates)]
    return LossColumns(
        *(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(LossColumns))
    )


def _objects(values: Any, count: int) -> Labels:
    return np.fromiter(values, dtype=object, count=count)


def _shared(labels: Sequence[str | None]) -> Labels:
    """One string object for each distinct label, which saves most of the memory."""
    seen: dict[str | None, str | None] = {}
    return _objects(map(seen.setdefault, labels, labels), len(labels))


def _columns_of(batch: Sequence[Any], dataset: Dataset, rates: Rates) -> LossColumns:
    count, nothing = len(batch), Decimal(0)
    columns = list(zip(*batch, strict=True)) or [()] * 9
    ids, gross_texts, recovered_texts, currencies, days, lines, types, units, groups = columns
    gross = _objects(map(Decimal, gross_texts), count)
    recovered = _objects((Decimal(text) if text else nothing for text in recovered_texts), count)
    amounts = np.fromiter(map(float, gross_texts), dtype=np.float64, count=count)
    if foreign := set(currencies) - {None, dataset.currency}:
        for row in (row for row, currency in enumerate(currencies) if currency in foreign):
            rate = rates.rate(currencies[row], days[row])
            gross[row], recovered[row] = converted(gross[row], rate), converted(recovered[row], rate)
            amounts[row] = float(gross[row])
    return LossColumns(
        ids=_objects(ids, count),
        gross=gross,
        recovered=recovered,
        amounts=amounts,
        dates=np.array(list(map(first_day, days)), dtype="datetime64[D]"),
        year_only=np.fromiter(map(len, days), dtype=np.int64, count=count) == 4,
        business_lines=_shared(lines),
        event_types=_shared(types),
        units=_shared(units),
        group_ids=_objects(groups, count),
    )
