"""The routes by which admins manage API keys."""

from datetime import datetime, timedelta
from typing import Annotated, Any

from fastapi import Depends, Path, Query, Response
from pydantic import AfterValidator, AwareDatetime, Field
from sqlalchemy import Connection

from service.access import keys
from service.access.callers import Admin, Scope
from service.database import utc_now
from service.problems import Problem
from service.schemas.base import Name, Page, Result, Schema, example
from service.web.action import Action, Answer, action_needing
from service.web.dependencies import DatabaseDep
from service.web.routing import api_router

router = api_router("keys")

_RIGHTS = {"name": "grc", "scopes": ["read"], "datasets": ["bank"], "holder": "risk-controller@bank.example"}
_KEY = {
    "id": "3f9a1c0b7d2e",
    **_RIGHTS,
    "state": "active",
    "created_at": "2025-01-15T09:30:00Z",
    **dict.fromkeys(("expires_at", "revoked_at", "original_key_id", "rotated_to")),
}


def _in_the_future(moment: datetime) -> datetime:
    if moment <= utc_now() or moment.year > 9000:
        raise ValueError("Give a time that is still to come, before the year 9000; or leave it out.")
    return moment


_Expiry = Annotated[AwareDatetime, AfterValidator(_in_the_future)]
_KeyId = Annotated[str, Path(alias="id", description="The key's `id`.")]
_AdminAction = Annotated[Action, Depends(action_needing(Scope.ADMIN))]


class KeyRequest(Schema):
    """A new key's name and rights."""

    model_config = example(_RIGHTS)

    name: Name
    """Who will use it. The audit log shows this name."""
    scopes: list[Scope] = Field(default=[Scope.READ], min_length=1, max_length=20)
    """What it may do."""
    datasets: list[Name] | None = Field(default=None, min_length=1, max_length=1000)
    """The datasets that it may use. Default: all."""
    holder: Name | None = None
    """The person who will use it. No key of theirs can approve a figure that they proposed."""
    expires_at: _Expiry | None = None
    """When it stops working. Default: never."""


class RotationRequest(Schema):
    """How a key is replaced."""

    model_config = example({"overlap_seconds": 3600})

    overlap_seconds: int = Field(default=keys.DEFAULT_OVERLAP_SECONDS, ge=0, le=keys.LONGEST_OVERLAP_SECONDS)
    """How long the old key still works, though never past its own expiry."""
    expires_at: _Expiry | None = None
    """When the new key stops working. Default: when the old one would have."""


class StoredKey(Result):
    """An API key, without its secret."""

    model_config = example(_KEY)

    id: str
    """Its name in paths and in the audit log."""
    name: str
    """Who uses it."""
    scopes: list[Scope]
    """What it may do."""
    datasets: list[str] | None
    """The datasets that it may use; null for all."""
    holder: str | None
    """The person who uses it."""
    state: keys.KeyState
    """Only an `active` key works."""
    created_at: datetime
    """When it was made."""
    expires_at: datetime | None
    """When it stops working."""
    revoked_at: datetime | None
    """When it was revoked."""
    original_key_id: str | None
    """For a key made by rotation, the first key of its line."""
    rotated_to: str | None
    """The key that replaces it."""


class IssuedKey(StoredKey):
    """A new API key, with its secret."""

    model_config = example({**_KEY, "secret": "oprisk_3f9a1c0b7d2e_SECRET"})

    secret: str | None
    """The bearer credential. It is not stored, so a retry with the same Idempotency-Key gets null: rotate that key."""


class KeysQuery(Schema):
    limit: int = Field(default=100, ge=1, le=1000)
    """Entries on a page."""
    cursor: Name | None = None
    """The last page's `next_cursor`."""


def _stored(key: Any) -> StoredKey:
    return StoredKey(**key._asdict(), state=keys.key_state(key))


def _issued(connection: Connection, new: keys.NewKey) -> Answer:
    key = IssuedKey(**dict(_stored(keys.find_key(connection, new.id))), secret=new.secret)
    headers = {"Location": f"/v1/keys/{new.id}", "Cache-Control": "no-store"}
    return Answer(key, 201, headers, audit=None, retry_body=key.model_copy(update={"secret": None}))


@router.post("/v1/keys", summary="Create a key", status_code=201, response_model=IssuedKey)
def create_key(body: KeyRequest, action: _AdminAction) -> Response:
    """The answer holds the key's secret, this once: only its hash is kept."""
    return action.perform(
        lambda connection: _issued(connection, keys.create_key(connection, **dict(body), by=action.caller))
    )


@router.get("/v1/keys", summary="List keys")
def list_keys(query: Annotated[KeysQuery, Query()], _admin: Admin, database: DatabaseDep) -> Page[StoredKey]:
    """Oldest first, with those that have ended. The admin key of the settings is not among them."""
    with database.read() as connection:
        found = keys.list_keys(connection)
    ids = [key.id for key in found]
    if query.cursor is not None and query.cursor not in ids:
        detail = "This is no cursor of this list. Send a page's `next_cursor`, or none for the first page."
        raise Problem(422, "invalid_cursor", detail, [{"pointer": "/cursor", "detail": detail}])
    rest = found if query.cursor is None else found[ids.index(query.cursor) + 1 :]
    items = [_stored(key) for key in rest[: query.limit]]
    return Page(items=items, next_cursor=items[-1].id if len(rest) > query.limit else None)


@router.get("/v1/keys/{id}", summary="Read a key")
def read_key(key_id: _KeyId, _admin: Admin, database: DatabaseDep) -> StoredKey:
    """Its rights and its state."""
    with database.read() as connection:
        return _stored(keys.find_key(connection, key_id))


@router.delete("/v1/keys/{id}", summary="Revoke a key", response_model=StoredKey)
def revoke_key(key_id: _KeyId, action: _AdminAction) -> Response:
    """It stops working at once, in every process, and stays in the list. Revoking twice changes nothing."""

    def revoke(connection: Connection) -> Answer:
        keys.revoke_key(connection, keys.find_key(connection, key_id).id, by=action.caller)
        return Answer(_stored(keys.find_key(connection, key_id)), audit=None)

    return action.perform(revoke)


@router.post("/v1/keys/{id}/rotate", summary="Rotate a key", status_code=201, response_model=IssuedKey)
def rotate_key(key_id: _KeyId, action: _AdminAction, body: RotationRequest | None = None) -> Response:
    """Makes a key with the same name, rights and holder. The old one works until the overlap ends."""
    asked = body or RotationRequest()
    overlap = timedelta(seconds=asked.overlap_seconds)
    return action.perform(
        lambda connection: _issued(
            connection, keys.rotate_key(connection, key_id, overlap, asked.expires_at, by=action.caller)
        )
    )
