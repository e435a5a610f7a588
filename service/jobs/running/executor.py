"""The three tasks, and the rules for how many of each a process takes on."""

import logging
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import lru_cache
from typing import Any

from sqlalchemy.exc import SQLAlchemyError

from oprisk.runtime.work import running_on
from service.database import Database
from service.jobs import transitions
from service.jobs.kinds import Calculation, JobKinds
from service.jobs.leases import leased_write
from service.jobs.parts import store
from service.jobs.parts.codec import decode, encode
from service.jobs.parts.sharing import Sharing
from service.jobs.parts.store import VERSION, PartId
from service.jobs.queues import COMPUTE_PART, START_JOB, START_LONG_JOB, Queue, Queues
from service.jobs.running.attempt import Attempt
from service.jobs.running.gate import Gate
from service.jobs.running.runner import Stopped, TaskRunner
from service.jobs.tables import Lane
from service.jobs.transitions import Claim, JobColumns
from service.logs import log_context
from service.settings import Settings

log = logging.getLogger(__name__)

_SUSPECT_AFTER = 2
"""A job that has outlived this many workers may be what killed them. It sends no parts, and runs apart from others."""
_QUICK_PLACES = 16
_MEDIUM_PLACES = 16
"""For jobs that are no longer quick, and not yet long."""
_SPARE_LONG_PLACES = 8
"""Beyond `concurrency`, each for a key that has no other long job here."""
_SHARE_SECONDS = 0.25
_SAVE_SECONDS = 10.0
"""With no broker there are no other workers, and parts are stored only so that a long job can resume."""
_UNWIND_SECONDS = 1.0


