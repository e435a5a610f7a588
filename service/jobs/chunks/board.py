"""The chunk rows of one job, through which workers divide a call among themselves and trade its outcomes."""

import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

from psycopg.pq import Format
from sqlalchemy import ColumnElement, Connection, delete, event, func, insert, select, update

from service.database import Database
from service.jobs.chunks.identity import code_version
from service.jobs.leases import DatabaseSeconds, leased_write
from service.jobs.tables import UNFINISHED, State, job_chunks, jobs
from service.jobs.transitions import Claim, invite_helpers

# Chunks are pure, so taking one from a worker that was only slow costs time and nothing else. Their leases are short.
CHUNK_LEASE_SECONDS = 3.0

_LOCK_SPACE = 0x6A6F6273


class ClaimGoneError(Exception):
    """The attempt that this worker took part in is over."""


@dataclass(frozen=True)
class Trade:
    """What one visit to the board gave."""

    claimed: list[int]
    readable: list[int]
    """Positions whose outcomes others have stored."""


class Board:
    def __init__(self, database: Database, claim: Claim, *, invites: bool) -> None:
        self._database = database
        self._claim = claim
        self._invites = invites
        self._holder = uuid.uuid4().hex
        self.visited = False

    def trade(
        self,
        call: str,
        *,
        finished: Mapping[int, bytes],
        computing: Collection[int],
        needed: range,
        known: Collection[int],
        wanted: int,
    ) -> Trade:
        """Store outcomes, lease what is being computed, claim up to `wanted` more, and see what others finished.

        Only positions in `needed` that are not `known` are claimed or seen. Any other claim of this worker is given up.
        """
        self._invite()
        with self._turn() as connection:
            now = connection.execute(select(DatabaseSeconds())).scalar_one()
            connection.execute(
                delete(job_chunks).where(
                    self._of(call),
                    job_chunks.c.outcome.is_(None),
                    (job_chunks.c.holder == self._holder) | (job_chunks.c.lease_until < now),
                )
            )
            first = min([needed.start, *finished, *computing])
            taken = self._taken(connection, call, first)
            free = (at for at in needed if at not in taken and at not in known and at not in computing)
            # Near the end, leave some for the others.
            claimed = list(islice(free, wanted * 2))
            claimed = claimed[: max(1, min(wanted, len(claimed) // 2))]
            self._write(connection, call, {**dict.fromkeys([*computing, *claimed]), **finished}, taken, now)
        unread = sorted(at for at, is_done in taken.items() if is_done and at in needed and at not in known)
        return Trade(claimed, unread)

    def read(self, call: str, positions: Collection[int]) -> dict[int, bytes]:
        if not positions:
            return {}
        rows = select(job_chunks.c.position, job_chunks.c.outcome)
        with self._database.read() as connection:
            if self._database.is_postgres:
                event.listen(connection, "before_cursor_execute", _ask_for_binary)
            return dict(connection.execute(rows.where(self._of(call), job_chunks.c.position.in_(positions))).all())

    def _invite(self) -> None:
        if self._invites and not self.visited:
            with leased_write(self._database, CHUNK_LEASE_SECONDS, durable=False) as connection:
                invite_helpers(connection, self._claim, code_version())
        self.visited = True

    @contextmanager
    def _turn(self) -> Iterator[Connection]:
        """One worker at a time changes a job's chunk rows, and only while its attempt is the live one."""
        with leased_write(self._database, CHUNK_LEASE_SECONDS, durable=False) as connection:
            _lock_chunks(self._database, connection, self._claim.number)
            live = select(jobs.c.attempts).where(jobs.c.number == self._claim.number, jobs.c.state == State.RUNNING)
            if connection.execute(live).scalar() != self._claim.attempt:
                raise ClaimGoneError
            yield connection

    def _of(self, call: str) -> ColumnElement[bool]:
        return (job_chunks.c.job_number == self._claim.number) & (job_chunks.c.call == call)

    def _taken(self, connection: Connection, call: str, first: int) -> dict[int, bool]:
        """For each position that has a row, whether it has its outcome."""
        rows = select(job_chunks.c.position, job_chunks.c.outcome.is_not(None))
        return dict(connection.execute(rows.where(self._of(call), job_chunks.c.position >= first)).all())

    def _write(
        self, connection: Connection, call: str, rows: dict[int, bytes | None], taken: dict[int, bool], now: float
    ) -> None:
        lease = {"holder": self._holder, "lease_until": now + CHUNK_LEASE_SECONDS}
        new = []
        for position, outcome in rows.items():
            if position not in taken:
                new.append({"position": position, "outcome": outcome})
            elif outcome is not None and not taken[position]:
                row = update(job_chunks).where(self._of(call), job_chunks.c.position == position)
                connection.execute(row.values(outcome=outcome, **lease))
        if new:
            connection.execute(insert(job_chunks).values(job_number=self._claim.number, call=call, **lease), new)


def drop_chunks_of_ended_jobs(database: Database) -> None:
    ended = select(jobs.c.number).where(
        jobs.c.number.in_(select(job_chunks.c.job_number)), jobs.c.state.not_in(UNFINISHED)
    )
    with database.read() as connection:
        numbers = connection.execute(ended).scalars().all()
    for number in numbers:
        with leased_write(database, CHUNK_LEASE_SECONDS, durable=False) as connection:
            _lock_chunks(database, connection, number)
            connection.execute(delete(job_chunks).where(job_chunks.c.job_number == number))


def _lock_chunks(database: Database, connection: Connection, number: int) -> None:
    # Not the job's row: a frozen helper must hold up neither heartbeats nor cancelling. SQLite has one writer anyway.
    if database.is_postgres:
        connection.execute(select(func.set_config("lock_timeout", f"{2 * CHUNK_LEASE_SECONDS:.0f}s", True)))
        connection.execute(select(func.pg_advisory_xact_lock(_LOCK_SPACE, number % 2**31)))


def _ask_for_binary(_connection: Connection, cursor: Any, *_: object) -> None:
    """By default Postgres sends bytes as hexadecimal text, which takes over twice as long."""
    cursor.format = Format.BINARY
