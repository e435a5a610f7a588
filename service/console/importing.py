"""From a dropped file to stored losses.

The file stays in the browser, whose script sends it again for each dry run, and once more to store it.
"""

from typing import Annotated, Any

import orjson
from fastapi import Query, Response
from pydantic import TypeAdapter
from starlette.concurrency import run_in_threadpool

from oprisk.data.categories import TAXONOMIES
from service.access.callers import Scope
from service.console import questions
from service.console.web import Visit, VisitDep, call_route, console_router
from service.console.wording import cause, explain, field_errors
from service.imports.kind import IMPORT_JOB
from service.imports.options import FIELDS
from service.imports.routes import ImportQuery, import_losses
from service.jobs.submission import JobsDep, JobService
from service.losses.dataset_routes import add_exchange_rates, patch_dataset
from service.losses.dataset_schemas import DatasetPatch, ExchangeRate
from service.losses.datasets import read_dataset
from service.losses.web import DatasetEdit, Preconditions, VisibleName, validated
from service.problems import Problem
from service.web.action import LossAction
from service.web.dependencies import SettingsDep

router = console_router()

_ALWAYS = Preconditions(None, None)
_RATE_FIELDS = ("currency", "from", "rate")


@router.get("/datasets/{name}/import")
def import_page(visit: VisitDep, name: VisibleName) -> Response:
    visit.caller.require(Scope.WRITE_LOSSES)
    with visit.database.read() as connection:
        read_dataset(connection, name)
    return visit.page("import", name=name)


@router.post("/datasets/{name}/imports")
async def upload(
    visit: VisitDep,
    name: VisibleName,
    query: Annotated[ImportQuery, Query()],
    action: LossAction,
    jobs: JobsDep,
    settings: SettingsDep,
) -> Response:
    if hasattr(visit.request.state, "form"):
        raise Problem(422, "invalid_upload", "The form holds no file. Choose one on the Import page.")
    answer = await import_losses(name, query, visit.request, action, _ALWAYS, jobs, settings)
    return visit.redirect("datasets", name, "imports", orjson.loads(answer.body)["id"])


@router.get("/datasets/{name}/imports/{job_id}")
def review_page(visit: VisitDep, name: VisibleName, job_id: str, jobs: JobsDep) -> Response:
    return _review(visit, name, job_id, jobs)


@router.post("/datasets/{name}/imports/{job_id}")
async def answer_questions(
    visit: VisitDep, name: VisibleName, job_id: str, action: LossAction, jobs: JobsDep
) -> Response:
    """Keeps the labels and any rate with the dataset, and has the script send the file for another dry run."""
    options, edit = questions.as_options(visit.form), DatasetEdit(name, action, _ALWAYS)
    given_rate = {field: text for field in _RATE_FIELDS if (text := visit.form.get(f"rate.{field}", "").strip())}
    try:
        validated(TypeAdapter(ImportQuery), options)
    except Problem as problem:
        return await run_in_threadpool(_review, visit, name, job_id, jobs, field_errors(problem, questions.OPTIONS))
    try:
        if given_rate:
            await call_route(add_exchange_rates, validated(TypeAdapter(ExchangeRate), given_rate), edit)
    except Problem as problem:
        errors = {f"rate.{field or 'currency'}": text for field, text in field_errors(problem, _RATE_FIELDS).items()}
        return await run_in_threadpool(_review, visit, name, job_id, jobs, errors)
    aliases: dict[str, dict[str, str]] = {field: {} for field in TAXONOMIES}
    for field, label, basel_name in questions.labels_in(visit.form):
        if basel_name:
            aliases[field][label] = basel_name
    try:
        if any(aliases.values()):
            await call_route(patch_dataset, validated(TypeAdapter(DatasetPatch), {"aliases": aliases}), edit)
    except Problem as problem:
        return await run_in_threadpool(_review, visit, name, job_id, jobs, field_errors(problem, ()))
    return visit.page("import", name=name, send_to=visit.url("datasets", name, "imports", dry_run="true", **options))


def _review(visit: Visit, name: str, job_id: str, jobs: JobService, errors: dict[str, str] | None = None) -> Response:
    job = jobs.find(visit.caller, job_id)
    request, result, error = (orjson.loads(job[part] or "null") for part in ("request", "result", "error"))
    if job["kind"] != IMPORT_JOB.kind or request["dataset"] != name:
        raise Problem(404, "unknown_job", "The job is no import into this dataset.")
    with visit.database.read() as connection:
        dataset = read_dataset(connection, name)
    options = questions.options_of(request)
    cures = {cure["option"]: cure["values"] for cure in (error or {}).get("cures", ())}
    unknown, known = questions.unknown_labels(cures), questions.known_labels(dataset.settings.aliases)
    if unknown:
        # Rows that lack only a label are sound, and must not be offered for leaving out.
        cures.pop("on_error", None)
    known = [label for label in known if label.option not in cures]
    headers = [*result["read_as"]["columns"].values(), *result["read_as"]["attributes"]] if result else []
    form = questions.as_answers(options) | {label.option: label.basel_name or "" for label in (*known, *unknown)}
    return visit.page(
        "import_review",
        errors,
        name=name,
        job=job,
        dataset=dataset,
        result=result,
        refusal=error and _refusal(error, unknown),
        cures=cures,
        questions=dict(questions.questions(cures, options, headers)),
        unknown_labels=unknown,
        known_labels=known,
        form=form | visit.form,
        fields=FIELDS,
        store_at=visit.url("datasets", name, "imports", **options),
    )


def _refusal(error: dict[str, Any], unknown: list[questions.Label]) -> dict[str, Any]:
    """The cause, and the faults that no question about a label covers."""
    if error["code"] != "invalid_rows":
        return {"cause": explain(error["code"], error["detail"], cause), "faults": []}
    texts = {label.text for label in unknown}
    faults = [fault for fault in error["errors"] if (fault.get("value") or "").strip() not in texts]
    return {"cause": "Some rows cannot be read as they stand." if faults else "", "faults": faults}
