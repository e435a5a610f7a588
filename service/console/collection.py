"""A dataset's settings: the threshold and period of collection, and the bank's appetite."""

from typing import Any, get_args

from fastapi import Response
from pydantic import TypeAdapter
from starlette.concurrency import run_in_threadpool

from service.console.overview import Overview, read_overview
from service.console.web import Visit, VisitDep, call_route, console_router
from service.console.wording import field_errors
from service.losses.appetite import AppetiteLimit, LimitedMeasure
from service.losses.dataset_routes import patch_dataset
from service.losses.dataset_schemas import DatasetPatch
from service.losses.datasets import Dataset, read_dataset
from service.losses.web import DatasetEdit, Preconditions, VisibleName, validated
from service.problems import Problem
from service.web.action import LossAction

router = console_router()

_COLLECTION = ("collection_threshold", "observed_from", "observed_to")
_MEASURES = get_args(LimitedMeasure)
_COLOURS = ("amber", "red")


@router.get("/datasets/{name}/settings")
def settings_page(visit: VisitDep, name: VisibleName) -> Response:
    return _page(visit, name)


@router.post("/datasets/{name}/settings")
async def state_collection(visit: VisitDep, name: VisibleName, action: LossAction) -> Response:
    try:
        patch = validated(TypeAdapter(DatasetPatch), dict.fromkeys(_COLLECTION) | visit.filled(*_COLLECTION))
        await call_route(patch_dataset, patch, DatasetEdit(name, action, Preconditions(None, None)))
    except Problem as problem:
        return await run_in_threadpool(_page, visit, name, field_errors(problem, _COLLECTION))
    return visit.redirect("datasets", name, "register")


@router.post("/datasets/{name}/appetite")
async def state_appetite(visit: VisitDep, name: VisibleName, action: LossAction) -> Response:
    """Replaces the whole bank's limits, and keeps those of cells."""
    dataset = await run_in_threadpool(_dataset, visit, name)
    limits = [limit for limit in dataset.settings.appetite if limit.labels]
    for measure in _MEASURES:
        given = {colour: text for colour in _COLOURS if (text := visit.form.get(f"{measure}.{colour}", "").strip())}
        try:
            limits += [validated(TypeAdapter(AppetiteLimit), {"measure": measure, **given})] if given else []
        except Problem as problem:
            faults = field_errors(problem, _COLOURS)
            errors = {f"{measure}.{colour or 'amber'}": text for colour, text in faults.items()}
            return await run_in_threadpool(_page, visit, name, errors)
    await call_route(
        patch_dataset,
        DatasetPatch(appetite=limits),
        DatasetEdit(name, action, Preconditions(str(dataset.revision), None)),
    )
    return visit.redirect("datasets", name)


def _dataset(visit: Visit, name: str) -> Dataset:
    with visit.database.read() as connection:
        return read_dataset(connection, name)


def _page(visit: Visit, name: str, errors: dict[str, str] | None = None) -> Response:
    dataset = _dataset(visit, name)
    settings, overview = dataset.settings, read_overview(visit.database, name, dataset.revision)
    stated: dict[str, Any] = {field: value for field in _COLLECTION if (value := getattr(settings, field))}
    if not settings.threshold_is_stated:
        del stated["collection_threshold"]
    for limit in settings.appetite:
        if not limit.labels:
            stated |= {f"{limit.measure}.{colour}": getattr(limit, colour) or "" for colour in _COLOURS}
    suggested = {field: value for field, value in _suggestions(overview).items() if field not in stated}
    shown: dict[str, Any] = {"dataset": dataset, "overview": overview, "suggested": suggested, "measures": _MEASURES}
    return visit.page("settings", errors, name=name, form=suggested | stated | visit.form, **shown)


def _suggestions(overview: Overview) -> dict[str, str]:
    """The period is the one that models would assume."""
    summary = overview.summary
    found = {
        "collection_threshold": overview.apparent_threshold,
        "observed_from": summary.observed_from,
        "observed_to": summary.observed_to,
    }
    return {field: str(value) for field, value in found.items() if value}
