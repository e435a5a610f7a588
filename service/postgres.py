"""What Postgres needs of us: connection options, failover, time-outs, and the end of frozen writers."""

import logging
import os
import re
import socket
import threading
from contextlib import suppress
from typing import Any

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url, text
from sqlalchemy.engine import ExceptionContext

logger = logging.getLogger("oprisk.database")

_PROBE_SECONDS = 2
_WRITER = "oprisk write"
_HOST_LIST = re.compile(r"(?P<start>[^/]+//(?:[^/]*@)?)(?P<hosts>[^/?@]*,[^/?@]*)(?P<rest>[/?].*)?")
_HOST = re.compile(r"\[?(?P<host>(?<=\[)[^\]]+|[^:]+)\]?(?::(?P<port>[0-9]+))?")

# A writer that froze inside COPY, or inside a message, counts as active, and Postgres applies no time-out to it.
_END_FROZEN = text(
    "SELECT pid, pg_terminate_backend(pid) FROM pg_stat_activity "
    "WHERE datname = current_database() AND usename = current_user AND application_name = :writer "
    "AND state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite') "
    "AND query_start < clock_timestamp() - make_interval(secs => :seconds)"
)


def parse_url(given: str) -> URL:
    """Like `make_url`, but it also reads libpq's `HOST:PORT,HOST:PORT`. Raises what that raises."""
    listed = _HOST_LIST.fullmatch(given)
    if listed is None:
        return make_url(given)
    hosts = [found for each in listed["hosts"].split(",") if (found := _HOST.fullmatch(each))]
    if len(hosts) <= listed["hosts"].count(","):
        raise ValueError("A host cannot be read.")
    query = {
        "host": ",".join(each["host"] for each in hosts),
        "port": ",".join(each["port"] or "5432" for each in hosts),
    }
    return make_url(listed["start"] + (listed["rest"] or "")).update_query_dict(query)


def _options(url: URL) -> dict[str, Any]:
    # Without these a dead server holds a request for minutes.
    timeouts = {"connect_timeout": 3, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
    options: dict[str, Any] = {**timeouts, "client_encoding": "utf8"}
    if "," in ",".join(url.normalized_query.get("host", ())):
        options["target_session_attrs"] = "read-write"
    # A prepared statement lives in one session, and PgBouncer gives each transaction another.
    return {name: value for name, value in options.items() if name not in url.query} | {"prepare_threshold": None}


def postgres_engine(url: URL, **pool: Any) -> Engine:
    engine = create_engine(
        url,
        connect_args=_options(url),
        # Whatever the server's default: a statement that has waited for a lock must see what its holder committed.
        isolation_level="READ COMMITTED",
        pool_pre_ping=True,
        pool_use_lifo=True,
        hide_parameters=True,
        **pool,
    )
    event.listen(engine, "handle_error", _leave_standby)
    return engine


def _leave_standby(context: ExceptionContext) -> None:
    """Drop the pool's connections to a server that takes no writes, so that the next ones can find the primary."""
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True


def limit_transaction(
    connection: Connection, *, idle_seconds: float, lock_seconds: float | None, durable: bool
) -> None:
    """Each setting is local to the transaction, since PgBouncer refuses start-up options and shares sessions."""
    settings = [
        f"application_name = '{_WRITER}'",
        f"idle_in_transaction_session_timeout = {round(1000 * idle_seconds)}",
        *([] if lock_seconds is None else [f"lock_timeout = {max(1, round(1000 * lock_seconds))}"]),
        *([] if durable else ["synchronous_commit = off"]),
    ]
    connection.exec_driver_sql("; ".join(f"SET LOCAL {setting}" for setting in settings))


def end_frozen_writers(connection: Connection, seconds: float) -> None:
    """End this service's write transactions that wait for their client in a statement older than `seconds`."""
    try:
        with connection.begin():
            for pid, _ in connection.execute(_END_FROZEN, {"writer": _WRITER, "seconds": seconds}):
                logger.warning("Ended the database session %d, whose process froze in a write", pid)
    except exc.ProgrammingError as error:
        logger.warning("Cannot end the sessions of frozen processes: %s", error.orig)


def is_read_only(engine: Engine) -> bool:
    """Ask on a connection of its own, so that a busy pool does not matter. Raises `psycopg.Error` within seconds."""
    _, options = engine.dialect.create_connect_args(engine.url)
    options = {**options, **_options(engine.url), "connect_timeout": _PROBE_SECONDS, "autocommit": True}
    with psycopg.connect(**options) as connection, socket.socket(fileno=os.dup(connection.fileno())) as line:

        def hang_up() -> None:
            with suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)

        # A frozen server's kernel still acknowledges packets, so no time-out of TCP would end the wait.
        timer = threading.Timer(_PROBE_SECONDS, hang_up)
        timer.start()
        try:
            return connection.execute("SHOW transaction_read_only").fetchone() == ("on",)
        finally:
            timer.cancel()
