"""Accepting a job: commit its row, then have it started, then wait for it if the client prefers that."""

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

from service.calculations.registry import Calculation
from service.database import Database
from service.jobs.broker import Publisher
from service.jobs.creation import NewJob, check_queue_room, insert_job, new_job_id
from service.jobs.inputs import dataset_references
from service.jobs.kinds import JobKind
from service.jobs.queries import find_job
from service.jobs.running.executor import Executor
from service.jobs.schemas import job_json
from service.jobs.tables import UNFINISHED, Lane
from service.jobs.transitions import Claim, JobColumns
from service.jobs.waiting import LONGEST_WAIT_SECONDS, Waiters, preferred_wait
from service.keys.access import Caller
from service.settings import Settings
from service.web.action import Action, Answer

Store = Callable[[Connection, str], None]


@dataclass(frozen=True)
class Jobs:
    """The job machinery of this process, as one request uses it."""

    database: Database
    settings: Settings
    waiters: Waiters
    starter: Executor | Publisher
    wait_seconds: float = 0.0

    async def submit(
        self,
        action: Action,
        kind: JobKind,
        request: BaseModel,
        *,
        dataset: str | None = None,
        store: Store | None = None,
        body_digest: str = "",
    ) -> Response:
        """`dataset` is one that the job uses without its request naming it. `store` writes beside the job's row."""
        named = [dataset, *(reference.dataset for reference in dataset_references(request))]
        if isinstance(kind, Calculation) and kind.borrowed_datasets:
            named += await run_in_threadpool(kind.borrowed_datasets, request, self.database, action.caller)
        datasets = [name for name in dict.fromkeys(named) if name is not None]
        for name in datasets:
            action.caller.require_dataset(name)

        def describe(connection: Connection) -> NewJob:
            return NewJob.pinned(connection, kind.kind, request, datasets)

        return await self.accept(action, describe, next(iter(datasets), None), store, body_digest)

    async def accept(
        self,
        action: Action,
        describe: Callable[[Connection], NewJob],
        dataset: str | None,
        store: Store | None = None,
        body_digest: str = "",
    ) -> Response:
        job_id = new_job_id()
        with ExitStack() as waiting:
            # Before the job exists, so that its end cannot be missed.
            ending = waiting.enter_context(self.waiters.expecting(job_id)) if self.wait_seconds else None
            answer = await run_in_threadpool(self._commit, action, job_id, describe, dataset, store, body_digest)
            if ending is None:
                return answer.response()
            if answer.replayed:
                job_id = orjson.loads(answer.text or "")["id"]
                ending = waiting.enter_context(self.waiters.expecting(job_id))
            try:
                job = await self._ended(ending) or await self.read(action.caller, job_id)
            except SQLAlchemyError:  # The job was accepted all the same.
                return answer.response()
        return replace(answer, body=job_json(job), status=202 if job["state"] in UNFINISHED else 200).response()

    async def follow(self, caller: Caller, job_id: str) -> JobColumns:
        """The job, once it has ended or the client's patience has."""
        job = await self.read(caller, job_id)
        if job["state"] not in UNFINISHED or not self.wait_seconds:
            return job
        with self.waiters.expecting(job_id) as ending:
            return await self._ended(ending) or await self.read(caller, job_id)

    async def read(self, caller: Caller, job_id: str) -> JobColumns:
        return await run_in_threadpool(self.find, caller, job_id)

    def find(self, caller: Caller, job_id: str) -> JobColumns:
        with self.database.read() as connection:
            job = find_job(connection, caller, job_id)
        if isinstance(self.starter, Executor) and (writer := self.starter.writing(job_id)):
            return {**job, "progress": max(job["progress"], writer.progress)}
        return job

    def interrupt_writing(self, job_id: str) -> None:
        """Have the job roll back if it holds SQLite's write lock, for which cancelling would otherwise wait."""
        if isinstance(self.starter, Executor) and (writer := self.starter.writing(job_id)):
            writer.stop()

    async def _ended(self, ending: asyncio.Future[JobColumns | None]) -> JobColumns | None:
        try:
            async with asyncio.timeout(self.wait_seconds):
                return await ending
        except TimeoutError:
            return None

    def _commit(
        self,
        action: Action,
        job_id: str,
        describe: Callable[[Connection], NewJob],
        dataset: str | None,
        store: Store | None,
        body_digest: str,
    ) -> Answer:
        starter, key_id = self.starter, action.caller.key_id
        runs_here = isinstance(starter, Executor) and self.wait_seconds and starter.room(Lane.QUICK)
        made: list[tuple[JobColumns, str]] = []

        def create(connection: Connection) -> Answer:
            check_queue_room(connection, key_id, self.settings.max_queued_jobs)
            new = describe(connection)
            job = insert_job(connection, job_id, new, key_id, self.settings.lease_seconds if runs_here else None)
            if store is not None:
                store(connection, job_id)
            made.append((job, new.request.whole))
            audit = {"job_id": job_id, **({"datasets": new.datasets} if len(new.datasets) > 1 else {})}
            return Answer(job_json(job), 202, {"Location": f"/v1/jobs/{job_id}"}, audit)

        answer = action.commit(create, dataset=dataset, body_digest=body_digest)
        for job, inputs in made:
            if isinstance(starter, Publisher):
                starter.publish(job_id)
            elif runs_here:
                starter.start(Claim.of(job), inputs)
            else:
                starter.look_now.set()
        return answer


_PREFER = f"`wait=N` answers as soon as the job ends, waiting at most N seconds (up to {LONGEST_WAIT_SECONDS:.0f})."


async def _jobs(
    request: Request,
    _described: Annotated[str | None, Header(alias="Prefer", description=_PREFER, examples=["wait=10"])] = None,
) -> Jobs:
    jobs: Jobs = request.app.state.jobs
    return replace(jobs, wait_seconds=preferred_wait(request.headers.getlist("prefer")))


JobsDep = Annotated[Jobs, Depends(_jobs)]
