"""The routes of jobs, and one route for each calculation."""

from functools import reduce
from inspect import getdoc
from operator import or_
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Response
from pydantic import Field
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from service.calculations.registry import Calculation
from service.jobs import transitions
from service.jobs.creation import NewJob
from service.jobs.kinds import is_calculation, job_kinds
from service.jobs.queries import JobFilter, find_job, find_jobs, read_datasets
from service.jobs.schemas import JobPage, job_json, job_model, job_route_options, page_json, submission_options
from service.jobs.submission import Jobs, JobsDep
from service.jobs.tables import UNFINISHED, State
from service.keys.access import Caller, Reader, Scope, needs
from service.problems import Problem
from service.schema import Name
from service.web.action import Action, Answer, CalculateAction, action_needing
from service.web.dependencies import DatabaseDep
from service.web.routing import api_router

_JSON = "application/json"
_POLL_AGAIN = {"Retry-After": "1"}

_AnyJob: Any = Annotated[reduce(or_, map(job_model, job_kinds().values())), Field(discriminator="kind")]
_JobId = Annotated[str, Path(alias="id", description="The job's `id`.")]
_Follower = Annotated[Caller, Depends(needs(Scope.READ, Scope.CALCULATE, Scope.WRITE_LOSSES))]
_CancelAction = Annotated[Action, Depends(action_needing(Scope.CALCULATE, Scope.WRITE_LOSSES))]

_jobs = api_router("jobs")


@_jobs.get("/v1/jobs", summary="List jobs", response_model=JobPage)
def list_jobs(
    caller: Reader,
    database: DatabaseDep,
    kind: Annotated[
        str | None, Query(description="Only this kind.", json_schema_extra={"enum": [*job_kinds()]})
    ] = None,
    state: Annotated[State | None, Query(description="Only jobs in this state.")] = None,
    dataset: Annotated[Name | None, Query(description="Only jobs that use this dataset.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs on a page.")] = 100,
    cursor: Annotated[Name | None, Query(description="The `next_cursor` of the page before.")] = None,
) -> Response:
    """Newest first, without their results."""
    if kind is not None and kind not in job_kinds():
        detail = f"kind: Use one of {', '.join(job_kinds())}."
        raise Problem(422, "invalid_request", detail, [{"pointer": "/kind", "detail": detail}])
    with database.read() as connection:
        found = find_jobs(connection, caller, JobFilter(kind, state, dataset), limit + 1, cursor)
    next_cursor = found[limit - 1]["id"] if len(found) > limit else None
    return Response(page_json(found[:limit], next_cursor), media_type=_JSON)


@_jobs.get("/v1/jobs/{id}", summary="Read a job", response_model=_AnyJob)
async def read_job(job_id: _JobId, caller: _Follower, jobs: JobsDep) -> Response:
    """Its state and progress, and at the end its result or error. A key without `read` sees only its own jobs."""
    job = await jobs.follow(caller, job_id)
    return Response(job_json(job), headers=_POLL_AGAIN if job["state"] in UNFINISHED else None, media_type=_JSON)


@_jobs.post("/v1/jobs/{id}/cancel", summary="Cancel a job", response_model=_AnyJob)
def cancel_job(job_id: _JobId, action: _CancelAction, jobs: JobsDep) -> Response:
    """The job ends at once, and its work stops within two seconds. A cancelled import stores nothing.

    It takes the scope that submitting the job took. A job that has succeeded or failed answers 409.
    """
    job = jobs.find(action.caller, job_id)
    scope = Scope.CALCULATE if is_calculation(job["kind"]) else Scope.WRITE_LOSSES
    if not action.caller.has(scope):
        raise Problem(403, "forbidden", f"Cancelling this job needs the scope `{scope}`. Ask for a key that has it.")

    def cancel(connection: Connection) -> Answer:
        transitions.cancel(connection, job["number"])
        ended = find_job(connection, action.caller, job_id)
        if ended["state"] != State.CANCELLED:
            detail = f"The job has already {ended['state']}, so there is nothing to cancel. Read it for its outcome."
            raise Problem(409, "job_finished", detail)
        return Answer(job_json(ended), audit={"job_id": job_id})

    dataset = _first_dataset(jobs, job["number"])
    jobs.interrupt_writing(job_id)
    return action.perform(cancel, dataset=dataset)


@_jobs.post("/v1/jobs/{id}/replay", summary="Replay a calculation", **submission_options(_AnyJob))
async def replay_job(job_id: _JobId, action: CalculateAction, jobs: JobsDep) -> Response:
    """A new job with the same pinned inputs, whatever has happened to the register since.

    When it ends, its `replay_matches` says whether it gave the first job's figures, bit for bit.
    """
    original = await jobs.read(action.caller, job_id)
    if not is_calculation(original["kind"]):
        raise Problem(
            409, "not_replayable", "Only a calculation can be replayed. To import again, send the file again."
        )
    if original["state"] in UNFINISHED:
        raise Problem(
            409, "job_unfinished", "The job has not ended yet. Wait for it, or cancel it, and then replay it."
        )
    dataset = await run_in_threadpool(_first_dataset, jobs, original["number"])
    return await jobs.accept(action, lambda connection: NewJob.repeating(connection, original), dataset)


def _first_dataset(jobs: Jobs, number: int) -> str | None:
    """The one under which the audit log files what is done to a job."""
    with jobs.database.read() as connection:
        return next(iter(read_datasets(connection, number)), None)


def calculation_router(calculation: Calculation[Any, Any]) -> APIRouter:
    async def submit(request: Any, action: CalculateAction, jobs: JobsDep) -> Response:
        return await jobs.submit(action, calculation, request)

    submit.__annotations__["request"] = calculation.request
    calculating = api_router("calculations")
    calculating.post(
        calculation.path,
        name=f"submit_{calculation.kind}",
        summary=calculation.summary,
        description=getdoc(calculation.run),
        **job_route_options(calculation),
    )(submit)
    return calculating


router = APIRouter()
for _kind in job_kinds().values():
    if isinstance(_kind, Calculation):
        router.include_router(calculation_router(_kind))
router.include_router(_jobs)
