"""Connections to Postgres or SQLite, with transactions that behave alike on both."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from typing import Any, Literal

import psycopg
from sqlalchemy import (
    URL,
    BigInteger,
    Connection,
    DateTime,
    Dialect,
    Engine,
    Integer,
    MetaData,
    Table,
    TypeDecorator,
    create_engine,
    event,
    exc,
)
from sqlalchemy.dialects import postgresql, sqlite

from service import postgres
from service.settings import Settings

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
    }
)

# SQLite numbers rows only in a column called exactly INTEGER, which has 64 bits there.
Serial = BigInteger().with_variant(Integer(), "sqlite")

_WRITE_WAIT_SECONDS = 120
_POOL_WAIT_SECONDS = 30
_SQLITE_TURN_SECONDS = 0.25
SHORTEST_FROZEN_SECONDS = 20.0
"""A write may compute for this long between two statements, however short the lease."""


class BusyError(Exception):
    """Another transaction holds what a request's write needs. Nothing was written, so it can be tried again."""


class SetupError(Exception):
    """The service cannot start as it is configured. The message names the cause and the cure."""


def utc_now() -> datetime:
    return datetime.now(UTC)


class UtcTime(TypeDecorator[datetime]):
    """A timestamp column that is read back in UTC. SQLite itself would drop the time zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An insert that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return postgresql.insert(table) if connection.dialect.name == "postgresql" else sqlite.insert(table)


def _driver_error(error: BaseException) -> BaseException:
    """COPY goes past SQLAlchemy, so its errors come unwrapped."""
    return (error.orig if isinstance(error, exc.DBAPIError) else None) or error


def exhausted(error: BaseException) -> Literal["disk", "limit"] | None:
    """What the database ran out of, if trying again will not help."""
    cause = _driver_error(error)
    state, code = getattr(cause, "sqlstate", None) or "", getattr(cause, "sqlite_errorcode", None)
    if state == "53100" or code == sqlite3.SQLITE_FULL:
        return "disk"
    return "limit" if state == "53400" or state.startswith("54") or code == sqlite3.SQLITE_TOOBIG else None


def is_outage(error: BaseException) -> bool:
    """Whether the database is down, restarting, read-only or too busy, so that the same work may succeed later."""
    lost = isinstance(error, exc.DBAPIError) and error.connection_invalidated
    passing = isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError | psycopg.OperationalError)
    ended = isinstance(error, psycopg.errors.IdleInTransactionSessionTimeout | psycopg.errors.ReadOnlySqlTransaction)
    return (lost or passing or ended) and not exhausted(error)


def may_wait(connection: Connection) -> bool:
    """False in a request's transaction, which must raise `BusyError` sooner than wait for a dataset."""
    return not connection.get_execution_options().get("for_request")


class Database:
    """The connection pool of one process. Raises `SetupError` if the settings name no usable database."""

    def __init__(self, settings: Settings) -> None:
        self.url = _url_of(settings)
        self.is_postgres = self.url.get_backend_name() == "postgresql"
        make_engine = postgres.postgres_engine if self.is_postgres else _sqlite_engine
        self.engine = make_engine(
            self.url, pool_size=settings.database_connections, max_overflow=0, pool_timeout=_POOL_WAIT_SECONDS
        )
        self._request_wait_seconds = settings.write_wait_seconds
        self._frozen_seconds = max(settings.lease_seconds, SHORTEST_FROZEN_SECONDS)
        self._next_sweep = 0.0
        # Writers must leave connections for readers. SQLite takes one writer, and would make others poll and starve.
        self._writers = threading.Semaphore(max(1, settings.database_connections // 2) if self.is_postgres else 1)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection for queries. Nothing done on it is committed."""
        with self.engine.connect() as connection:
            if not self.is_postgres:
                connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def write(self, *, durable: bool = True, for_request: bool = False) -> Iterator[Connection]:
        """A transaction that commits when the block ends, and rolls back if it raises.

        With `durable=False` the commit does not wait for the disk, so a power cut may undo it. With `for_request` it
        raises `BusyError` where it would wait for a dataset or for SQLite's one writer, and other waits are bounded.
        """
        # Leases are renewed by writes that are not durable, and on Postgres those must pass the queue.
        queue = nullcontext() if self.is_postgres and not durable else self._write_slot(for_request)
        with queue, self.engine.connect() as connection:
            self._end_frozen_writers(connection)
            with connection.execution_options(for_request=for_request).begin():
                if self.is_postgres:
                    lock_seconds = self._request_wait_seconds if for_request else None
                    postgres.limit_transaction(
                        connection, idle_seconds=self._frozen_seconds, lock_seconds=lock_seconds, durable=durable
                    )
                else:
                    connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                    # A plain BEGIN fails at once when a read turns into a write.
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection

    @contextmanager
    def _write_slot(self, for_request: bool) -> Iterator[None]:
        if for_request and not self.is_postgres:
            if not self._writers.acquire(timeout=_SQLITE_TURN_SECONDS):
                raise BusyError
        elif not self._writers.acquire(timeout=self._request_wait_seconds if for_request else _WRITE_WAIT_SECONDS):
            raise exc.TimeoutError("Other writes hold the database.")
        try:
            yield
        finally:
            self._writers.release()

    def _end_frozen_writers(self, connection: Connection) -> None:
        """Whoever is held up by one keeps writing: a request tries again, and a job renews its lease."""
        if self.is_postgres and (now := time.monotonic()) >= self._next_sweep:
            self._next_sweep = now + self._frozen_seconds / 10
            postgres.end_frozen_writers(connection, self._frozen_seconds)

    def state(self) -> Literal["up", "read_only", "down"]:
        try:
            if self.is_postgres:
                return "read_only" if postgres.is_read_only(self.engine) else "up"
            with self.read() as connection:
                connection.exec_driver_sql("SELECT 1")
        except (exc.SQLAlchemyError, psycopg.Error):
            return "down"
        return "up"

    def close(self) -> None:
        self.engine.dispose()


def _url_of(settings: Settings) -> URL:
    if settings.database_url is None:
        try:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            cure = "Set OPRISK_DATA_DIR to a writable one."
            raise SetupError(f"Cannot make the data folder {settings.data_dir}: {error.strerror}. {cure}") from None
        return URL.create("sqlite", database=str(settings.data_dir / "oprisk.sqlite"))
    try:
        url = postgres.parse_url(settings.database_url)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unreadable")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise SetupError("OPRISK_DATABASE_URL must be postgresql://USER:PASSWORD@HOST/NAME or sqlite:///PATH-OF-A-FILE.")


def _sqlite_engine(url: URL, **pool: Any) -> Engine:
    # `Database` begins each transaction itself, so the driver must not.
    options = {"timeout": _WRITE_WAIT_SECONDS, "isolation_level": None}
    engine = create_engine(url, connect_args=options, pool_use_lifo=True, hide_parameters=True, **pool)
    event.listen(engine, "connect", _prepare_sqlite)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.execute("PRAGMA foreign_keys = ON")
    # Switching a new file to WAL ignores the busy time-out, and fails if another process starts at the same moment.
    for attempts_left in reversed(range(100)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if not attempts_left or error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
            time.sleep(0.05)
