"""The register: its totals, the search, and one loss."""

from typing import Annotated

from fastapi import Query, Response
from pydantic import TypeAdapter

from service.console.overview import read_overview
from service.console.web import VisitDep, console_router
from service.console.wording import field_errors
from service.losses.datasets import read_dataset
from service.losses.fields import LossId
from service.losses.loss_routes import HistoryQuery, LossesQuery, get_loss_history, list_losses
from service.losses.loss_schemas import LossVersion
from service.losses.rows import LossRow
from service.losses.web import VisibleName, validated
from service.problems import Problem

router = console_router()

_FILTERS = ("search", "business_line", "event_type", "date_from", "date_to", "amount_from", "amount_to")
_LOSSES_ON_PAGE = 50


@router.get("/datasets/{name}/register")
def register_page(visit: VisitDep, name: VisibleName) -> Response:
    with visit.database.read() as connection:
        revision = read_dataset(connection, name).revision
    overview = read_overview(visit.database, name, revision)
    cells = {(cell.business_line, cell.event_type): cell for cell in overview.summary.cells}
    return visit.page("register", name=name, summary=overview.summary, cells=cells, largest=overview.largest)


@router.get("/datasets/{name}/losses")
def search_page(visit: VisitDep, name: VisibleName) -> Response:
    filters = visit.filled(*_FILTERS)
    try:
        query = validated(TypeAdapter(LossesQuery), {**filters, **visit.filled("cursor"), "limit": _LOSSES_ON_PAGE})
    except Problem as problem:
        return visit.page("losses", field_errors(problem, _FILTERS), name=name, losses=None)
    return visit.page("losses", name=name, losses=list_losses(name, query, visit.database), filters=filters)


# The id is in the query, since a browser would take an id such as `..` for a step in the path.
@router.get("/datasets/{name}/loss")
def loss_page(visit: VisitDep, name: VisibleName, loss_id: Annotated[LossId, Query(alias="id")]) -> Response:
    versions: list[LossVersion] = []
    cursor = None
    while cursor or not versions:
        page = get_loss_history(name, loss_id, HistoryQuery(limit=1000, cursor=cursor), visit.database)
        versions, cursor = versions + page.items, page.next_cursor
    history = [
        (after, [field for field in LossRow._fields if getattr(before, field) != getattr(after, field)])
        for before, after in zip([versions[0], *versions], versions, strict=False)
    ]
    return visit.page("loss", name=name, loss=versions[-1], history=history[::-1])
