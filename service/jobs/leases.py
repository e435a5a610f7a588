"""Support for leases: the database's clock, and transactions that a frozen process cannot hold open."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Double, text
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from service.database import Database

_SHORTEST_IDLE_SECONDS = 2.0
_LIMIT_IDLING = text("SELECT set_config('idle_in_transaction_session_timeout', :milliseconds, true)")


class DatabaseSeconds(FunctionElement[float]):
    """The database's clock, in seconds since 1970. The workers' own clocks need not agree."""

    type = Double()
    inherit_cache = True


@compiles(DatabaseSeconds, "postgresql")
def _postgres_seconds(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


@compiles(DatabaseSeconds, "sqlite")
def _sqlite_seconds(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@contextmanager
def leased_write(database: Database, idle_seconds: float, *, durable: bool = True) -> Iterator[Connection]:
    """A transaction that Postgres aborts, freeing its locks, if it stays idle for `idle_seconds`."""
    with database.write(durable=durable) as connection:
        if database.is_postgres:
            milliseconds = round(1000 * max(idle_seconds, _SHORTEST_IDLE_SECONDS))
            connection.execute(_LIMIT_IDLING, {"milliseconds": str(milliseconds)})
        yield connection
