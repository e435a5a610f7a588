"""The background thread of every process that runs jobs: heartbeats, cancelling, and the sweep for lost work."""

import logging
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, bindparam, select
from sqlalchemy.exc import SQLAlchemyError

from service.jobs import transitions
from service.jobs.chunks.board import drop_chunks_of_ended_jobs
from service.jobs.chunks.identity import code_version
from service.jobs.leases import DatabaseSeconds, leased_write
from service.jobs.running.attempt import Attempt
from service.jobs.running.executor import Executor
from service.jobs.tables import Lane, State, jobs
from service.jobs.transitions import CLAIM_COLUMNS, Claim, JobColumns

log = logging.getLogger(__name__)

_Running = Mapping[tuple[int, int], JobColumns]
"""The running jobs, by number and attempt."""

_TICK_SECONDS = 0.2
_TIDY_SECONDS = 5.0
_STALL_SECONDS = 1.0
_STOP_SECONDS = 2.0
_SWITCH_SECONDS = 0.0005
"""A request needs Python's lock dozens of times. By default, a busy job would keep it waiting 5 ms each time."""

_RUNNING = (
    select(*CLAIM_COLUMNS, jobs.c.sharing_code, (jobs.c.lease_until - DatabaseSeconds()).label("lease_left"))
    .where(jobs.c.state == State.RUNNING)
    .order_by(jobs.c.number)
)
_QUEUED_LANES = select(jobs.c.lane).where(jobs.c.state == State.QUEUED).distinct()
_QUEUED = (
    select(jobs.c.id)
    .where(jobs.c.state == State.QUEUED, jobs.c.lane == bindparam("lane"), jobs.c.lost_attempts < bindparam("lost"))
    .order_by(jobs.c.number)
    .limit(bindparam("room"))
)


@contextmanager
def keeping(executor: Executor) -> Iterator[None]:
    """Keep the executor supplied with work and its leases alive. At the end, hand its work back."""
    code_version()  # Now, before an upgrade can replace the files under this process.
    sys.setswitchinterval(_SWITCH_SECONDS)
    thread = threading.Thread(target=Keeper(executor).keep, name="keeper", daemon=True)
    thread.start()
    try:
        yield
    finally:
        executor.stop()
        executor.look_now.set()
        thread.join(_STOP_SECONDS)


class Keeper:
    """It reads the queue from the database, so no job depends on a message having arrived."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._database, self._settings = executor.database, executor.settings
        self._reported: WeakKeyDictionary[Attempt, float] = WeakKeyDictionary()
        self._helped: dict[tuple[int, int], Attempt] = {}
        self._tidied = self._forgiving_until = 0.0

    def keep(self) -> None:
        was_failing = False
        while not self._executor.is_stopping:
            try:
                self.tick()
                was_failing = False
            except SQLAlchemyError as error:
                self._forgive_silence()
                if not was_failing:
                    log.warning("Jobs wait for the database: %s", type(error).__name__)
                was_failing = True
            except Exception:
                log.exception("The sweep met an unexpected error")
            self._executor.look_now.wait(min(_TICK_SECONDS, self._settings.lease_seconds / 4))
            self._executor.look_now.clear()

    def tick(self) -> None:
        attempts = self._executor.attempts()  # Before the read, so that their claims are in it.
        with self._database.read() as connection:
            running = {(job.number, job.attempts): job._asdict() for job in connection.execute(_RUNNING)}
            queued = self._startable(connection)
        self._beat(attempts, running)
        for job_id, lane in queued:
            self._executor.take(job_id, lane)
        self._requeue_lost(list(running.values()))
        self._help(running)
        if time.monotonic() - self._tidied > _TIDY_SECONDS:
            self._tidied = time.monotonic()
            drop_chunks_of_ended_jobs(self._database)

    def _startable(self, connection: Connection) -> list[tuple[str, Lane]]:
        lost = self._executor.too_many_lost()
        found = []
        for lane in sorted(map(Lane, connection.execute(_QUEUED_LANES).scalars().all())):
            if room := self._executor.room(lane):
                ids = connection.execute(_QUEUED, {"lane": lane, "lost": lost, "room": room}).scalars()
                found += [(job_id, lane) for job_id in ids]
        return found

    def _beat(self, attempts: Sequence[Attempt], running: _Running) -> None:
        """Stop the attempts whose job was cancelled or taken over, and renew the others."""
        lease, due = self._settings.lease_seconds, {}
        for attempt in attempts:
            job, progress = running.get((attempt.claim.number, attempt.claim.attempt)), attempt.runner.progress
            if job is None:
                attempt.runner.stop()
            elif not attempt.runner.is_helper and (
                job["lease_left"] < 0.8 * lease or progress > self._reported.get(attempt, 0.0)
            ):
                due[attempt] = progress
        if due:
            with self._writing() as connection:
                for attempt, progress in due.items():
                    transitions.renew_lease(connection, attempt.claim, lease, progress)
            self._reported.update(due)

    def _requeue_lost(self, running: Sequence[JobColumns]) -> None:
        if not any(job["lease_left"] < 0 for job in running) or time.monotonic() < self._forgiving_until:
            return
        with self._writing() as connection:
            if time.monotonic() < self._forgiving_until:
                return
            own = {attempt.claim.number for attempt in self._executor.owned()}
            for claim in transitions.expired_claims(connection):
                if claim.number not in own:
                    log.warning("Job lost its worker", extra={"job_id": claim.id, "attempt": claim.attempt})
                    transitions.record_lost_attempt(
                        connection, self._executor.kinds, claim, self._settings.max_job_attempts
                    )
                    self._executor.look_now.set()

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        asked = time.monotonic()
        with leased_write(self._database, self._settings.lease_seconds, durable=False) as connection:
            if time.monotonic() - asked > min(_STALL_SECONDS, self._settings.lease_seconds / 2):
                self._forgive_silence()
            yield connection

    def _forgive_silence(self) -> None:
        """Nobody could send heartbeats while the database was down or locked. Give them time to catch up."""
        self._forgiving_until = time.monotonic() + min(self._settings.lease_seconds, 5.0)

    def _help(self, running: _Running) -> None:
        """With nothing long of its own to do, a process helps the oldest job that shares its chunks."""
        self._helped = {key: attempt for key, attempt in self._helped.items() if key in running}
        attempts = self._executor.attempts()
        helpers = [attempt for attempt in attempts if attempt.runner.is_helper]
        if any(not attempt.runner.is_helper and attempt.runner.lane is not Lane.QUICK for attempt in attempts):
            for helper in helpers:
                helper.runner.stop()
                self._helped.pop((helper.claim.number, helper.claim.attempt), None)
        elif not helpers:
            own = {attempt.claim.number for attempt in attempts}
            for key, job in running.items():
                if job["sharing_code"] == code_version() and key not in self._helped and job["number"] not in own:
                    log.info("Helping with a job", extra={"job_id": job["id"]})
                    self._helped[key] = self._executor.help(Claim.of(job))
                    return
