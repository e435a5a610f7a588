"""The routes of losses: batches, single losses, postings, histories and changes."""

from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Annotated

from fastapi import Body, Depends, Path, Query, Response
from pydantic import SkipValidation, TypeAdapter
from sqlalchemy import Connection

from service.losses.changes import iterate_changes
from service.losses.datasets import Dataset, lock_dataset, read_dataset
from service.losses.fields import LossId
from service.losses.filters import LossFilters
from service.losses.intake import add_posting, store_losses, withdraw_loss
from service.losses.loss_schemas import (
    LossChange,
    LossOrBatch,
    LossPosting,
    LossRequest,
    LossVersion,
    PostedLosses,
    StoredLoss,
)
from service.losses.queries import (
    find_losses,
    latest_version,
    read_history,
    standing_version,
    stored_losses,
)
from service.losses.receipts import Receipt
from service.losses.rows import LossRow
from service.losses.values import quoted
from service.losses.web import (
    AtRevision,
    DatasetEdit,
    DatasetEditDep,
    Paging,
    RegisterRoute,
    VisibleName,
    etag,
    location,
    make_cursor,
    read_cursor,
    read_numbered_cursor,
    validated,
)
from service.problems import Problem
from service.schemas.base import Page, Revision
from service.web.action import Answer
from service.web.dependencies import DatabaseDep
from service.web.routing import api_router, off_loop_if_large

router = api_router("losses", route_class=RegisterRoute)

_LOSSES = "/v1/datasets/{name}/losses"
_LOSS = _LOSSES + "/{id}"
_BATCH: TypeAdapter[LossRequest | list[LossRequest]] = TypeAdapter(LossOrBatch)
_IdInPath = Annotated[
    LossId, Path(alias="id", description="The bank's own id, percent-encoded (`/` too).", examples=["OR-2024-0117"])
]


@dataclass(frozen=True)
class _LossEdit(DatasetEdit):
    loss_id: _IdInPath

    def lock_standing(self, connection: Connection) -> tuple[Dataset, LossRow]:
        """The dataset and the loss, which must stand and meet the preconditions."""
        locked = lock_dataset(connection, self.name)
        held = standing_version(connection, locked, self.loss_id)
        self.preconditions.require(f"Loss {quoted(self.loss_id)}", held.revision)
        return locked, held.loss


_LossEditDep = Annotated[_LossEdit, Depends()]


class HistoryQuery(Paging, AtRevision):
    pass


class LossesQuery(LossFilters, Paging, AtRevision):
    pass


class ChangesQuery(Paging, AtRevision):
    since: Revision
    """The revision to compare with."""


def _answer(connection: Connection, dataset: Dataset, loss_id: str, *, created: bool = False) -> Answer:
    [loss] = stored_losses(connection, dataset, [standing_version(connection, dataset, loss_id)])
    headers = etag(loss.revision) | (location(dataset.name, loss_id) if created else {})
    return Answer(loss, 201 if created else 200, headers, {"revision": dataset.revision})


@router.post(
    _LOSSES,
    summary="Post one loss, or a batch",
    response_model=PostedLosses,
    responses={201: {"model": PostedLosses, "description": "At least one loss is new"}},
)
async def post_losses(body: Annotated[SkipValidation[LossOrBatch], Body()], edit: DatasetEditDep) -> Response:
    """All or nothing, in one revision. A known id is amended. `If-Match` takes the dataset's ETag."""
    given = await off_loop_if_large(edit.action.request, lambda: validated(_BATCH, body))

    def work(connection: Connection) -> Answer:
        posted = store_losses(connection, edit.lock(connection), edit.author, given)
        return Answer(posted, 201 if posted.created else 200, audit={"revision": posted.revision})

    return await edit.perform(work, None, single=given if isinstance(given, LossRequest) else None)


@router.get(_LOSSES, summary="List losses")
def list_losses(name: VisibleName, query: Annotated[LossesQuery, Query()], database: DatabaseDep) -> Page[StoredLoss]:
    """In order of id. All the pages of one list show the revision of its first."""
    revision, after_id = read_cursor(query.cursor, query.revision)
    with database.read() as connection:
        dataset = read_dataset(connection, name, revision)
        found = find_losses(connection, dataset, query, after_id, query.limit + 1)
        items = stored_losses(connection, dataset, found[: query.limit])
    cursor = make_cursor(dataset.revision, items[-1].id) if len(found) > query.limit else None
    return Page(items=items, next_cursor=cursor)


