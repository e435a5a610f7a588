"""The jobs that this process is running, and the rules for taking on more."""

import logging
import threading
import time
from collections.abc import Callable
from contextvars import copy_context

from sqlalchemy.exc import SQLAlchemyError

from service.database import Database
from service.jobs import transitions
from service.jobs.chunks.board import Board, drop_chunks_of_ended_jobs
from service.jobs.kinds import Calculation, JobKinds
from service.jobs.leases import leased_write
from service.jobs.running.attempt import Attempt
from service.jobs.running.gate import Gate
from service.jobs.running.runner import JobRunner
from service.jobs.tables import Lane
from service.jobs.transitions import Claim, JobColumns
from service.logs import log_context
from service.settings import Settings

log = logging.getLogger(__name__)

_SUSPECT_AFTER = 2
"""A job that has outlived this many workers may be what killed them. It runs without helpers or other suspects."""

_QUICK_PLACES = 16
_MEDIUM_PLACES = 8
_SHARE_AFTER_SECONDS = 0.2
_SAVE_AFTER_SECONDS = 2.0
"""With no broker there is seldom a helper, and chunks are stored only so that a long job can resume."""
_UNWIND_SECONDS = 1.0


class Executor:
    """Every job starts at once, in the quick lane.

    One that outgrows its lane moves to a longer one. If those are full, it goes back to the queue to wait for them. So
    a quick job never waits behind a long one, and nobody has to guess beforehand which is which.
    """

    def __init__(
        self,
        database: Database,
        settings: Settings,
        kinds: JobKinds,
        concurrency: int | None = None,
        on_end: Callable[[JobColumns], None] | None = None,
    ) -> None:
        self.database, self.settings, self.kinds = database, settings, kinds
        self.look_now = threading.Event()
        """Set when queued work may have become able to start."""
        self.is_stopping = False
        self._on_end = on_end
        long_places = concurrency or min(max(settings.threads, 2), 4)
        self._places = {Lane.QUICK: _QUICK_PLACES, Lane.MEDIUM: _MEDIUM_PLACES, Lane.LONG: long_places}
        self._gate = Gate(settings.threads)
        self._threads: dict[Attempt, threading.Thread] = {}
        self._admitting = threading.Lock()
        self._context = copy_context()

    def attempts(self) -> list[Attempt]:
        """Those under way, helpers too."""
        return [attempt for attempt in self._threads.copy() if not attempt.runner.is_stopped]

    def owned(self) -> list[Attempt]:
        return [attempt for attempt in self.attempts() if not attempt.runner.is_helper]

    def room(self, lane: Lane) -> int:
        taken = sum(attempt.runner.lane is lane for attempt in self.owned())
        return 0 if self.is_stopping else max(0, self._places[lane] - taken)

    def too_many_lost(self) -> int:
        """A job that has lost this many attempts may not start here now."""
        has_suspect = any(attempt.claim.lost_attempts >= _SUSPECT_AFTER for attempt in self.owned())
        return _SUSPECT_AFTER if has_suspect else 2**31 - 1

    def take(self, job_id: str, lane: Lane = Lane.QUICK) -> bool:
        """Claim and start the job, if it is still queued for this lane and there is room."""
        with self._admitting:
            if not self.room(lane):
                return False
            lease = self.settings.lease_seconds
            with leased_write(self.database, lease, durable=False) as connection:
                claim = transitions.claim_job(connection, job_id, lane, lease, self.too_many_lost())
            if claim is not None:
                self.start(claim)
        return claim is not None

    def start(self, claim: Claim, inputs: str | None = None) -> None:
        """Run a job that this process has claimed."""
        board = None
        if isinstance(self.kinds.get(claim.kind), Calculation):
            board = Board(self.database, claim, invites=claim.lost_attempts < _SUSPECT_AFTER)
        share_after = _SHARE_AFTER_SECONDS if self.settings.broker_url else _SAVE_AFTER_SECONDS
        runner = JobRunner(
            self.settings.threads,
            self._gate,
            claim.lane,
            self._move_up,
            board=board,
            share_after=share_after if claim.attempt == 1 else 0.0,
        )
        attempt = Attempt(self.database, self.settings, self.kinds, claim, runner)
        self._launch(attempt, lambda: self._own(attempt, inputs))

    def help(self, claim: Claim) -> Attempt:
        board = Board(self.database, claim, invites=False)
        runner = JobRunner(self.settings.threads, self._gate, Lane.LONG, self._move_up, board=board, is_helper=True)
        attempt = Attempt(self.database, self.settings, self.kinds, claim, runner)
        self._launch(attempt, attempt.help)
        return attempt

    def writing(self, job_id: str) -> JobRunner | None:
        """The job's runner, if it is here and holds SQLite's only write lock, which keeps its row from changing."""
        if self.database.is_postgres:
            return None
        return next((each.runner for each in self.owned() if each.claim.id == job_id and each.runner.is_writing), None)

    def stop(self) -> None:
        """Hand all work back, without waiting for work that is slow to reach a checkpoint."""
        self.is_stopping = True
        for attempt in self.attempts():
            attempt.runner.stop()
        with self._admitting:  # A job that is being claimed just now starts stopped.
            threads = self._threads.copy()
        deadline = time.monotonic() + _UNWIND_SECONDS
        for thread in threads.values():
            thread.join(max(0.0, deadline - time.monotonic()))
        stuck = [attempt for attempt, thread in threads.items() if thread.is_alive() and not attempt.runner.is_helper]
        try:
            for attempt in stuck:
                with leased_write(self.database, self.settings.lease_seconds) as connection:
                    attempt.requeue(connection)
        except SQLAlchemyError:
            log.warning("Could not hand jobs back. They will be taken up when their leases run out")

    def _launch(self, attempt: Attempt, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                with log_context(job_id=attempt.claim.id):
                    work()
            finally:
                del self._threads[attempt]
                if attempt.runner.lane is not Lane.QUICK or self.room(Lane.QUICK) <= 1:
                    self.look_now.set()

        if self.is_stopping:
            attempt.runner.stop()
        # A thread of its own, so that its processor time is the job's alone; a daemon, so that it never delays an exit.
        thread = threading.Thread(target=self._context.copy().run, args=(run,), name="job", daemon=True)
        self._threads[attempt] = thread
        thread.start()

    def _own(self, attempt: Attempt, inputs: str | None) -> None:
        claim, began = attempt.claim, time.monotonic()
        ended = attempt.run(inputs)
        if ended is not None and self._on_end is not None:
            self._on_end(ended)
        details = {"kind": claim.kind, "attempt": claim.attempt, "seconds": round(time.monotonic() - began, 3)}
        log.info(f"Job {ended['state']}" if ended else "Job left unfinished", extra=details)
        if attempt.runner.board is not None and attempt.runner.board.visited:
            try:
                drop_chunks_of_ended_jobs(self.database)
            except SQLAlchemyError:
                log.debug("Leaving the job's chunks to the next sweep")

    def _move_up(self, runner: JobRunner, needed: Lane) -> bool:
        """Prefer the long lane, which no job outgrows. With no room, the runner is left in the lane to wait for."""
        with self._admitting:
            free = next((lane for lane in (Lane.LONG, needed) if self.room(lane)), None)
            runner.lane = needed if free is None else free
        self.look_now.set()
        return free is not None
