"""A job's side of a shared call: plan its parts, send them, and combine their outcomes in order."""

import hashlib
import logging
import math
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Row, bindparam, func, select
from sqlalchemy.exc import SQLAlchemyError

from service.database import Database
from service.jobs import transitions
from service.jobs.leases import leased_write
from service.jobs.parts import store
from service.jobs.parts.codec import decode
from service.jobs.parts.store import VERSION, PartId
from service.jobs.queues import COMPUTE_PART, Queue, Queues
from service.jobs.tables import Lane, State, jobs
from service.jobs.transitions import Claim

log = logging.getLogger(__name__)

_SHORTEST_PART_SECONDS, _LONGEST_PART_SECONDS = 0.1, 0.75
_WAITING_PARTS = 4
"""Of one key, in the queue. Every key has as many, so the keys' parts take turns."""
_PATIENCE_SECONDS = 5.0
"""For a part to be started. Its message may be lost, or no worker may be free."""
_QUICKEST_LOOK_SECONDS, _SLOWEST_LOOK_SECONDS = 0.02, 0.25
_LONG_JOBS = select(func.count()).where(
    jobs.c.key_id == bindparam("key"), jobs.c.state == State.RUNNING, jobs.c.lane == Lane.LONG
)


@dataclass(frozen=True, eq=False)
class Sharing:
    """What one attempt at a job needs to share its calls."""

    database: Database
    queues: Queues
    claim: Claim
    lease_seconds: float
    worthwhile_seconds: float
    """A call is shared if it has this much processor time to go."""

    def was_shared(self, ordinal: int) -> bool:
        """Whether an earlier attempt shared this call, and so may have left finished parts."""
        if self.claim.attempt == 1:
            return False
        with self.database.read() as connection:
            return store.has_call(connection, self.claim.number, f"{ordinal}:")

    def store_call(self, ordinal: int, arguments: bytes) -> str:
        """The call's name. Another version, or other arguments, give another name, and so start afresh."""
        call = f"{ordinal}:{hashlib.sha256(VERSION.encode() + arguments).hexdigest()[:32]}"
        with leased_write(self.database, self.lease_seconds, durable=False) as connection:
            store.add_call(connection, self.claim.number, call, arguments)
        return call


@dataclass(eq=False)
class SharedCall:
    """It waits for parts without holding a slot that they need, and computes any that does not come back."""

    sharing: Sharing
    call: str
    count: int
    chunk_seconds: float
    """The latest estimate of a chunk's processor time."""
    compute_here: Callable[[range], Iterator[Any]]
    check: Callable[[float], bool]
    """Is told of the seconds that parts took. Raises if the job must stop, and says whether it is a long one."""

    def plan(self, first: int) -> None:
        """Keep the queue supplied with parts of the chunks from `first` on."""
        with suppress(SQLAlchemyError):
            self._look(first)

    def combine(self, first: int) -> Iterator[Any]:
        waiting_since = time.monotonic()
        while first < self.count:
            try:
                parts = self._look(first)
                reached = yield from self._collect(first, parts)
            except SQLAlchemyError:  # Wait for the database. The next look starts from what it has kept.
                parts, reached = [], first
            if reached > first:
                first, waiting_since = reached, time.monotonic()
            else:  # Look often only near the end, where the job's next step is waiting.
                is_ending = bool(parts) and parts[-1].stop == self.count
                pause = (time.monotonic() - waiting_since) / 10 if is_ending else 0.1
                time.sleep(min(max(pause, _QUICKEST_LOOK_SECONDS), _SLOWEST_LOOK_SECONDS))

    def _collect(self, first: int, parts: Sequence[Row[Any]]) -> Generator[Any, None, int]:
        """Yield the outcomes of the next part, if it is ready or overdue, and return the position after it."""
        if not parts:
            return first
        head, database = parts[0], self.sharing.database
        part = PartId(self.sharing.claim.id, self.call, first)
        if head.first > first:  # An earlier attempt computed these before it began to share.
            yield from self.compute_here(range(first, head.first))
            return int(head.first)
        if head.seconds is not None:
            with database.read() as connection:
                outcomes = store.read_outcomes(connection, part)
            if outcomes is None:
                return first
            self.check(head.seconds)
            yield from decode(outcomes)
        elif head.is_overdue:
            with leased_write(database, self.sharing.lease_seconds, durable=False) as connection:
                was_waiting = store.start(connection, part, 0.0) is not None
            if not (was_waiting or head.is_started):  # A worker has just started it.
                return first
            log.info("A part did not come back, so the job computes it itself")
            yield from self.compute_here(range(first, head.stop))
        else:
            return first
        return int(head.stop)

    def _look(self, first: int) -> Sequence[Row[Any]]:
        """The parts from `first` on, after sending more if the queue is short of them."""
        sharing, claim, is_long = self.sharing, self.sharing.claim, self.check(0.0)
        with sharing.database.read() as connection:
            parts = store.parts_from(connection, PartId(claim.id, self.call, first))
            planned = parts[-1].stop if parts else first
            if planned == self.count:
                return parts
            rivals = connection.execute(_LONG_JOBS, {"key": claim.key_id}).scalar_one() if is_long else 1
        if done := [part for part in parts if part.seconds is not None]:
            self.chunk_seconds = done[-1].seconds / (done[-1].stop - done[-1].first)
        waiting = sum(not part.is_started for part in parts)
        running = len(parts) - len(done) - waiting
        wanted = max((_WAITING_PARTS + running // 2) // max(rivals, 1), 1)
        if runs := list(self._cut(planned, wanted - waiting, wanted + running)):
            with leased_write(sharing.database, sharing.lease_seconds, durable=False) as connection:
                if not transitions.renew_lease(connection, claim, sharing.lease_seconds, 0.0):
                    return parts  # Another attempt plans them now.
                store.add_parts(connection, claim.number, self.call, runs, _PATIENCE_SECONDS)
            for run in runs:
                arguments = (claim.id, self.call, run.start, VERSION)
                sharing.queues.send(Queue.PARTS, COMPUTE_PART, arguments, is_urgent=not is_long)
        return parts

    def _cut(self, first: int, wanted: int, at_once: int) -> Iterator[range]:
        """Parts grow shorter towards the end of the call, so that the workers finish together."""
        each = max(self.chunk_seconds, 1e-6)
        for _ in range(wanted):
            seconds = min(max((self.count - first) * each / at_once, _SHORTEST_PART_SECONDS), _LONGEST_PART_SECONDS)
            if run := range(first, min(first + math.ceil(seconds / each), self.count)):
                yield run
                first = run.stop
