"""The two background threads of a process that runs jobs: heartbeats while it has work, and the slow sweep."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, bindparam, exists, func, select
from sqlalchemy.exc import SQLAlchemyError

from service.jobs import transitions
from service.jobs.leases import DatabaseSeconds, leased_write
from service.jobs.parts import store
from service.jobs.queues import START_JOB, START_LONG_JOB, Queue
from service.jobs.running.executor import Executor
from service.jobs.running.runner import TaskRunner
from service.jobs.tables import UNFINISHED, Lane, State, jobs

log = logging.getLogger(__name__)

SWEEP_SECONDS = 3.0
_BEAT_SECONDS = 0.25
_STALL_SECONDS = 1.0
_STOP_SECONDS = 2.0
_MOST_REPUBLISHED = 200
_SWITCH_SECONDS = 0.0005
"""A request needs Python's lock dozens of times. By default, a busy job would keep it waiting 5 ms each time."""

_STANDING = select(*jobs.c["id", "state", "attempts", "progress", "lane"]).where(
    jobs.c.id.in_(bindparam("ids", expanding=True)), jobs.c.state.in_(UNFINISHED)
)
_ANY_EXPIRED = select(exists().where(jobs.c.state == State.RUNNING, jobs.c.lease_until < DatabaseSeconds()))
_IS_QUEUED = jobs.c.state == State.QUEUED
_QUEUED = select(jobs.c.lane, func.count()).where(_IS_QUEUED).group_by(jobs.c.lane)
_OLDEST = select(jobs.c.id).where(_IS_QUEUED, jobs.c.lane == bindparam("lane")).order_by(jobs.c.number)
_FIRST_OF_IDLE_KEYS = (
    select(func.min(jobs.c.number))
    .where(jobs.c.state.in_(UNFINISHED))
    .group_by(jobs.c.key_id, jobs.c.lane)
    .having(func.count().filter(jobs.c.state == State.RUNNING) == 0)
)
_PASSED_OVER = select(*jobs.c["id", "key_id", "lane"]).where(jobs.c.number.in_(_FIRST_OF_IDLE_KEYS))


@contextmanager
def upkeep(executor: Executor) -> Iterator[None]:
    """Run both threads. At the end, hand the executor's work back."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    keeper = Keeper(executor)
    chores = (
        (keeper.beat, executor.stopping, min(_BEAT_SECONDS, executor.settings.lease_seconds / 4)),
        (keeper.sweep, executor.sweep_now, SWEEP_SECONDS),
    )
    threads = [threading.Thread(target=keeper.repeat, args=each, name=each[0].__name__, daemon=True) for each in chores]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        executor.stop()
        for thread in threads:
            thread.join(_STOP_SECONDS)


class Keeper:
    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._database, self._lease = executor.database, executor.settings.lease_seconds
        self._renewed: WeakKeyDictionary[TaskRunner, float] = WeakKeyDictionary()
        self._forgiving_until = 0.0

    def repeat(self, chore: Callable[[], None], early: threading.Event, seconds: float) -> None:
        was_failing = False
        while not self._executor.stopping.is_set():
            try:
                chore()
                was_failing = False
            except SQLAlchemyError as error:
                self._forgive_silence()
                if not was_failing:
                    log.warning("Jobs wait for the database: %s", type(error).__name__)
                was_failing = True
            except Exception:
                log.exception("The upkeep of jobs met an unexpected error")
            early.wait(seconds)

    def beat(self) -> None:
        """Stop the tasks whose job was cancelled or taken over. Renew the others' leases, and store their progress."""
        attempts, parts = self._executor.attempts.copy(), self._executor.parts.copy()
        if not (attempts or parts):
            return
        ids = [*(attempt.claim.id for attempt in attempts), *(part.job_id for part in parts.values())]
        with self._database.read() as connection:
            standing = {job.id: job for job in connection.execute(_STANDING, {"ids": ids})}
        due = []
        for attempt in attempts:
            job, runner = standing.get(attempt.claim.id), attempt.runner
            if job is None or (job.state, job.attempts) != (State.RUNNING, attempt.claim.attempt):
                runner.stop()
            elif self._is_due(runner) or runner.progress > job.progress or attempt.lane != job.lane:
                due.append(attempt)
        for runner, part in parts.items():
            if part.job_id not in standing:
                runner.stop()
        due_parts = [part for runner, part in parts.items() if not runner.is_stopped and self._is_due(runner)]
        if due or due_parts:
            with self._writing() as connection:
                for attempt in due:
                    transitions.renew_lease(connection, attempt.claim, self._lease, attempt.runner.progress)
                    if attempt.lane != standing[attempt.claim.id].lane:
                        transitions.record_lane(connection, attempt.claim, attempt.lane)
                for part in due_parts:
                    store.renew(connection, part, self._lease)

    def sweep(self) -> None:
        """Queue again the jobs that lost their worker, republish what has stalled, and drop ended jobs' parts."""
        self._executor.sweep_now.clear()
        if not self._executor.parts:
            self._executor.forget_calls()
        with self._database.read() as connection:
            any_expired, ended = connection.scalar(_ANY_EXPIRED), store.ended_jobs(connection)
            queued = {Lane(lane): count for lane, count in connection.execute(_QUEUED)}
        if any_expired:
            self._requeue_lost()
        if queued:
            self._republish(queued)
        if ended:
            with self._writing() as connection:
                store.drop(connection, ended)

    def _republish(self, queued: dict[Lane, int]) -> None:
        """A queue with fewer messages than queued jobs has lost some. A backlog is not sent again, however old."""
        queues = self._executor.queues
        if (lengths := queues.lengths()) is None:
            return
        with self._database.read() as connection:
            for lane, count in queued.items():
                missing = min(count - lengths[Queue[lane.name]], _MOST_REPUBLISHED)
                for job_id in connection.scalars(_OLDEST.limit(max(missing, 0)), {"lane": lane}):
                    self._executor.announce(job_id, lane)
            for job in () if lengths[Queue.PRIORITY] else connection.execute(_PASSED_OVER):
                if job.lane == Lane.QUICK:
                    queues.send(Queue.PRIORITY, START_JOB, (job.id,))
                else:
                    queues.send(Queue.PRIORITY, START_LONG_JOB, (job.id, job.key_id))

    def _requeue_lost(self) -> None:
        executor, lost = self._executor, []
        with self._writing() as connection:
            if time.monotonic() >= self._forgiving_until:
                own = {attempt.claim.number for attempt in executor.attempts.copy()}
                lost = [claim for claim in transitions.expired_claims(connection) if claim.number not in own]
            for claim in lost:
                log.warning("Job lost its worker", extra={"job_id": claim.id, "attempt": claim.attempt})
                transitions.record_lost_attempt(connection, executor.kinds, claim, executor.settings.max_job_attempts)
        for claim in lost:
            executor.announce(claim.id, claim.lane)

    def _is_due(self, runner: TaskRunner) -> bool:
        now = time.monotonic()
        if is_due := now - self._renewed.setdefault(runner, now) > self._lease / 5:
            self._renewed[runner] = now
        return is_due

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        asked = time.monotonic()
        with leased_write(self._database, self._lease, durable=False) as connection:
            if time.monotonic() - asked > min(_STALL_SECONDS, self._lease / 2):
                self._forgive_silence()
            yield connection

    def _forgive_silence(self) -> None:
        """Nobody could send heartbeats while the database was down or locked. Give them time to catch up."""
        self._forgiving_until = time.monotonic() + SWEEP_SECONDS + min(self._lease, 5.0)
