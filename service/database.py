"""Connections to Postgres or SQLite, with transactions that behave alike on both."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from typing import Any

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
    make_url,
)
from sqlalchemy.dialects import postgresql, sqlite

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


def is_outage(error: BaseException) -> bool:
    """Whether the database is down, restarting or too busy, so that the same work may succeed later."""
    lost = isinstance(error, exc.DBAPIError) and error.connection_invalidated
    return lost or isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError)


class Database:
    """The connection pool of one process. Raises `SetupError` if the settings name no usable database."""

    def __init__(self, settings: Settings) -> None:
        self.url = _url_of(settings)
        self.is_postgres = self.url.get_backend_name() == "postgresql"
        make_engine = _postgres_engine if self.is_postgres else _sqlite_engine
        self.engine = make_engine(
            self.url, pool_size=settings.database_connections, max_overflow=0, pool_timeout=_POOL_WAIT_SECONDS
        )
        # Writers that wait for one dataset's lock must leave connections for readers. SQLite takes one writer, and
        # would make the others poll and starve.
        self._writers = threading.Semaphore(max(1, settings.database_connections // 2) if self.is_postgres else 1)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection for queries. Nothing done on it is committed."""
        with self.engine.connect() as connection:
            if not self.is_postgres:
                connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Connection]:
        """A transaction that commits when the block ends, and rolls back if it raises.

        With `durable=False` the commit does not wait for the disk, so a power cut may undo it.
        """
        # Leases are renewed by writes that are not durable, and on Postgres those must pass the queue.
        queue = nullcontext() if self.is_postgres and not durable else self._write_slot()
        with queue, self.engine.begin() as connection:
            if not self.is_postgres:
                connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                # A plain BEGIN fails at once when a read turns into a write.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif not durable:
                connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
            yield connection

    @contextmanager
    def _write_slot(self) -> Iterator[None]:
        if not self._writers.acquire(timeout=_WRITE_WAIT_SECONDS):
            raise exc.TimeoutError("Other writes hold the database.")
        try:
            yield
        finally:
            self._writers.release()

    def is_up(self) -> bool:
        try:
            with self.read() as connection:
                connection.exec_driver_sql("SELECT 1")
        except exc.SQLAlchemyError:
            return False
        return True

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
        url = make_url(settings.database_url)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unreadable")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise SetupError("OPRISK_DATABASE_URL must be postgresql://USER:PASSWORD@HOST/NAME or sqlite:///PATH-OF-A-FILE.")


def _postgres_engine(url: URL, **pool: Any) -> Engine:
    # Without these a dead server holds a request for minutes.
    timeouts = {"connect_timeout": 3, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
    options = {name: value for name, value in {**timeouts, "client_encoding": "utf8"}.items() if name not in url.query}
    return create_engine(
        url, connect_args=options, pool_pre_ping=True, pool_use_lifo=True, hide_parameters=True, **pool
    )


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