class Executor:
    """Nobody guesses how long a job will take. Each starts as a quick one, and if it turns out long it goes on where
    it is, or steps back to the queue of long jobs."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        kinds: JobKinds,
        queues: Queues,
        concurrency: int | None = None,
        served: Collection[str] = tuple(Queue),
        on_end: Callable[[JobColumns], None] = lambda _: None,
    ) -> None:
        self.database, self.settings, self.kinds, self.queues = database, settings, kinds, queues
        self.attempts: set[Attempt] = set()
        self.parts: dict[TaskRunner, PartId] = {}
        self.stopping, self.sweep_now = threading.Event(), threading.Event()
        self.tasks: dict[str, Callable[..., None]] = {
            START_JOB: self.start_job,
            START_LONG_JOB: self.start_long_job,
            COMPUTE_PART: self.compute_part,
        }
        self._concurrency = concurrency or settings.long_jobs
        self.slots = {
            # A job keeps the slot that it started in, so the other places are counted in.
            Queue.QUICK: _QUICK_PLACES + _MEDIUM_PLACES + self._concurrency + _SPARE_LONG_PLACES,
            Queue.LONG: self._concurrency,
            Queue.PRIORITY: _SPARE_LONG_PLACES,
            Queue.PARTS: settings.threads,
        }
        """How many tasks of each queue run at once."""
        self._takes_long_jobs, self._on_end = Queue.LONG in served, on_end
        self._gate = Gate(settings.threads)
        self._places = threading.Condition()
        self._claiming = threading.Lock()
        self._call = lru_cache(maxsize=4)(self._read_call)

    def start_job(self, job_id: str) -> None:
        """Run a new job. A small one ends within this task; a larger one sends parts and combines them."""
        self._run(job_id, Lane.QUICK, lambda: True)

    def start_long_job(self, job_id: str, key_id: str | None = None) -> None:
        """Run a job that stepped back, once a place is free. With its `key_id`, only if that key has a place now."""
        if key_id is not None:
            self._run(job_id, Lane.LONG, lambda: self._has_long_place(key_id))
            return
        while not self.stopping.is_set() and not self._run(job_id, Lane.LONG, lambda: self._has_long_place(None)):
            with self._places:
                self._places.wait_for(lambda: self.stopping.is_set() or self._has_long_place(None))

    def compute_part(self, job_id: str, call: str, first: int, version: str) -> None:
        """Compute a run of chunks, and store their outcomes. Whatever goes wrong, the job gets the part back."""
        part, lease = PartId(job_id, call, first), self.settings.lease_seconds
        runner = TaskRunner(1, self._gate, is_long=True)
        with log_context(job_id=job_id), suppress(SQLAlchemyError):  # Its lease then runs out.
            with leased_write(self.database, lease, durable=False) as connection:
                stop = store.start(connection, part, lease)
            if stop is None:
                return
            outcomes = None
            try:
                self.parts[runner] = part
                if version != VERSION:
                    log.warning("Refused a part from a worker with %s. This one has %s", version, VERSION)
                elif not self.stopping.is_set():
                    work, items = self._call(job_id, call)
                    with running_on(runner), runner.taking_turns():
                        outcomes = encode([runner.compute(work, items[position]) for position in range(first, stop)])
                        runner.checkpoint()
            except (Stopped, Exception) as error:  # The job meets the same error when it computes the part itself.
                log.info("Gave a part back after %s: %s", type(error).__name__, error)
            finally:
                del self.parts[runner]
            with leased_write(self.database, lease, durable=False) as connection:
                if outcomes is None:
                    store.renew(connection, part, -1.0)
                else:
                    store.finish(connection, part, outcomes, runner.effort)

    def announce(self, job_id: str, lane: Lane) -> None:
        queue, task = (Queue.QUICK, START_JOB) if lane is Lane.QUICK else (Queue.LONG, START_LONG_JOB)
        self.queues.send(queue, task, (job_id,))

    def writing(self, job_id: str) -> TaskRunner | None:
        """The job's runner, if it is here and holds SQLite's only write lock, which keeps its row from changing."""
        writers = (each.runner for each in self._under_way() if each.claim.id == job_id and each.runner.is_writing)
        return None if self.database.is_postgres else next(writers, None)

    def forget_calls(self) -> None:
        self._call.cache_clear()

    def stop(self) -> None:
        """Hand all work back, without waiting for work that is slow to reach a checkpoint."""
        self.stopping.set()
        self.sweep_now.set()
        with self._places:
            self._places.notify_all()
        deadline = time.monotonic() + _UNWIND_SECONDS
        while (self.attempts or self.parts) and time.monotonic() < deadline:
            for runner in [*(attempt.runner for attempt in self.attempts.copy()), *self.parts.copy()]:
                runner.stop()
            time.sleep(0.01)
        try:
            for attempt in self.attempts.copy():
                with leased_write(self.database, self.settings.lease_seconds) as connection:
                    attempt.requeue(connection)
        except SQLAlchemyError:
            log.warning("Could not hand jobs back. They will be taken up when their leases run out")

    def _run(self, job_id: str, lane: Lane, has_place: Callable[[], bool]) -> bool:
        """False if there was no place. A repeated or stale message finds nothing to claim."""
        with log_context(job_id=job_id):
            with self._claiming:
                if not has_place():
                    return False
                if (attempt := self._claim(job_id, lane)) is None:
                    return True
                self.attempts.add(attempt)
            began = time.monotonic()
            try:
                ended = attempt.run()
            finally:
                with self._places:
                    self.attempts.remove(attempt)
                    self._places.notify_all()
            if ended is None:
                self.announce(job_id, attempt.lane)
            else:
                self._on_end(ended)
            claim, seconds = attempt.claim, round(time.monotonic() - began, 3)
            details = {"kind": claim.kind, "attempt": claim.attempt, "seconds": seconds}
            log.info("Job %s", ended["state"] if ended else "left unfinished", extra=details)
            if not attempt.runner.is_quick:  # Its parts can go, and its key may be owed a turn.
                self.sweep_now.set()
        return True

    def _claim(self, job_id: str, lane: Lane) -> Attempt | None:
        if self.stopping.is_set():
            return None
        lease = self.settings.lease_seconds
        has_suspect = any(each.claim.lost_attempts >= _SUSPECT_AFTER for each in self._under_way())
        try:
            with leased_write(self.database, lease, durable=False) as connection:
                claim = transitions.claim_job(connection, job_id, lane, lease, _SUSPECT_AFTER if has_suspect else 2**30)
        except SQLAlchemyError as error:
            log.warning("Could not claim a job: %s", type(error).__name__)
            return None
        return Attempt(self.database, self.settings, self.kinds, claim, self._runner(claim)) if claim else None

    def _runner(self, claim: Claim) -> TaskRunner:
        def on_growth(runner: TaskRunner, is_long: bool) -> None:
            with self._places:
                medium = sum(not (each.runner.is_quick or each.runner.is_long) for each in self._under_way())
                is_long = is_long or medium >= _MEDIUM_PLACES
                if is_long and not (self._takes_long_jobs and self._has_long_place(claim.key_id)):
                    runner.stop()
                runner.is_quick, runner.is_long = False, is_long

        sharing = None
        if isinstance(self.kinds.get(claim.kind), Calculation) and claim.lost_attempts < _SUSPECT_AFTER:
            seconds = _SHARE_SECONDS if self.settings.broker_url else _SAVE_SECONDS
            sharing = Sharing(self.database, self.queues, claim, self.settings.lease_seconds, seconds)
        return TaskRunner(self.settings.threads, self._gate, on_growth, sharing, is_long=claim.lane is Lane.LONG)

    def _has_long_place(self, key_id: str | None) -> bool:
        keys = [each.claim.key_id for each in self._under_way() if each.runner.is_long]
        has_spare = key_id is not None and key_id not in keys and len(keys) < self._concurrency + _SPARE_LONG_PLACES
        return len(keys) < self._concurrency or has_spare

    def _under_way(self) -> list[Attempt]:
        return [attempt for attempt in self.attempts.copy() if not attempt.runner.is_stopped]

    def _read_call(self, job_id: str, call: str) -> Any:
        with self.database.read() as connection:
            return decode(store.read_call(connection, job_id, call))
