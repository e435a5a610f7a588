"""One go at one job: read its request, compute, and record the end while the claim still holds."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from oprisk.runtime.work import running_on
from service.database import Database
from service.jobs import transitions
from service.jobs.inputs import as_json
from service.jobs.kinds import JobContext, JobKind, JobKinds, WritingJob
from service.jobs.leases import leased_write
from service.jobs.queries import read_inputs, read_result
from service.jobs.replay import differences
from service.jobs.running.runner import Stopped, TaskRunner
from service.jobs.tables import Lane
from service.jobs.transitions import Claim, JobColumns
from service.problems import Problem, problem_from
from service.settings import Settings
from service.web.validation import validation_problem

log = logging.getLogger(__name__)

Written = TypeVar("Written")

_RETRY_SECONDS = 0.25
_LONGEST_RETRY_SECONDS = 120.0
_WRITING_IDLE_SECONDS = 20.0
"""A writing job may compute for this long between two statements, however short the lease."""
_OUT_OF_MEMORY = Problem(
    500, "out_of_memory", "The worker ran out of memory. Ask for less work in one job, or give the workers more."
)


@dataclass(frozen=True, eq=False)
class Attempt:
    database: Database
    settings: Settings
    kinds: JobKinds
    claim: Claim
    runner: TaskRunner

    @property
    def lane(self) -> Lane:
        return Lane.LONG if self.runner.is_long else Lane.QUICK

    def run(self) -> JobColumns | None:
        """The job as this attempt ended it, or None if it did not."""
        try:
            with running_on(self.runner):
                return self._succeed(self._compute(*self._open()))
        except Stopped:
            # Queued again, a cancelled job could take SQLite's write lock back before the cancelling request got it.
            self._persist(self._cancel if self.runner.is_cancelled else self.requeue)
        except Exception as error:
            problem = _OUT_OF_MEMORY if isinstance(error, MemoryError) else problem_from(error)
            if problem.status == 503:
                log.warning("The job lost the database: %s", getattr(error, "orig", error))
                self._persist(
                    lambda connection: transitions.record_lost_attempt(
                        connection, self.kinds, self.claim, self.settings.max_job_attempts
                    )
                )
                return None
            if problem.status >= 500:
                log.exception("The job met an unexpected error")
            return self._persist(lambda connection: transitions.fail(connection, self.kinds, self.claim, problem))
        return None

    def requeue(self, connection: Connection) -> None:
        transitions.requeue(connection, self.claim, self.lane, self.runner.progress)

    def _cancel(self, connection: Connection) -> None:
        transitions.cancel(connection, self.kinds, self.claim.number)

    def _open(self) -> tuple[JobKind, Any]:
        kind = self.kinds.get(self.claim.kind)
        if kind is None:
            detail = f"This worker does not know jobs of kind {self.claim.kind}. Upgrade it, and submit the job again."
            raise Problem(500, "unknown_job_kind", detail)
        with self.database.read() as connection:
            inputs = read_inputs(connection, self.claim.number)
        try:
            return kind, kind.request.model_validate_json(inputs)
        except ValidationError as error:  # This process may have lower limits than the one that accepted the job.
            raise validation_problem(error.errors()) from None

    def _compute(self, kind: JobKind, request: Any) -> Any:
        with self.runner.taking_turns():
            self.runner.checkpoint()
            if isinstance(kind, WritingJob):
                return kind.prepare(request, JobContext(self.claim.id, self.claim.key_id, self.database))
            return kind.run(request, self.database)

    def _succeed(self, outcome: BaseModel | Callable[[Connection], BaseModel]) -> JobColumns | None:
        if not isinstance(outcome, BaseModel):
            return self._write_and_succeed(outcome)
        result = outcome.model_dump_json(by_alias=True)
        return self._persist(lambda connection: self._record(connection, result))

    def _record(self, connection: Connection, result: str) -> JobColumns | None:
        original = read_result(connection, self.claim.replay_of) if self.claim.replay_of else None
        compared = None if original is None else as_json(differences(original, result))
        return transitions.succeed(connection, self.kinds, self.claim, result, compared)

    def _write_and_succeed(self, write: Callable[[Connection], BaseModel]) -> JobColumns:
        self.runner.is_writing = True
        try:
            with leased_write(self.database, max(self.settings.lease_seconds, _WRITING_IDLE_SECONDS)) as connection:
                self.runner.checkpoint()
                ended = self._record(connection, write(connection).model_dump_json(by_alias=True))
                if ended is None:
                    raise Stopped
                return ended
        finally:
            self.runner.is_writing = False

    def _persist(self, write: Callable[[Connection], Written]) -> Written | None:
        """Sit out a restart of the database. If it stays away, the lease runs out and the job is taken up again."""
        deadline = time.monotonic() + _LONGEST_RETRY_SECONDS
        # SQLite loses such a commit only in a power cut, and the job then runs again to the same figures.
        durable = self.database.is_postgres
        while True:
            try:
                with leased_write(self.database, self.settings.lease_seconds, durable=durable) as connection:
                    return write(connection)
            except SQLAlchemyError as error:
                if self.runner.is_stopped or time.monotonic() > deadline:
                    log.warning("Could not record the end of an attempt: %s", type(error).__name__)
                    return None
                time.sleep(_RETRY_SECONDS)
