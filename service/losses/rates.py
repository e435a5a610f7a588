"""Exchange rates. Each holds from its date until the next one for its currency."""

from bisect import bisect_right
from collections.abc import Mapping
from decimal import Decimal

from sqlalchemy import Connection, bindparam, func, insert, select, update

from oprisk.diagnostics import Option
from service.losses.datasets import Dataset
from service.losses.rows import DAY
from service.losses.tables import exchange_rates, in_force, loss_versions, standing
from service.losses.values import first_day, quoted
from service.problems import Problem, invalid_value

RateTable = Mapping[tuple[str, str], str]
"""Rates by currency and first day."""

_ONE = Decimal(1)


class Rates:
    """A dataset's rates at one revision. A currency's are read when first needed, so use it inside the transaction."""

    def __init__(self, connection: Connection, dataset: Dataset) -> None:
        self._connection, self._dataset, self._home = connection, dataset, dataset.currency
        self._series: dict[str, tuple[list[str], list[Decimal]]] = {}

    def rate(self, currency: str | None, day: str) -> Decimal:
        """Units of the dataset's currency for one of `currency`. Raises ValueError if there is none for that day."""
        if currency is None or currency == self._home:
            return _ONE
        if currency not in self._series:
            table = read_rates(self._connection, self._dataset, currency)
            self._series[currency] = [start for _, start in table], [Decimal(rate) for rate in table.values()]
        starts, rates = self._series[currency]
        position = bisect_right(starts, first_day(day))
        if position == 0:
            raise invalid_value(
                f"There is no exchange rate from {currency} to {self._home} for {first_day(day)}. "
                "Add one that starts on or before that day to the dataset's ",
                Option("exchange_rates"),
                ".",
            )
        return rates[position - 1]


def read_rates(connection: Connection, dataset: Dataset, currency: str | None = None) -> RateTable:
    """The dataset's exchange rates, in order of currency and date."""
    table = exchange_rates.c
    query = select(table.currency, table.starts_on, table.rate).order_by(table.currency, table.starts_on)
    query = query.where(in_force(exchange_rates, dataset.id, dataset.revision))
    if currency is not None:
        query = query.where(table.currency == currency)
    return {(code, start): rate for code, start, rate in connection.execute(query)}


def replace_rates(connection: Connection, locked: Dataset, wanted: RateTable) -> bool:
    """Make these the rates of the next revision, and say whether that changes any."""
    held = read_rates(connection, locked)
    kept = {key for key in held.keys() & wanted.keys() if Decimal(held[key]) == Decimal(wanted[key])}
    _require_rates_for_stored(connection, locked, held, wanted)
    table, revision = exchange_rates.c, locked.revision + 1
    if ended := [{"code": code, "start": start} for code, start in held.keys() - kept]:
        connection.execute(
            update(exchange_rates)
            .where(table.dataset_id == locked.id, table.superseded_in.is_(None))
            .where(table.currency == bindparam("code"), table.starts_on == bindparam("start"))
            .values(superseded_in=revision),
            ended,
        )
    begun = [{"currency": key[0], "starts_on": key[1], "rate": wanted[key]} for key in wanted.keys() - kept]
    if begun:
        connection.execute(insert(exchange_rates).values(dataset_id=locked.id, revision=revision), begun)
    return bool(ended or begun)


def _first_days(table: RateTable) -> dict[str, str]:
    return dict(sorted(table, reverse=True))


def _require_rates_for_stored(connection: Connection, locked: Dataset, held: RateTable, wanted: RateTable) -> None:
    starts = _first_days(wanted)
    for currency, held_start in _first_days(held).items():
        start = starts.get(currency)
        if start is not None and start <= held_start:
            continue
        query = select(loss_versions.c.id, DAY, func.count().over()).order_by(DAY, loss_versions.c.id).limit(1)
        query = query.where(standing(locked.id, locked.revision), loss_versions.c.currency == currency)
        if start is not None:
            # As text, "2024" comes before "2024-01-01", although a rate from that day covers it. So with a month.
            query = query.where(start.removesuffix("-01-01" if start.endswith("-01-01") else "-01") > DAY)
        if stranded := connection.execute(query).first():
            loss_id, day, count = stranded
            raise Problem(
                409,
                "rate_in_use",
                f"These exchange_rates would leave {count:,} of the stored losses with no {currency} rate, the first "
                f"being {quoted(loss_id)} on {day}. Keep a {currency} rate from {first_day(day)} or earlier; "
                "PATCH leaves the rates as they are.",
            )
