"""Submitting a job: commit its row, dispatch it, and wait for its end if the client sent `Prefer: wait`."""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Annotated

import orjson
from fastapi import Depends, Header, Request, Response
from pydantic import BaseModel
from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError
from starlette.concurrency import run_in_threadpool

from service.access.callers import Caller, Scope
from service.database import Database
from service.jobs.creation import NewJob, check_queue_limit, insert_job, new_job_id
from service.jobs.inputs import dataset_references
from service.jobs.kinds import Calculation, JobKind, JobKinds, WritingJob
from service.jobs.queries import find_job
from service.jobs.queues import START_JOB, Queue, Queues
from service.jobs.running.executor import Executor
from service.jobs.schemas import job_json
from service.jobs.tables import UNFINISHED
from service.jobs.transitions import JobColumns
from service.jobs.waiting import LONGEST_WAIT_SECONDS, Waiters, preferred_wait
from service.settings import Settings
from service.web.action import Action, Answer

StoreHook = Callable[[Connection, str], None]


@dataclass(frozen=True)
class JobService:
    """What routes use to submit, read and wait for jobs. Each request gets a copy with its own `wait_seconds`."""

    database: Database
    settings: Settings
    kinds: JobKinds
    waiters: Waiters
    queues: Queues
    executor: Executor | None
    """What runs the jobs, if they run in this process."""
    wait_seconds: float = 0.0

    async def submit(
        self,
        action: Action,
        kind: JobKind,
        request: BaseModel,
        *,
        dataset: str | None = None,
        store: StoreHook | None = None,
        body_digest: str = "",
    ) -> Response:
        """Check the caller's access to the request's datasets, pin their revisions, and `accept` the job.

        `dataset` is one more that the job uses. `store` writes further rows, such as an upload, in the transaction
        that inserts the job. `body_digest` identifies a body that is not JSON, for the Idempotency-Key.
        """
        named = [dataset, *(reference.dataset for reference in dataset_references(request))]
        if isinstance(kind, Calculation) and kind.referenced_datasets:
            named += await run_in_threadpool(kind.referenced_datasets, request, self.database, action.caller)
        datasets = [name for name in dict.fromkeys(named) if name is not None]
        for name in datasets:
            action.caller.require_dataset(name)

        def build_job(connection: Connection) -> NewJob:
            return NewJob.pinned(connection, kind.kind, request, datasets)

        return await self.accept(action, build_job, next(iter(datasets), None), store, body_digest)

    async def accept(
        self,
        action: Action,
        build_job: Callable[[Connection], NewJob],
        dataset: str | None,
        store: StoreHook | None = None,
        body_digest: str = "",
    ) -> Response:
        """Insert and dispatch the job. The response is a 202, or a 200 if the job ends within `wait_seconds`."""
        job_id = new_job_id()
        with ExitStack() as waiting:
            # Before the job exists, so that its end cannot be missed.
            finished = waiting.enter_context(self.waiters.subscribe(job_id)) if self.wait_seconds else None
            answer = await run_in_threadpool(self._commit, action, job_id, build_job, dataset, store, body_digest)
            if finished is None:
                return answer.response()
            if answer.replayed:
                job_id = orjson.loads(answer.text or "")["id"]
                finished = waiting.enter_context(self.waiters.subscribe(job_id))
            try:
                job = await self._wait_for_end(action.caller, finished) or await self.read(action.caller, job_id)
            except SQLAlchemyError:  # The job was accepted all the same.
                return answer.response()
        return replace(answer, body=job_json(job), status=202 if job["state"] in UNFINISHED else 200).response()

    async def follow(self, caller: Caller, job_id: str) -> JobColumns:
        """The job, once it has ended or `wait_seconds` have passed."""
        job = await self.read(caller, job_id)
        if job["state"] not in UNFINISHED or not self.wait_seconds:
            return job
        with self.waiters.subscribe(job_id) as finished:
            return await self._wait_for_end(caller, finished) or await self.read(caller, job_id)

    async def read(self, caller: Caller, job_id: str) -> JobColumns:
        return await run_in_threadpool(self.find, caller, job_id)

    def find(self, caller: Caller, job_id: str) -> JobColumns:
        with self.database.read() as connection:
            job = self._shown_to(caller, find_job(connection, caller, job_id))
        if self.executor and (writer := self.executor.writing(job_id)):
            return {**job, "progress": max(job["progress"], writer.progress)}
        return job

    def interrupt_writing(self, job_id: str) -> None:
        """Have the job roll back if it holds SQLite's write lock, for which cancelling would otherwise wait."""
        if self.executor and (writer := self.executor.writing(job_id)):
            writer.is_cancelled = True
            writer.stop()

    async def _wait_for_end(self, caller: Caller, finished: asyncio.Future[JobColumns | None]) -> JobColumns | None:
        try:
            async with asyncio.timeout(self.wait_seconds):
                job = await finished
        except TimeoutError:
            return None
        return job and self._shown_to(caller, job)

    def _shown_to(self, caller: Caller, job: JobColumns) -> JobColumns:
        kind = self.kinds.get(job["kind"])
        if isinstance(kind, WritingJob) and kind.without_stored_data and job["result"] and not caller.has(Scope.READ):
            return {**job, "result": kind.without_stored_data(job["result"])}
        return job

    def _commit(
        self,
        action: Action,
        job_id: str,
        build_job: Callable[[Connection], NewJob],
        dataset: str | None,
        store: StoreHook | None,
        body_digest: str,
    ) -> Answer:
        key_id = action.caller.key_id

        def create(connection: Connection) -> Answer:
            check_queue_limit(connection, key_id, self.settings.max_queued_jobs)
            new = build_job(connection)
            job = insert_job(connection, job_id, new, key_id)
            if store is not None:
                store(connection, job_id)
            audit = {"job_id": job_id, **({"datasets": new.datasets} if len(new.datasets) > 1 else {})}
            return Answer(job_json(job), 202, {"Location": f"/v1/jobs/{job_id}"}, audit)

        answer = action.commit(create, dataset=dataset, body_digest=body_digest)
        if not answer.replayed:
            self.queues.send(Queue.QUICK, START_JOB, (job_id,))
        return answer


_PREFER = f"`wait=N` answers as soon as the job ends, waiting at most N seconds (up to {LONGEST_WAIT_SECONDS:.0f})."


async def _jobs(
    request: Request,
    _for_openapi: Annotated[str | None, Header(alias="Prefer", description=_PREFER, examples=["wait=10"])] = None,
) -> JobService:
    jobs: JobService = request.app.state.jobs
    return replace(jobs, wait_seconds=preferred_wait(request.headers.getlist("prefer")))


JobsDep = Annotated[JobService, Depends(_jobs)]
