"""One figure, and approving or rejecting it."""

from typing import Annotated, Literal

from fastapi import Depends, Response
from pydantic import TypeAdapter
from starlette.concurrency import run_in_threadpool

from service.access.callers import Scope
from service.console.web import Visit, VisitDep, call_route, console_router
from service.console.wording import field_errors
from service.figures.capital import read_figure
from service.figures.history import figure_in_force, readable_dataset
from service.figures.requests import DecisionRequest
from service.figures.results import CapitalFigure
from service.figures.routes import approve_capital_figure, reject_capital_figure
from service.losses.web import validated
from service.problems import Problem
from service.web.action import Action, action_needing

router = console_router()


def approved_figure(visit: Visit, name: str) -> CapitalFigure | None:
    with visit.database.read() as connection:
        dataset = readable_dataset(connection, visit.caller, name)
        try:
            return figure_in_force(connection, dataset, None)
        except Problem:
            return None


@router.get("/datasets/{name}/figures/{figure_id}")
def figure_page(visit: VisitDep, name: str, figure_id: str) -> Response:
    return _page(visit, name, figure_id)


@router.post("/datasets/{name}/figures/{figure_id}/{decision}")
async def decide(
    visit: VisitDep,
    name: str,
    figure_id: str,
    decision: Literal["approve", "reject"],
    action: Annotated[Action, Depends(action_needing(Scope.APPROVE))],
) -> Response:
    record = approve_capital_figure if decision == "approve" else reject_capital_figure
    try:
        await call_route(record, name, figure_id, action, validated(TypeAdapter(DecisionRequest), visit.filled("note")))
    except Problem as problem:
        return await run_in_threadpool(_page, visit, name, figure_id, field_errors(problem, ("note",)))
    return visit.redirect("datasets", name)


def _page(visit: Visit, name: str, figure_id: str, errors: dict[str, str] | None = None) -> Response:
    figure = read_figure(visit.database, visit.caller, name, figure_id)
    return visit.page("figure", errors, name=name, figure=figure, approved=approved_figure(visit, name))
