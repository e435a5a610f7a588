"""The rows of shared calls and their parts. They are in the database, so they outlast Redis and any worker."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, bindparam, delete, exists, func, insert, select, update

from oprisk.version import __version__
from service.jobs.leases import DatabaseSeconds
from service.jobs.tables import UNFINISHED, job_calls, job_parts, jobs
from service.jobs.transitions import LEASE_END

VERSION = " ".join([f"oprisk {__version__}", *(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))])
"""Workers share parts only if they agree on this."""


class PartId(NamedTuple):
    job_id: str
    call: str
    first: int
    """The position of its first chunk in the call."""


_JOB = select(jobs.c.number).where(jobs.c.id == bindparam("job_id"), jobs.c.state.in_(UNFINISHED)).scalar_subquery()
_OF_CALL = (job_parts.c.job_number == _JOB) & (job_parts.c.call == bindparam("of_call"))
_THIS = _OF_CALL & (job_parts.c.first == bindparam("from_chunk"))
_START = (
    update(job_parts)
    .where(_THIS, ~job_parts.c.is_started)
    .values(is_started=True, lease_until=LEASE_END)
    .returning(job_parts.c.stop)
)
_RENEW = update(job_parts).where(_THIS).values(lease_until=LEASE_END)
_AHEAD = (
    select(*job_parts.c["first", "stop", "is_started", "seconds"])
    .add_columns((job_parts.c.lease_until < DatabaseSeconds()).label("is_overdue"))
    .where(_OF_CALL, job_parts.c.first >= bindparam("from_chunk"))
    .order_by(job_parts.c.first)
)


def add_call(connection: Connection, job_number: int, call: str, arguments: bytes) -> None:
    if not has_call(connection, job_number, call):
        connection.execute(insert(job_calls), {"job_number": job_number, "call": call, "arguments": arguments})


def has_call(connection: Connection, job_number: int, prefix: str) -> bool:
    found = exists().where(job_calls.c.job_number == job_number, job_calls.c.call.startswith(prefix))
    return bool(connection.scalar(select(found)))


def read_call(connection: Connection, job_id: str, call: str) -> bytes:
    arguments = select(job_calls.c.arguments).where(job_calls.c.job_number == _JOB, job_calls.c.call == call)
    return bytes(connection.execute(arguments, {"job_id": job_id}).scalar_one())


def add_parts(connection: Connection, job_number: int, call: str, runs: Sequence[range], due_in: float) -> None:
    same = {"job_number": job_number, "call": call, "is_started": False, "lease_seconds": due_in}
    for run in runs:
        connection.execute(insert(job_parts).values(lease_until=LEASE_END), same | {"first": run[0], "stop": run.stop})


def parts_from(connection: Connection, part: PartId) -> Sequence[Row[Any]]:
    """How the parts stand, from this one on. Those that are done have `seconds`."""
    return connection.execute(_AHEAD, _naming(part)).all()


def start(connection: Connection, part: PartId, lease_seconds: float) -> int | None:
    """Where the part's chunks stop. None if it has been started before, or its job has ended."""
    stop: int | None = connection.scalar(_START, {**_naming(part), "lease_seconds": lease_seconds})
    return stop


def renew(connection: Connection, part: PartId, lease_seconds: float) -> None:
    connection.execute(_RENEW, {**_naming(part), "lease_seconds": lease_seconds})


def finish(connection: Connection, part: PartId, outcomes: bytes, seconds: float) -> None:
    connection.execute(update(job_parts).where(_THIS), {**_naming(part), "outcomes": outcomes, "seconds": seconds})


def read_outcomes(connection: Connection, part: PartId) -> bytes | None:
    outcomes: bytes | None = connection.scalar(select(job_parts.c.outcomes).where(_THIS), _naming(part))
    return outcomes


def ended_jobs(connection: Connection) -> Sequence[int]:
    """The jobs that have ended and still have rows here."""
    state = select(jobs.c.state).where(jobs.c.number == job_calls.c.job_number).scalar_subquery()
    return connection.scalars(select(func.distinct(job_calls.c.job_number)).where(state.not_in(UNFINISHED))).all()


def drop(connection: Connection, job_numbers: Sequence[int]) -> None:
    for table in (job_parts, job_calls):
        connection.execute(delete(table).where(table.c.job_number.in_(job_numbers)))


def _naming(part: PartId) -> dict[str, Any]:
    return {"job_id": part.job_id, "of_call": part.call, "from_chunk": part.first}
