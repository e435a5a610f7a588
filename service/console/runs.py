"""Capital runs: starting one, its progress and result, and what can be done with it."""

from typing import Annotated, Any, Literal

import orjson
from fastapi import Depends, Response
from fastapi.responses import JSONResponse
from pydantic import TypeAdapter
from starlette.concurrency import run_in_threadpool

from service.access.callers import Caller, Reader, Scope, needs
from service.calculations.backtest.run import CALCULATION as BACKTEST
from service.calculations.capital_run.headline import headline_measure
from service.calculations.capital_run.request import CapitalOptions
from service.calculations.capital_run.run import CALCULATION as CAPITAL_RUN
from service.calculations.comparison.run import CALCULATION as COMPARISON
from service.console.figures import approved_figure
from service.console.web import Visit, VisitDep, call_route, console_router
from service.console.wording import explain, field_errors
from service.figures.requests import ProposalRequest
from service.figures.routes import propose_capital_figure
from service.imports.kind import IMPORT_JOB
from service.jobs.queries import find_jobs, read_datasets, read_inputs
from service.jobs.repeating import resolve_request
from service.jobs.routes import cancel_job
from service.jobs.submission import JobsDep, JobService
from service.jobs.tables import UNFINISHED, State
from service.jobs.transitions import JobColumns
from service.losses.datasets import read_dataset
from service.losses.web import VisibleName, validated
from service.problems import Problem
from service.reports import ReportFormat
from service.reports.kinds.warnings import summarise_warnings
from service.reports.routes import read_report
from service.reports.stored import Record, with_warning_parts
from service.reports.wording import cell_title
from service.web.action import Action, CalculateAction, action_needing

router = console_router()

_TITLES = {CAPITAL_RUN.kind: "Capital run", COMPARISON.kind: "Comparison", BACKTEST.kind: "Back-test"}
_RUN_FIELDS = ("basis", "date_from", "date_to", "sensitivities")
_JOBS_LISTED = 20
_TESTED_RUN = "capital_run"
"""The entry of a back-test's metadata that leads back to its run."""


@router.get("/datasets/{name}/capital")
def capital_page(visit: VisitDep, name: VisibleName) -> Response:
    return _capital_page(visit, name)


@router.post("/datasets/{name}/capital")
async def run_capital(visit: VisitDep, name: VisibleName, action: CalculateAction, jobs: JobsDep) -> Response:
    body: dict[str, Any] = {"dataset": name, **visit.filled("based_on", *_RUN_FIELDS)}
    if group_by := visit.form.get("group_by"):
        body["group_by"] = [] if group_by == "bank" else group_by.split()
    if family := visit.form.get("dependence"):
        body["dependence"] = {"family": family}
    try:
        request = await run_in_threadpool(resolve_request, visit.database, action.caller, CAPITAL_RUN, body)
        return _to_job(visit, await jobs.submit(action, CAPITAL_RUN, request))
    except Problem as problem:
        return await run_in_threadpool(_capital_page, visit, name, field_errors(problem, _RUN_FIELDS))


@router.get("/jobs/{job_id}")
def job_page(visit: VisitDep, job_id: str, _caller: Reader, jobs: JobsDep) -> Response:
    return _job_page(visit, jobs.find(visit.caller, job_id))


@router.get("/jobs/{job_id}/progress")
def job_progress(job_id: str, caller: Reader, jobs: JobsDep) -> Response:
    job = jobs.find(caller, job_id)
    return JSONResponse({"progress": job["progress"], "state": job["state"], "ended": job["state"] not in UNFINISHED})


@router.post("/jobs/{job_id}/cancel")
async def cancel(
    visit: VisitDep,
    job_id: str,
    action: Annotated[Action, Depends(action_needing(Scope.CALCULATE, Scope.WRITE_LOSSES))],
    jobs: JobsDep,
) -> Response:
    try:
        await call_route(cancel_job, job_id, action, jobs)
    except Problem as problem:
        if problem.code != "job_finished":  # The job's page then shows how it ended.
            raise
    return visit.redirect("jobs", job_id)


@router.get("/jobs/{job_id}/report")
def report(
    visit: VisitDep,
    job_id: str,
    caller: Annotated[Caller, Depends(needs(Scope.READ, Scope.CALCULATE))],
    format: ReportFormat = "html",
) -> Response:
    return read_report(job_id, caller, visit.database, format)


