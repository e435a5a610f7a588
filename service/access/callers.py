"""Authenticating a request's API key, and checking its scopes and datasets."""

import hmac
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.security import HTTPBearer
from sqlalchemy import ColumnElement, select
from starlette.concurrency import run_in_threadpool

from service.access.keys import Scope, hash_key
from service.access.tables import api_keys
from service.database import Database, utc_now
from service.problems import Problem

__all__ = ["ADMIN", "Admin", "Caller", "Reader", "Scope", "authenticate", "caller_by_id", "needs"]

_bearer = HTTPBearer(scheme_name="key", description="An API key, from `oprisk keys create`.", auto_error=False)


@dataclass(frozen=True)
class Caller:
    """The API key behind a request, and its permissions."""

    key_id: str
    name: str
    scopes: frozenset[Scope]
    datasets: frozenset[str] | None = None
    """None: every dataset."""

    def has(self, scope: Scope) -> bool:
        return scope in self.scopes or Scope.ADMIN in self.scopes

    def may_see(self, dataset: str) -> bool:
        return self.datasets is None or dataset in self.datasets

    def require_dataset(self, dataset: str) -> None:
        """Raise a 403 unless the key may use the dataset. It does not reveal whether the dataset exists."""
        if not self.may_see(dataset):
            raise Problem(403, "forbidden", f"This key may not use a dataset {dataset!r}. Ask for a key that may.")


ADMIN = Caller("admin", "admin", frozenset({Scope.ADMIN}))


def _unauthorised(detail: str) -> Problem:
    return Problem(401, "unauthorised", detail, headers={"WWW-Authenticate": "Bearer"})


async def authenticate(request: Request) -> Caller:
    """The caller named by the bearer token, or a 401.

    Keys are not cached, so that revoking one takes effect at once in every process.
    """
    credentials = await _bearer(request)
    if credentials is None:
        raise _unauthorised("This route needs an API key. Send it as `Authorization: Bearer KEY`.")
    digest = hash_key(credentials.credentials.strip())
    if hmac.compare_digest(digest, request.app.state.admin_key_digest):
        return ADMIN
    return await run_in_threadpool(_stored_caller, request.app.state.database, api_keys.c.digest == digest)


def caller_by_id(database: Database, key_id: str) -> Caller:
    """The caller for work done on a key's behalf, such as a signed link. A 401 once the key is revoked or expired."""
    return ADMIN if key_id == ADMIN.key_id else _stored_caller(database, api_keys.c.id == key_id)


def _stored_caller(database: Database, match: ColumnElement[bool]) -> Caller:
    with database.read() as connection:
        key = connection.execute(select(api_keys).where(match)).first()
    if key is None:
        raise _unauthorised("This API key is not known. Check it, or have one made with `oprisk keys create`.")
    if key.revoked_at is not None or (key.expires_at is not None and key.expires_at <= utc_now()):
        ended = "was revoked" if key.revoked_at else "has expired"
        raise _unauthorised(f"This API key {ended}. Have a new one made with `oprisk keys create`.")
    datasets = None if key.datasets is None else frozenset(key.datasets)
    return Caller(key.id, key.name, frozenset(map(Scope, key.scopes)), datasets)


def needs(*scopes: Scope) -> Callable[..., Coroutine[Any, Any, Caller]]:
    """A FastAPI dependency that returns the caller, or raises a 403 if it has none of these scopes."""

    # `_for_openapi` puts the bearer scheme in the OpenAPI file; the route has checked the key already.
    async def allowed(request: Request, _for_openapi: Annotated[object, Depends(_bearer)]) -> Caller:
        caller: Caller = request.state.caller
        if not any(caller.has(scope) for scope in scopes):
            wanted = " or ".join(f"`{scope}`" for scope in scopes)
            raise Problem(403, "forbidden", f"This route needs the scope {wanted}. Ask for a key that has it.")
        return caller

    return allowed


Reader = Annotated[Caller, Depends(needs(Scope.READ))]
Admin = Annotated[Caller, Depends(needs(Scope.ADMIN))]
