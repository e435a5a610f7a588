"""The routes of the return, and of the events behind a cell."""

from typing import Annotated

from fastapi import Query, Response

from service.corep.files import c17_csv, c17_workbook
from service.corep.returns import build_c17, trace_cell
from service.corep.schemas import C17Query, C17Return, CellQuery, CellTrace
from service.losses.web import RegisterRoute, VisibleName
from service.web.action import Answer
from service.web.dependencies import DatabaseDep
from service.web.downloads import download, file_responses
from service.web.routing import api_router

router = api_router("corep", route_class=RegisterRoute)


@router.get(
    "/v1/datasets/{name}/corep/c17",
    summary="COREP C 17.01 and C 17.02",
    response_model=C17Return,
    responses=file_responses("The return.", "xlsx", "csv"),
)
def get_corep_c17(name: VisibleName, query: Annotated[C17Query, Query()], database: DatabaseDep) -> Response:
    """The year's new and adjusted events by business line and event type, and its largest events one by one."""
    with database.read() as connection:
        c17 = build_c17(connection, name, query)
    if query.format == "json":
        return Answer(c17.result()).response()
    content = c17_workbook(c17) if query.format == "xlsx" else c17_csv(c17)
    return download(content, f"{name}-c17-{query.as_of}-revision-{c17.dataset.revision}", query.format)


@router.get("/v1/datasets/{name}/corep/c17/events", summary="Trace a cell of C 17.01")
def trace_corep_c17(name: VisibleName, query: Annotated[CellQuery, Query()], database: DatabaseDep) -> CellTrace:
    """The events behind one cell, with their losses and amounts. All pages show the revision of the first."""
    with database.read() as connection:
        return trace_cell(connection, name, query)