@router.post("/jobs/{job_id}/{kind}")
async def examine(
    visit: VisitDep,
    job_id: str,
    kind: Literal["comparison", "backtest"],
    _caller: Reader,
    action: CalculateAction,
    jobs: JobsDep,
) -> Response:
    """Compares a run with another, or back-tests its settings on its revision."""
    job = await jobs.read(action.caller, job_id)
    calculation: Any = COMPARISON if kind == COMPARISON.kind else BACKTEST
    if calculation is COMPARISON:
        body: dict[str, Any] = {"after": job_id, **visit.filled("before")}
    else:
        body = await run_in_threadpool(_run_options, jobs, job) | visit.filled("minimum_years")
        body["metadata"] = {_TESTED_RUN: job_id}
    try:
        request = await run_in_threadpool(validated, TypeAdapter(calculation.request), body)
        return _to_job(visit, await jobs.submit(action, calculation, request))
    except Problem as problem:
        return await run_in_threadpool(_job_page, visit, job, field_errors(problem, ("minimum_years",)))


@router.post("/datasets/{name}/proposals/{job_id}")
async def propose(visit: VisitDep, name: VisibleName, job_id: str, action: CalculateAction, jobs: JobsDep) -> Response:
    body = {"job": job_id, **visit.filled("as_of", "note"), "overlay": visit.filled("amount", "reason") or None}
    try:
        answer = await call_route(propose_capital_figure, name, validated(TypeAdapter(ProposalRequest), body), action)
    except Problem as problem:
        errors = field_errors(problem, ("as_of", "note", "amount", "reason"))
        return await run_in_threadpool(_job_page, visit, await jobs.read(visit.caller, job_id), errors)
    return visit.redirect("datasets", name, "figures", orjson.loads(answer.body)["id"])


def _to_job(visit: Visit, answer: Response) -> Response:
    return visit.redirect("jobs", orjson.loads(answer.body)["id"])


def _run_options(jobs: JobService, job: JobColumns) -> dict[str, Any]:
    with jobs.database.read() as connection:
        asked = orjson.loads(read_inputs(connection, job["number"]))
    return {field: value for field, value in asked.items() if field in CapitalOptions.model_fields}


def _capital_page(visit: Visit, name: str, errors: dict[str, str] | None = None) -> Response:
    with visit.database.read() as connection:
        dataset = read_dataset(connection, name)
        found = [
            job for kind in _TITLES for job in find_jobs(connection, visit.caller, kind, None, name, _JOBS_LISTED, None)
        ]
    listed = [
        {**job, "title": _title(job), "headline": orjson.loads(job["headline"] or "null")}
        for job in sorted(found, key=lambda job: -job["number"])[:_JOBS_LISTED]
    ]
    return visit.page("capital", errors, name=name, dataset=dataset, jobs=listed, approved=approved_figure(visit, name))


def _title(job: JobColumns) -> str:
    return "What-if run" if orjson.loads(job["request"]).get("adjustments") else _TITLES.get(job["kind"], "Calculation")


def _job_page(visit: Visit, job: JobColumns, errors: dict[str, str] | None = None) -> Response:
    request = orjson.loads(job["request"])
    with visit.database.read() as connection:
        datasets = read_datasets(connection, job["number"])
    name = request.get("dataset") or next(iter(datasets), None)
    if job["kind"] == IMPORT_JOB.kind:
        return visit.redirect("datasets", str(name), "imports", job["id"])
    shown = {"name": name, "job": job, "title": _title(job), "request": request}
    shown["tested_run"] = orjson.loads(job["metadata"]).get(_TESTED_RUN)
    if job["state"] != State.SUCCEEDED or job["kind"] not in _TITLES:
        error = orjson.loads(job["error"] or "null")
        return visit.page("job", errors, **shown, refusal=error and explain(error["code"], error["detail"]))
    result = Record(with_warning_parts(orjson.loads(job["result"])))
    warnings = summarise_warnings(
        result, result.parts("cells"), lambda cells: "; ".join(cell_title(cell["name"]) for cell in cells)
    )
    shown |= {"result": result.fields, "warnings": warnings.entries, "main": headline_measure}
    if job["kind"] == CAPITAL_RUN.kind:
        shown["approved"] = approved_figure(visit, request["dataset"]) if request.get("dataset") else None
        shown["form"] = {"as_of": result.text("inputs.observed_to")} | visit.form
    return visit.page(job["kind"], errors, **shown)
