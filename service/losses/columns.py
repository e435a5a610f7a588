"""A revision's losses as arrays in the dataset's currency, for summaries and models."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from functools import cache
from itertools import compress, islice
from typing import Any, Self

import numpy as np
import orjson
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, Select, Text, case, cast, func, select

from oprisk.data.categories import UNASSIGNED, Taxonomy
from oprisk.runtime.arrays import Dates, Flags, Floats, Integers, Labels
from oprisk.runtime.work import checkpoint
from service.losses.datasets import Dataset
from service.losses.rates import Rates
from service.losses.rows import DAY
from service.losses.tables import loss_versions, standing
from service.losses.values import converted

Decimals = NDArray[np.object_]

_BATCH = 20_000
_SEPARATOR = "\n"
"""No id, amount, date, category or posting can hold it."""


@dataclass(frozen=True, eq=False)
class Columns:
    """A table whose fields are arrays of one length."""

    def take(self, rows: Flags | Integers) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class LossColumns(Columns):
    """Losses as arrays, in order of id. Amounts are exact, so rounding never moves a sum across its threshold."""

    ids: Labels
    gross: Decimals
    recovered: Decimals
    """Other than from insurance."""
    insured: Decimals
    """Recovered from insurance."""
    amounts: Floats
    """`gross`, to the nearest float."""
    dates: Dates
    year_only: Flags
    month_only: Flags
    business_lines: Labels
    event_types: Labels
    units: Labels
    group_ids: Labels
    """Empty for a loss that stands alone."""
    censored: Flags
    credit_boundary: Flags
    is_accounted: Flags
    """Otherwise the date of discovery or occurrence stands in."""
    postings: Labels
    """As stored, in the loss's own currency. Empty for a loss that has only amounts."""
    rates: Decimals
    """None for a loss in the dataset's currency."""

    def __len__(self) -> int:
        return len(self.ids)

    def day(self, row: int | np.intp) -> str:
        """A loss's date, or its month or year alone."""
        return str(self.dates[row])[: 4 if self.year_only[row] else 7 if self.month_only[row] else None]

    def among(self, ids: Iterable[str]) -> Flags:
        return _array(map(set(ids).__contains__, self.ids), len(self), np.bool_)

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


def read_columns(connection: Connection, dataset: Dataset, *conditions: ColumnElement[bool]) -> LossColumns:
    """The database joins each column into one value, which is several times faster to fetch than rows are."""
    table = loss_versions.c
    plain = {
        "ids": table.id,
        "gross": table.gross_amount,
        "recovered": func.coalesce(table.recovery_amount, "0"),
        "insured": func.coalesce(table.insurance_recovery_amount, "0"),
        "currencies": func.coalesce(table.currency, ""),
        "days": DAY,
        "business_lines": table.business_line,
        "event_types": table.event_type,
        "group_ids": func.coalesce(table.group_id, ""),
        "postings": func.coalesce(table.postings, ""),
        # One letter for each of three rare marks, which costs less than a column for each.
        "marks": _mark(table.censored.is_not(None), "c")
        + _mark(table.credit_boundary.is_not(None), "b")
        + _mark(table.accounted_on.is_(None), "s"),
    }
    # A unit may hold any character, so it alone travels as JSON.
    as_json = func.json_agg if connection.dialect.name == "postgresql" else func.json_group_array
    query = select(
        cast(as_json(table.unit), Text).label("units"),
        *(func.aggregate_strings(column, _SEPARATOR).label(name) for name, column in plain.items()),
    )
    joined = connection.execute(query.where(standing(dataset.id, dataset.revision), *conditions)).one()._asdict()

    def column(name: str) -> list[str]:
        checkpoint()
        text = joined.pop(name)
        return [] if text is None else text.split(_SEPARATOR)

    ids, gross, days = column("ids"), column("gross"), column("days")
    marks = _parse_distinct(
        column("marks"), lambda text: ("c" in text) + 2 * ("b" in text) + 4 * ("s" in text), np.int8
    )
    lengths = _array(map(len, days), len(ids), np.int64)
    losses = LossColumns(
        ids=_array(ids, len(ids)),
        gross=_array(map(Decimal, gross), len(ids)),
        recovered=_parse_distinct(column("recovered"), Decimal),
        insured=_parse_distinct(column("insured"), Decimal),
        amounts=_array(map(float, gross), len(ids), np.float64),
        dates=parse_days(days),
        year_only=lengths == 4,
        month_only=lengths == 7,
        business_lines=_parse_distinct(column("business_lines"), str),
        event_types=_parse_distinct(column("event_types"), str),
        units=_parse_distinct(orjson.loads(joined.pop("units") or "[]"), lambda unit: unit or UNASSIGNED),
        group_ids=_array(column("group_ids"), len(ids)),
        censored=marks & 1 > 0,
        credit_boundary=marks & 2 > 0,
        is_accounted=marks & 4 == 0,
        postings=_array(column("postings"), len(ids)),
        rates=np.full(len(ids), None),
    )
    _convert(losses, column("currencies"), days, Rates(connection, dataset), dataset.currency)
    if all(map(operator.lt, ids, islice(ids, 1, None))):
        return losses
    return losses.take(_array(sorted(range(len(ids)), key=ids.__getitem__), len(ids), np.int64))


def _mark(condition: ColumnElement[bool], letter: str) -> ColumnElement[str]:
    return case((condition, letter), else_="")


def parse_days(days: list[str]) -> Dates:
    return _parse_distinct(days, lambda day: np.datetime64(day, "D").astype(int), np.int64).view("datetime64[D]")


def category_codes(labels: Labels, taxonomy: Taxonomy) -> Integers:
    """Each label's place in the taxonomy's names, of which `unassigned` is the last."""
    positions = {name: position for position, name in enumerate(taxonomy.names)}
    return _array(map(positions.__getitem__, labels), len(labels), np.int64)


def _array(values: Iterable[Any], count: int, dtype: type = object) -> NDArray[Any]:
    return np.fromiter(values, dtype=dtype, count=count)


def _parse_distinct(texts: list[str], read: Callable[[str], Any], dtype: type = object) -> NDArray[Any]:
    """Parse a column that has few distinct values, each of them only once."""
    known = {text: read(text) for text in set(texts)}
    return _array(map(known.__getitem__, texts), len(texts), dtype)


def _convert(losses: LossColumns, currencies: list[str], days: list[str], rates: Rates, home: str) -> None:
    foreign = set(currencies) - {"", home}
    rate_on = cache(rates.rate)
    for count, row in enumerate(compress(range(len(days)), map(foreign.__contains__, currencies)) if foreign else ()):
        if count % _BATCH == 0:
            checkpoint()
        losses.rates[row] = rate = rate_on(currencies[row], days[row])
        losses.gross[row] = gross = converted(losses.gross[row], rate)
        losses.amounts[row] = float(gross)
        for recoveries in (losses.recovered, losses.insured):
            if recoveries[row]:
                recoveries[row] = converted(recoveries[row], rate)
