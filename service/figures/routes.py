"""The routes of capital figures."""

from typing import Annotated

from fastapi import Depends, Path, Query, Response
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from service.access.callers import Reader, Scope
from service.figures.approval import Decision, decide_figure, prepare_proposal, propose_figure
from service.figures.capital import approved_capital, read_figure
from service.figures.history import list_figures
from service.figures.requests import DecisionRequest, ProposalRequest
from service.figures.results import ApprovedCapital, CapitalFigure, CapitalFigureDetail, FigureState
from service.losses.fields import WholeDate
from service.losses.web import DatasetName, Paging, RegisterRoute, location
from service.schemas.base import Name, Page, Schema
from service.web.action import Action, Answer, CalculateAction, action_needing
from service.web.dependencies import DatabaseDep, SettingsDep
from service.web.routing import api_router

router = api_router("figures", route_class=RegisterRoute)

_FIGURES = "/v1/datasets/{name}/capital-figures"
_FigureId = Annotated[str, Path(alias="id", description="The figure's `id`.")]
_ApproveAction = Annotated[Action, Depends(action_needing(Scope.APPROVE))]


class FiguresQuery(Paging):
    state: FigureState | None = None
    """Only figures in this state."""
    cursor: Name | None = None
    """The last page's `next_cursor`."""


class CapitalQuery(Schema):
    as_of: WholeDate | None = None
    """The figure in force on this date, and the year's losses up to it. Default: the latest figure, and today."""


def _audited(figure: CapitalFigure, action: Action) -> dict[str, object]:
    shown = figure.model_dump(mode="json", include={"state", "as_of", "capital"})
    return {"figure_id": figure.id, "job_id": figure.job, **shown, "holder": action.caller.holder}


@router.get("/v1/datasets/{name}/capital", summary="Read the approved capital")
def read_capital(
    name: DatasetName,
    query: Annotated[CapitalQuery, Query()],
    caller: Reader,
    database: DatabaseDep,
    settings: SettingsDep,
) -> ApprovedCapital:
    """The approved figure with the latest `as_of`: who approved it, whether it is stale, where the appetite limits
    stand, and how unusual this year's losses are. 404 until a figure has been approved."""
    return approved_capital(database, caller, name, query.as_of, settings.path_prefix)


@router.post(_FIGURES, summary="Propose a capital figure", status_code=201, response_model=CapitalFigure)
async def propose_capital_figure(name: DatasetName, body: ProposalRequest, action: CalculateAction) -> Response:
    """Puts a finished capital run of this dataset forward. It counts once another person has approved it."""
    proposal = await run_in_threadpool(prepare_proposal, action.database, action.caller, name, body)

    def propose(connection: Connection) -> Answer:
        figure = propose_figure(connection, proposal)
        headers = {"Location": f"{location(name)['Location']}/capital-figures/{figure.id}"}
        return Answer(figure, 201, headers, _audited(figure, action))

    return (await action.commit_in_turn(propose, dataset=name)).response()


@router.get(_FIGURES, summary="List capital figures")
def list_capital_figures(
    name: DatasetName, query: Annotated[FiguresQuery, Query()], caller: Reader, database: DatabaseDep
) -> Page[CapitalFigure]:
    """Every figure ever proposed, newest first, with who took each step, when and why."""
    with database.read() as connection:
        return list_figures(connection, caller, name, query.state, query.limit, query.cursor)


@router.get(f"{_FIGURES}/{{id}}", summary="Read a capital figure")
def read_capital_figure(
    name: DatasetName, figure_id: _FigureId, caller: Reader, database: DatabaseDep, settings: SettingsDep
) -> CapitalFigureDetail:
    """One figure in any state, with its cells and run, and whether it is stale."""
    return read_figure(database, caller, name, figure_id, settings.path_prefix)


@router.post(f"{_FIGURES}/{{id}}/approve", summary="Approve a capital figure", response_model=CapitalFigure)
async def approve_capital_figure(
    name: DatasetName, figure_id: _FigureId, action: _ApproveAction, body: DecisionRequest | None = None
) -> Response:
    """It is final. Whoever proposed the figure gets 403, even as an admin or with another key."""
    return await _decide(action, name, figure_id, "approved", body)


@router.post(f"{_FIGURES}/{{id}}/reject", summary="Reject a capital figure", response_model=CapitalFigure)
async def reject_capital_figure(
    name: DatasetName, figure_id: _FigureId, action: _ApproveAction, body: DecisionRequest | None = None
) -> Response:
    """It is final, and the figure stays in the history. Whoever proposed it gets 403."""
    return await _decide(action, name, figure_id, "rejected", body)


async def _decide(
    action: Action, name: str, figure_id: str, decision: Decision, body: DecisionRequest | None
) -> Response:
    def decide(connection: Connection) -> Answer:
        figure = decide_figure(connection, action.caller, name, figure_id, decision, body.note if body else None)
        return Answer(figure, audit=_audited(figure, action))

    return (await action.commit_in_turn(decide, dataset=name)).response()
