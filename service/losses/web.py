"""What the register's routes share: routing on the raw path, preconditions, cursors and late validation."""

import base64
import json
import re
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar
from urllib.parse import quote, unquote

from fastapi import Depends, Header, Path, Response
from pydantic import Field, TypeAdapter, ValidationError
from sqlalchemy import Connection
from starlette.routing import Match
from starlette.types import Scope

from service.access import callers
from service.access.callers import Reader
from service.losses.datasets import Author, Dataset, lock_dataset
from service.losses.fields import LossId
from service.losses.group_commit import GroupCommit
from service.losses.loss_schemas import LossRequest
from service.losses.receipts import Done, as_receipt, without_stored_data
from service.losses.values import quoted
from service.problems import Problem
from service.schemas.base import Revision, Schema
from service.web.action import LossAction, Work
from service.web.routing import MoneyRoute
from service.web.validation import FAULTS_LISTED, validation_problem

Valid = TypeVar("Valid")


class RegisterRoute(MoneyRoute):
    """Matches the path as it was sent. Once decoded, the id `a%2Fhistory` would look like the history of `a`."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        if "raw_path" not in scope:
            return super().matches(scope)
        match, child = super().matches({**scope, "path": scope["raw_path"].decode(errors="surrogateescape")})
        if match != Match.NONE:
            found = child["path_params"].items()
            child["path_params"] = {name: unquote(value, errors="surrogateescape") for name, value in found}
        return match, child


DatasetName = Annotated[str, Path(description="The dataset's name.", examples=["bank"], max_length=1_000)]


async def _visible_name(name: DatasetName, caller: Reader) -> str:
    caller.require_dataset(name)
    return name


VisibleName = Annotated[str, Depends(_visible_name)]
"""The name in the path, once the key is known to be allowed to read that dataset."""


def location(name: str, loss_id: str | None = None) -> dict[str, str]:
    path = f"/v1/datasets/{quote(name, safe='')}"
    return {"Location": path if loss_id is None else f"{path}/losses/{quote(loss_id, safe='')}"}


def etag(revision: int) -> dict[str, str]:
    return {"ETag": f'"{revision}"'}


@dataclass(frozen=True)
class Preconditions:
    if_match: str | None
    if_none_match: str | None

    def require(self, what: str, revision: int | None) -> None:
        """Check the preconditions against the revision that last changed `what` (None if absent).

        Call under the lock.
        """
        if self.if_match is not None and not _names(self.if_match, revision):
            state = "does not exist" if revision is None else f'now has the ETag "{revision}"'
            detail = f"{what} {state}, so If-Match fails. Read it again, and apply your change to what you find."
            raise Problem(412, "precondition_failed", detail)
        if self.if_none_match is not None and _names(self.if_none_match, revision):
            detail = f"{what} exists already, so If-None-Match fails. Read it, then send your change with If-Match."
            raise Problem(412, "precondition_failed", detail)

    def require_of(self, dataset: Dataset) -> None:
        self.require(f"Dataset {quoted(dataset.name)}", dataset.revision)


def _names(header: str, revision: int | None) -> bool:
    # A proxy that compresses answers marks their tags as weak; the revision in them is as good as before.
    tags = {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}
    return revision is not None and (header.strip() == "*" or str(revision) in tags)


async def _preconditions(
    if_match: Annotated[
        str | None, Header(alias="If-Match", description="The ETag last read. If it is stale, the answer is 412.")
    ] = None,
    if_none_match: Annotated[
        str | None, Header(alias="If-None-Match", description="`*` writes only what does not exist yet; else 412.")
    ] = None,
) -> Preconditions:
    return Preconditions(if_match, if_none_match)


PreconditionsDep = Annotated[Preconditions, Depends(_preconditions)]


def lock_unless_stale(
    connection: Connection, name: str, preconditions: Preconditions, *, even_archived: bool = False
) -> Dataset:
    locked = lock_dataset(connection, name, even_archived=even_archived)
    preconditions.require_of(locked)
    return locked


@dataclass(frozen=True)
class DatasetEdit:
    """A request to change the dataset in the path, or its losses. FastAPI fills in the fields."""

    name: DatasetName
    action: LossAction
    preconditions: PreconditionsDep

    @property
    def author(self) -> Author:
        return Author.of(self.action.caller)

    async def perform(self, work: Work, done: Done | None, *, single: LossRequest | None = None) -> Response:
        """A key that may not read gets a receipt that says `done`. Give None if the answer holds nothing stored.

        `single` is the one loss that `work` posts, which may then commit together with others.
        """
        caller = self.action.caller
        caller.require_dataset(self.name)
        may_read = caller.has(callers.Scope.READ)
        try:
            if single is not None and self.preconditions == Preconditions(None, None):
                groups: GroupCommit = self.action.request.app.state.group_commit
                answer = await groups.store_with_others(self.action, self.name, single, work)
            else:
                answer = await self.action.commit_in_turn(work, dataset=self.name)
        except Problem as problem:
            raise (problem if may_read else without_stored_data(problem)) from None
        return (answer if may_read or done is None else as_receipt(answer, done)).response()

    def lock(self, connection: Connection, *, even_archived: bool = False) -> Dataset:
        return lock_unless_stale(connection, self.name, self.preconditions, even_archived=even_archived)


# Async, though it awaits nothing: FastAPI would send the class itself to a thread.
async def _dataset_edit(name: DatasetName, action: LossAction, preconditions: PreconditionsDep) -> DatasetEdit:
    return DatasetEdit(name, action, preconditions)


DatasetEditDep = Annotated[DatasetEdit, Depends(_dataset_edit)]


class AtRevision(Schema):
    revision: Revision | None = None
    """The dataset as it stood at this revision. Default: the latest."""


class Paging(Schema):
    limit: int = Field(default=100, ge=1, le=1_000)
    """Entries on a page."""
    cursor: str | None = Field(default=None, max_length=4_000)
    """The last page's `next_cursor`."""