@router.put(
    _LOSS,
    summary="Create or amend a loss",
    response_model=StoredLoss | Receipt,
    responses={201: {"model": StoredLoss | Receipt, "description": "Created"}},
)
async def put_loss(body: LossRequest, edit: _LossEditDep) -> Response:
    """The body is the whole loss, postings included. The version before it is kept."""
    if body.id not in (None, edit.loss_id):
        detail = (
            f"The id is {quoted(body.id)} in the body but {quoted(edit.loss_id)} in the path. Leave it out of the body."
        )
        raise Problem(422, "invalid_request", detail, [{"pointer": "/id", "detail": detail}])

    def work(connection: Connection) -> Answer:
        locked = lock_dataset(connection, edit.name)
        held = latest_version(connection, locked, edit.loss_id)
        edit.preconditions.require(
            f"Loss {quoted(edit.loss_id)}", held.revision if held and not held.withdrawn else None
        )
        posted = store_losses(connection, locked, edit.author, body.model_copy(update={"id": edit.loss_id}))
        return _answer(connection, read_dataset(connection, edit.name), edit.loss_id, created=posted.created > 0)

    return await edit.perform(work, "saved")


@router.get(_LOSS, summary="Read a loss", response_model=StoredLoss)
def get_loss(
    name: VisibleName, loss_id: _IdInPath, query: Annotated[AtRevision, Query()], database: DatabaseDep
) -> Response:
    """With its `ETag`."""
    with database.read() as connection:
        return _answer(connection, read_dataset(connection, name, query.revision), loss_id).response()


@router.delete(_LOSS, summary="Withdraw a loss", response_model=LossVersion | Receipt)
async def delete_loss(edit: _LossEditDep) -> Response:
    """The withdrawal is a version too: the history, and earlier revisions, still show the loss."""

    def work(connection: Connection) -> Answer:
        locked, held = edit.lock_standing(connection)
        withdraw_loss(connection, locked, edit.author, held)
        [version] = read_history(connection, read_dataset(connection, edit.name), edit.loss_id, locked.revision, 1)
        return Answer(version, audit={"revision": version.revision})

    return await edit.perform(work, "withdrawn")


@router.post(
    _LOSS + "/postings", summary="Add a posting to a loss", response_model=StoredLoss | Receipt, status_code=201
)
async def post_posting(body: LossPosting, edit: _LossEditDep) -> Response:
    """Answers with the loss's new version. Two equal postings are two entries: retry with an `Idempotency-Key`."""

    def work(connection: Connection) -> Answer:
        locked, held = edit.lock_standing(connection)
        add_posting(connection, locked, edit.author, held, body.build())
        return _answer(connection, read_dataset(connection, edit.name), edit.loss_id, created=True)

    return await edit.perform(work, "posted")


@router.get(_LOSS + "/history", summary="Read a loss's history")
def get_loss_history(
    name: VisibleName, loss_id: _IdInPath, query: Annotated[HistoryQuery, Query()], database: DatabaseDep
) -> Page[LossVersion]:
    """Every version, oldest first, with its time and its key. Withdrawn losses and archived datasets keep theirs."""
    revision, after = read_numbered_cursor(query.cursor, query.revision)
    with database.read() as connection:
        dataset = read_dataset(connection, name, revision, even_archived=True)
        found = read_history(connection, dataset, loss_id, after, query.limit + 1)
    items = found[: query.limit]
    cursor = make_cursor(dataset.revision, items[-1].revision) if len(found) > query.limit else None
    return Page(items=items, next_cursor=cursor)


@router.get("/v1/datasets/{name}/changes", summary="Compare two revisions")
def list_changes(name: VisibleName, query: Annotated[ChangesQuery, Query()], database: DatabaseDep) -> Page[LossChange]:
    """The losses that were created, updated or withdrawn between `since` and `revision`, in order of id."""
    revision, after_id = read_cursor(query.cursor, query.revision)
    with database.read() as connection:
        before, after = (read_dataset(connection, name, one, even_archived=True) for one in (query.since, revision))
        with closing(iterate_changes(connection, before, after, after_id=after_id)) as changes:
            found = list(islice(changes, query.limit + 1))
    items = found[: query.limit]
    cursor = make_cursor(after.revision, items[-1].id) if len(found) > query.limit else None
    return Page(items=items, next_cursor=cursor)
