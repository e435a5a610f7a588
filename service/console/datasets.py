"""The list of datasets, a dataset's front page, and its downloads."""

from datetime import date

from fastapi import Response
from pydantic import TypeAdapter
from starlette.concurrency import run_in_threadpool

from service.access.callers import Reader
from service.console.figures import approved_figure
from service.console.web import Visit, VisitDep, call_route, console_router
from service.console.wording import field_errors
from service.corep.routes import get_corep_c17
from service.corep.schemas import C17Query
from service.database import utc_now
from service.figures.capital import approved_capital
from service.figures.history import list_figures
from service.figures.routes import FiguresQuery
from service.losses.dataset_routes import DatasetsQuery, list_datasets, put_dataset
from service.losses.dataset_schemas import DatasetRequest
from service.losses.datasets import find_dataset, read_dataset
from service.losses.web import DatasetEdit, Preconditions, VisibleName, validated
from service.problems import Problem
from service.web.action import LossAction

router = console_router()

_FIGURES_ON_PAGE = 25


@router.get("/")
def home(visit: VisitDep, _caller: Reader) -> Response:
    return _home(visit)


@router.post("/datasets")
async def create(visit: VisitDep, action: LossAction, _caller: Reader) -> Response:
    name = visit.form.get("name", "").strip()
    action.caller.require_dataset(name)
    if refusal := await run_in_threadpool(_refuse_name, visit, name):
        return await run_in_threadpool(_home, visit, {"name": refusal})
    try:
        body = validated(TypeAdapter(DatasetRequest), visit.filled("currency"))
        await call_route(put_dataset, body, DatasetEdit(name, action, Preconditions(None, if_none_match="*")))
    except Problem as problem:
        return await run_in_threadpool(_home, visit, field_errors(problem, ("name", "currency")))
    return visit.redirect("datasets", name, "import")


def _refuse_name(visit: Visit, name: str) -> str | None:
    if not name.strip("."):  # A browser takes dots alone for a step in the path.
        return "Give the dataset a name, such as that of the bank."
    with visit.database.read() as connection:
        return "A dataset has this name already. Choose another." if find_dataset(connection, name) else None


def _home(visit: Visit, errors: dict[str, str] | None = None) -> Response:
    query = validated(TypeAdapter(DatasetsQuery), visit.filled("cursor"))
    return visit.page("home", errors, datasets=list_datasets(query, visit.caller, visit.database))


@router.get("/datasets/{name}")
def front_page(visit: VisitDep, name: VisibleName, standing: bool = False) -> Response:
    """Staleness and the appetite read every loss, so the page comes without them, and then asks for `standing`."""
    cursor = validated(TypeAdapter(FiguresQuery), visit.filled("cursor")).cursor
    with visit.database.read() as connection:
        dataset = read_dataset(connection, name)
        history = list_figures(connection, visit.caller, name, None, _FIGURES_ON_PAGE, cursor)
    approved = approved_figure(visit, name)
    capital = approved_capital(visit.database, visit.caller, name) if approved and standing else None
    return visit.page("dataset", name=name, dataset=dataset, history=history, approved=approved, capital=capital)


@router.get("/datasets/{name}/downloads")
def downloads(visit: VisitDep, name: VisibleName) -> Response:
    return _downloads(visit, name)


@router.get("/datasets/{name}/corep")
def download_corep(visit: VisitDep, name: VisibleName) -> Response:
    fields = ("as_of", "filed_revision", "format")
    try:
        return get_corep_c17(name, validated(TypeAdapter(C17Query), visit.filled(*fields)), visit.database)
    except Problem as problem:
        return _downloads(visit, name, field_errors(problem, fields))


def _downloads(visit: Visit, name: str, errors: dict[str, str] | None = None) -> Response:
    with visit.database.read() as connection:
        observed_to = read_dataset(connection, name).settings.observed_to
    last = min(utc_now().date(), observed_to or date.max)
    ends = (date(last.year, 12, 31), date(last.year, 6, 30))
    as_of = next((end.isoformat() for end in ends if end <= last), f"{last.year - 1}-12-31")
    form = {"as_of": as_of} | visit.form
    return visit.page("downloads", errors, name=name, form=form, approved=approved_figure(visit, name))
