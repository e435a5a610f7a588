"""The routes of reports, and of signed links to them."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field
from sqlalchemy import Connection

from service.access.authentication import caller_by_id
from service.access.callers import TOKEN_PREFIX, Caller, Scope, needs
from service.database import Database, utc_now
from service.jobs.queries import find_job, read_datasets
from service.jobs.tables import UNFINISHED, State
from service.jobs.transitions import JobColumns
from service.problems import Problem
from service.reports.formats import MEDIA_TYPES, ReportFormat, render_report
from service.reports.kinds import DESCRIBERS
from service.reports.links import Link, Signer
from service.reports.render.page import CONTENT_POLICY
from service.schemas.base import Result, Schema, example
from service.web.action import Action, Answer, action_needing
from service.web.dependencies import DatabaseDep
from service.web.routing import api_router

_WEEK = 7 * 24 * 3600
_EXAMPLE_PATH = "/reports/0b9f6c1e-5a52-4c8e-9d37-2f1f4f6a7c10.html.admin.1736934300.SIGNATURE"
_READING_TOKEN = f"{TOKEN_PREFIX}read"
_ENDINGS = {"html": ".html", "summary": "-summary.html", "xlsx": ".xlsx"}
_PRIVATE = {
    "Content-Security-Policy": f"{CONTENT_POLICY}; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Robots-Tag": "noindex",
}
_REPORT: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"description": "The report.", "content": {media: {} for media in MEDIA_TYPES.values()}}},
}

_JobId = Annotated[str, Path(alias="id", description="The job's `id`.")]
_Viewer = Annotated[Caller, Depends(needs(Scope.READ, Scope.CALCULATE))]
_LinkAction = Annotated[Action, Depends(action_needing(Scope.READ, Scope.CALCULATE))]


class LinkRequest(Schema):
    """Which report the link opens, and for how long."""

    model_config = example({"format": "html", "expires_in_seconds": 3600})

    format: ReportFormat = "html"
    """A page, its summary alone, or a workbook."""
    expires_in_seconds: int = Field(default=900, ge=1, le=_WEEK)
    """At most a week. The link also ends with the key or token that asked for it."""


class LinkResult(Result):
    """A link that needs no key. Whoever holds it can read this one report."""

    model_config = example(
        {
            "url": f"http://localhost:8000{_EXAMPLE_PATH}",
            "path": _EXAMPLE_PATH,
            "format": "html",
            "expires_at": "2025-01-15T09:45:00Z",
        }
    )

    url: str
    """At the address by which this request reached the service."""
    path: str
    """The same without the address, for where browsers use another."""
    format: ReportFormat
    """As asked."""
    expires_at: datetime
    """When it stops working."""


_keyed = api_router("reports")
_signed = APIRouter(tags=["reports"])


@_keyed.get("/v1/jobs/{id}/report", summary="Read a job's report", **_REPORT)
def read_report(
    job_id: _JobId,
    caller: _Viewer,
    database: DatabaseDep,
    format: Annotated[ReportFormat, Query(description="A page, its summary alone, or a workbook.")] = "html",
) -> Response:
    """For any calculation that has succeeded. The page is one file, which fetches nothing and prints well. A capital
    run's also shows the approvals, the back-test and the comparison that the key may read."""
    return _report(database, caller, job_id, format)


@_keyed.post(
    "/v1/jobs/{id}/report-links", summary="Sign a link to a report", status_code=201, response_model=LinkResult
)
def create_report_link(job_id: _JobId, action: _LinkAction, body: LinkRequest | None = None) -> Response:
    """For a browser, which cannot send a bearer key. The link opens one report in one format, until it expires."""
    asked, request = body or LinkRequest(), action.request
    with action.database.read() as connection:
        datasets = read_datasets(connection, _reportable_job(connection, action.caller, job_id)["number"])

    def sign(connection: Connection) -> Answer:
        expires_at = (utc_now() + timedelta(seconds=asked.expires_in_seconds + 1)).replace(microsecond=0)
        key_id = action.caller.key_id
        if token_expires_at := action.caller.token_expires_at:
            # The subject may hold any character, so it is left to the audit log.
            key_id = _READING_TOKEN if action.caller.has(Scope.READ) else TOKEN_PREFIX
            expires_at = min(expires_at, token_expires_at)
        signer = Signer.read(connection, request.app.state.admin_key_digest)
        url = request.url_for("open_report_link", token=signer.token(Link(job_id, asked.format, key_id, expires_at)))
        link = LinkResult(url=str(url), path=url.path, format=asked.format, expires_at=expires_at)
        return Answer(link, 201, audit={"job_id": job_id, "format": asked.format, "expires_at": expires_at.isoformat()})

    return action.perform(sign, dataset=next(iter(datasets), None))


@_signed.get("/reports/{token}", summary="Open a signed link", **_REPORT)
def open_report_link(
    token: Annotated[str, Path(description="From `POST /v1/jobs/{id}/report-links`.")],
    request: Request,
    database: DatabaseDep,
) -> Response:
    """Needs no key. An altered link answers 403; one that has expired, or whose key has ended, answers 410."""
    with database.read() as connection:
        link = Signer.read(connection, request.app.state.admin_key_digest).link(token)
    try:
        request.state.caller = caller_by_id(database, link.key_id)
    except Problem:
        raise Problem(410, "link_expired", "The key behind this link has ended. Ask for a new link.") from None
    is_token = link.key_id.startswith(TOKEN_PREFIX)
    return _report(database, request.state.caller, link.job_id, link.format, for_token=is_token)


def _reportable_job(connection: Connection, caller: Caller, job_id: str) -> JobColumns:
    job = find_job(connection, caller, job_id)
    if job["kind"] not in DESCRIBERS:
        detail = f"Only a calculation has a report, and this job is of kind `{job['kind']}`. Read the job itself."
        raise Problem(409, "no_report", detail)
    if job["state"] in UNFINISHED:
        detail = f"The job is still {job['state']}. Wait until it has succeeded, then ask for its report."
        raise Problem(409, "job_unfinished", detail, headers={"Retry-After": "1"})
    if job["state"] != State.SUCCEEDED:
        detail = f"The job's state is `{job['state']}`, so it has no figures. Read it for the cause, and send it again."
        raise Problem(409, "no_report", detail)
    return job


def _reader_for_token(connection: Connection, caller: Caller, job: JobColumns) -> Caller | None:
    """A link keeps only whether its token could read. Of datasets, the token is known to have had the job's own."""
    datasets = frozenset(read_datasets(connection, job["number"]))
    return replace(caller, datasets=datasets) if caller.key_id == _READING_TOKEN else None


def _report(
    database: Database, caller: Caller, job_id: str, format: ReportFormat, *, for_token: bool = False
) -> Response:
    with database.read() as connection:
        job = _reportable_job(connection, caller, job_id)
        reader = _reader_for_token(connection, caller, job) if for_token else caller
    request, result, metadata = (orjson.loads(job[name]) for name in ("request", "result", "metadata"))
    about = {"id": job["id"], "finished_at": f"{job['finished_at']:%Y-%m-%d %H:%M} UTC", "metadata": metadata}
    name = f"{job['kind'].replace('_', '-')}-{job['id']}{_ENDINGS[format]}"
    disposition = f'{"attachment" if format == "xlsx" else "inline"}; filename="{name}"'
    content = render_report(database, job["kind"], request, result, format, about, reader)
    return Response(content, headers={**_PRIVATE, "Content-Disposition": disposition}, media_type=MEDIA_TYPES[format])


router = APIRouter()
router.include_router(_keyed)
router.include_router(_signed)
