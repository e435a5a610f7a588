"""A job as clients see it. The models only document it: responses are the stored JSON, never validated again."""

from datetime import datetime
from functools import cache
from typing import Any, Literal

import orjson
from pydantic import Field, create_model

from service.jobs.inputs import LONGEST_SHOWN_LIST
from service.jobs.kinds import Headline, JobKind
from service.jobs.tables import State
from service.jobs.transitions import JobColumns
from service.problems import ProblemBody
from service.schemas.base import Result, example, generated_config

_EXAMPLE = {
    "id": "0b9f6c1e-5a52-4c8e-9d37-2f1f4f6a7c10",
    "kind": "capital_run",
    "state": "running",
    "progress": 0.4,
    "request": {"dataset": "bank", "revision": 12},
    "omitted": [],
    "metadata": {"ticket": "RISK-1042"},
    "headline": None,
    "error": None,
    "attempts": 1,
    "replay_of": None,
    "replay_matches": None,
    "replay_differences": None,
    "created_at": "2025-01-15T09:30:00.120000Z",
    "started_at": "2025-01-15T09:30:00.135000Z",
    "finished_at": None,
}
_STORED_AS_JSON = frozenset({"request", "omitted", "metadata", "headline", "error", "replay_differences", "result"})


class OmittedList(Result):
    """A list that the job was given and keeps, but does not show."""

    pointer: str
    """Where it stood in the request."""
    length: int
    """How many entries it has."""


class JobSummary(Result):
    """A job, without its result."""

    model_config = example(_EXAMPLE)

    id: str
    """Its name in `/v1/jobs/{id}`."""
    kind: str
    """What it does."""
    state: State
    """`queued` and `running` may follow each other more than once; the others are final."""
    progress: float = Field(ge=0, le=1)
    """The share that is done. It never falls."""
    request: dict[str, Any]
    """What was asked, with each dataset's `revision` pinned."""
    omitted: list[OmittedList] = Field(description=f"Lists of over {LONGEST_SHOWN_LIST} values, left out of `request`.")
    metadata: dict[str, str]
    """The client's own strings, as sent."""
    headline: Headline | None
    """The main figure of a capital run that has succeeded; null for any other job."""
    error: ProblemBody | None
    """Why it failed. Its `status` is 4xx where the input is at fault."""
    attempts: int
    """How often it has been started."""
    replay_of: str | None
    """The job that this one repeats."""
    replay_matches: bool | None
    """Whether it gave that job's figures, bit for bit. Null unless it is a replay and both have a result."""
    replay_differences: list[str] | None
    """JSON pointers to the first values of the original result that it did not repeat."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None
    """When it first ran."""
    finished_at: datetime | None
    """When it ended."""


class JobPage(Result):
    """Part of the list of jobs, newest first."""

    model_config = example({"items": [_EXAMPLE], "next_cursor": None})

    items: list[JobSummary]
    """The jobs of this page."""
    next_cursor: str | None
    """Send it as `cursor` for the next page; null on the last one."""


@cache
def job_model(kind: JobKind) -> type[JobSummary]:
    """The response model for jobs of one kind, with its result typed."""
    request = kind.request.model_json_schema().get("examples", [{}])[0]
    fields: dict[str, Any] = {
        "kind": (Literal[kind.kind], Field(description="What it does.")),
        "result": (kind.result | None, Field(description="Null until the job has succeeded.")),
    }
    return create_model(
        f"{kind.kind.title().replace('_', '')}Job",
        __base__=JobSummary,
        __config__=generated_config({**_EXAMPLE, "kind": kind.kind, "request": request, "result": None}),
        __doc__=f"A job of kind `{kind.kind}`.",
        **fields,
    )


def submission_options(model: Any) -> dict[str, Any]:
    """The keyword arguments of a route that answers with a new job."""
    location = {"Location": {"description": "Where to poll the job.", "schema": {"type": "string"}}}
    return {
        "status_code": 202,
        "response_model": model,
        "responses": {
            200: {"model": model, "description": "The job ended within `Prefer: wait`.", "headers": location},
            202: {"description": "The job is stored, and will run.", "headers": location},
        },
    }


def job_route_options(kind: JobKind) -> dict[str, Any]:
    return submission_options(job_model(kind))


def job_json(job: JobColumns) -> str:
    return _dumps(_public_fields(job))


def page_json(jobs: list[JobColumns], next_cursor: str | None) -> str:
    return _dumps({"items": [_public_fields(job) for job in jobs], "next_cursor": next_cursor})


def _public_fields(job: JobColumns) -> dict[str, Any]:
    differences = job["replay_differences"]
    matches = None if differences is None else differences == "[]"
    columns = {**job, "progress": float(job["progress"]), "replay_matches": matches}
    shown = {name: columns[name] for name in (*_EXAMPLE, "result") if name in columns}
    return {name: orjson.Fragment(text) if text and name in _STORED_AS_JSON else text for name, text in shown.items()}


def _dumps(value: object) -> str:
    return orjson.dumps(value, option=orjson.OPT_UTC_Z).decode()