_POSITION: TypeAdapter[tuple[int, str]] = TypeAdapter(tuple[Revision, LossId])


def make_cursor(revision: int, after: str | int) -> str:
    """A page cursor. It pins the first page's revision, so writes between pages neither skip nor repeat an entry."""
    return base64.urlsafe_b64encode(json.dumps([revision, after], ensure_ascii=False).encode()).decode().rstrip("=")


def read_cursor(cursor: str | None, revision: int | None = None) -> tuple[int | None, str | None]:
    """The revision to read, and the key after which the page starts."""
    if cursor is None:
        return revision, None
    try:
        pinned, after = _POSITION.validate_json(base64.urlsafe_b64decode(f"{cursor}=="))
    except ValueError:
        raise _bad_cursor() from None
    if revision not in (None, pinned):
        raise _bad_cursor()
    return pinned, after


def read_numbered_cursor(cursor: str | None, revision: int | None) -> tuple[int | None, int]:
    """Like `read_cursor`, for a list whose key is a revision number."""
    pinned, after = read_cursor(cursor, revision)
    if after is not None and not re.fullmatch("[0-9]{1,9}", after):
        raise _bad_cursor()
    return pinned, int(after or 0)


def _bad_cursor() -> Problem:
    detail = "This cursor is not from this list at this revision. Send a page's next_cursor unchanged, or leave it out."
    return Problem(422, "invalid_cursor", detail, [{"pointer": "/cursor", "detail": detail}])


def validated(adapter: TypeAdapter[Valid], body: Any) -> Valid:
    """The body as a request, or a 422. A list stops at its first bad item, so an array is resumed after each."""
    faults: list[dict[str, Any]] = []
    rest, start = body, 0
    while len(faults) <= FAULTS_LISTED:
        try:
            valid = adapter.validate_python(rest)
        except ValidationError as error:
            found = error.errors(include_url=False)
        else:
            if not faults:
                return valid
            break
        # In an array, the place of a fault is the tag of the union's branch, and then the item's index.
        index = next(iter(found[0]["loc"][1:]), None)
        if not (isinstance(body, list) and isinstance(index, int)):
            faults += [{**fault, "loc": ("body", *fault["loc"])} for fault in found]
            break
        faults += [{**fault, "loc": ("body", start + index, *fault["loc"][2:])} for fault in found]
        start += index + 1
        rest = body[start:]
    raise validation_problem(faults, body)
