"""The routes of jobs, and one route for each calculation."""

from functools import reduce
from inspect import getdoc
from operator import or_
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Path, Query, Response
from pydantic import AfterValidator, Field, WrapValidator
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from service.access.callers import Caller, Reader, Scope, needs
from service.jobs import transitions
from service.jobs.creation import NewJob
from service.jobs.kinds import Calculation, JobKinds
from service.jobs.queries import find_job, find_jobs, read_datasets
from service.jobs.repeating import RepeatableRequest, resolve_request
from service.jobs.schemas import JobPage, job_json, job_model, job_route_options, page_json, submission_options
from service.jobs.submission import JobsDep, JobService
from service.jobs.tables import UNFINISHED, State
from service.problems import Problem
from service.schemas.base import Name, Schema, Text, example
from service.web.action import Action, Answer, CalculateAction, action_needing
from service.web.dependencies import DatabaseDep
from service.web.routing import api_router

_JSON = "application/json"
_POLL_AGAIN = {"Retry-After": "1"}
# A body with `based_on` is not whole until that job's request is added. `SkipValidation` would lose its schema's name.
_VALIDATED_LATER = WrapValidator(lambda given, _handler: given)

_JobId = Annotated[str, Path(alias="id", description="The job's `id`.")]
_Follower = Annotated[Caller, Depends(needs(Scope.READ, Scope.CALCULATE, Scope.WRITE_LOSSES))]
_CancelAction = Annotated[Action, Depends(action_needing(Scope.CALCULATE, Scope.WRITE_LOSSES))]


def _has_a_value(entry: str) -> str:
    if "=" not in entry:
        raise ValueError("Give NAME=VALUE, such as ticket=RISK-1042.")
    return entry


_MetadataFilter = Annotated[
    list[Annotated[Text, AfterValidator(_has_a_value)]] | None,
    Query(max_length=50, description="Only jobs whose `metadata` has this `NAME=VALUE`. Repeat it to ask for several."),
]


class EmptyRequest(Schema):
    """This route takes no fields. To run a capital run again with changes, send a new one with `based_on`."""

    model_config = example({})


async def read_job(job_id: _JobId, caller: _Follower, jobs: JobsDep) -> Response:
    """Its state and progress, and at the end its result or error. A key without `read` sees only its own jobs."""
    job = await jobs.follow(caller, job_id)
    return Response(job_json(job), headers=_POLL_AGAIN if job["state"] in UNFINISHED else None, media_type=_JSON)


def cancel_job(job_id: _JobId, action: _CancelAction, jobs: JobsDep, _body: EmptyRequest | None = None) -> Response:
    """The job ends at once, and its work stops within two seconds. A cancelled import stores nothing.

    It takes the scope that submitting the job took. A job that has succeeded or failed answers 409.
    """
    job = jobs.find(action.caller, job_id)
    scope = Scope.CALCULATE if isinstance(jobs.kinds.get(job["kind"]), Calculation) else Scope.WRITE_LOSSES
    if not action.caller.has(scope):
        raise Problem(403, "forbidden", f"Cancelling this job needs the scope `{scope}`. Ask for a key that has it.")

    def cancel(connection: Connection) -> Answer:
        transitions.cancel(connection, jobs.kinds, job["number"])
        ended = find_job(connection, action.caller, job_id)
        if ended["state"] != State.CANCELLED:
            detail = f"The job has already {ended['state']}, so there is nothing to cancel. Read it for its outcome."
            raise Problem(409, "job_finished", detail)
        return Answer(job_json(ended), audit={"job_id": job_id})

    dataset = _first_dataset(jobs, job["number"])
    jobs.interrupt_writing(job_id)
    return action.perform(cancel, dataset=dataset)


async def replay_job(
    job_id: _JobId, action: CalculateAction, jobs: JobsDep, _body: EmptyRequest | None = None
) -> Response:
    """A new job with the same pinned inputs, whatever has happened to the register since.

    When it ends, its `replay_matches` says whether it gave the first job's figures, bit for bit.
    """
    original = await jobs.read(action.caller, job_id)
    if not isinstance(jobs.kinds.get(original["kind"]), Calculation):
        detail = "Only a calculation can be replayed. To import again, send the file again."
        raise Problem(409, "not_replayable", detail)
    if original["state"] in UNFINISHED:
        detail = "The job has not ended yet. Wait for it, or cancel it, and then replay it."
        raise Problem(409, "job_unfinished", detail)
    dataset = await run_in_threadpool(_first_dataset, jobs, original["number"])
    return await jobs.accept(action, lambda connection: NewJob.repeating(connection, original), dataset)


def _first_dataset(jobs: JobService, number: int) -> str | None:
    """The dataset to name in the audit entry when this job is cancelled or replayed."""
    with jobs.database.read() as connection:
        return next(iter(read_datasets(connection, number)), None)


def calculation_router(calculation: Calculation[Any, Any]) -> APIRouter:
    """The route that submits this calculation."""
    model: Any = calculation.request
    is_repeatable = issubclass(model, RepeatableRequest)

    async def submit(request: Any, action: CalculateAction, jobs: JobsDep) -> Response:
        if is_repeatable:
            request = await run_in_threadpool(resolve_request, jobs.database, action.caller, calculation, request)
        return await jobs.submit(action, calculation, request)

    submit.__annotations__["request"] = Annotated[model, _VALIDATED_LATER, Body()] if is_repeatable else model
    router = api_router("calculations")
    router.post(
        calculation.path,
        name=f"submit_{calculation.kind}",
        summary=calculation.summary,
        description=getdoc(calculation.run),
        **job_route_options(calculation),
    )(submit)
    return router


def job_routers(kinds: JobKinds) -> list[APIRouter]:
    """A router for each calculation among `kinds`, and one for the routes under `/v1/jobs`."""
    router = api_router("jobs")

    @router.get("/v1/jobs", summary="List jobs", response_model=JobPage)
    def list_jobs(
        caller: Reader,
        database: DatabaseDep,
        kind: Annotated[str | None, Query(description="Only this kind.", json_schema_extra={"enum": [*kinds]})] = None,
        state: Annotated[State | None, Query(description="Only jobs in this state.")] = None,
        dataset: Annotated[Name | None, Query(description="Only jobs that use this dataset.")] = None,
        metadata: _MetadataFilter = None,
        limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs on a page.")] = 100,
        cursor: Annotated[Name | None, Query(description="The `next_cursor` of the page before.")] = None,
    ) -> Response:
        """Newest first, without their results. A capital run shows its `headline` figure."""
        if kind is not None and kind not in kinds:
            detail = f"kind: Use one of {', '.join(kinds)}."
            raise Problem(422, "invalid_request", detail, [{"pointer": "/kind", "detail": detail}])
        entries = [entry.partition("=")[::2] for entry in metadata or ()]
        with database.read() as connection:
            found = find_jobs(connection, caller, kind, state, dataset, limit + 1, cursor, entries)
        next_cursor = found[limit - 1]["id"] if len(found) > limit else None
        return Response(page_json(found[:limit], next_cursor), media_type=_JSON)

    any_job: Any = Annotated[reduce(or_, map(job_model, kinds.values())), Field(discriminator="kind")]
    router.get("/v1/jobs/{id}", summary="Read a job", response_model=any_job)(read_job)
    router.post("/v1/jobs/{id}/cancel", summary="Cancel a job", response_model=any_job)(cancel_job)
    router.post("/v1/jobs/{id}/replay", summary="Replay a calculation", **submission_options(any_job))(replay_job)
    return [*(calculation_router(kind) for kind in kinds.values() if isinstance(kind, Calculation)), router]
