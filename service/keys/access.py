"""Who is calling, and what they may do."""

import hmac
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.security import HTTPBearer
from sqlalchemy import ColumnElement, select
from starlette.concurrency import run_in_threadpool

from service.database import Database, utc_now
from service.keys.store import Scope, digest_of
from service.keys.tables import api_keys
from service.problems import Problem

__all__ = ["ADMIN", "Admin", "Caller", "Reader", "Scope", "authenticate", "caller_by_id", "needs"]

_bearer = HTTPBearer(scheme_name="key", description="An API key, from `oprisk keys create`.", auto_error=False)


@dataclass(frozen=True)
class Caller:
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
        """The refusal is the same whether or not the dataset exists."""
        if not self.may_see(dataset):
            raise Problem(403, "forbidden", f"This key may not use a dataset {dataset!r}. Ask for a key that may.")


ADMIN = Caller("admin", "admin", frozenset({Scope.ADMIN}))


def _unauthorised(detail: str) -> Problem:
    return Problem(401, "unauthorised", detail, headers={"WWW-Authenticate": "Bearer"})


async def authenticate(request: Request) -> Caller:
    """Stored keys are looked up for every request, so that revoking takes effect at once in every process."""
    credentials = await _bearer(request)
    if credentials is None:
        raise _unauthorised("This route needs an API key. Send it as `Authorization: Bearer KEY`.")
    digest = digest_of(credentials.credentials.strip())
    if hmac.compare_digest(digest, request.app.state.admin_key_digest):
        return ADMIN
    return await run_in_threadpool(_stored_caller, request.app.state.database, api_keys.c.digest == digest)


def caller_by_id(database: Database, key_id: str) -> Caller:
    """For what acts on a key's behalf, such as a signed link. Refused once that key is revoked or expired."""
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
    """A dependency that gives the caller, who must have one of these scopes."""

    # `_described` puts the bearer scheme in the OpenAPI file; the route has checked the key already.
    async def allowed(request: Request, _described: Annotated[object, Depends(_bearer)]) -> Caller:
        caller: Caller = request.state.caller
        if not any(caller.has(scope) for scope in scopes):
            wanted = " or ".join(f"`{scope}`" for scope in scopes)
            raise Problem(403, "forbidden", f"This route needs the scope {wanted}. Ask for a key that has it.")
        return caller

    return allowed


Reader = Annotated[Caller, Depends(needs(Scope.READ))]
Admin = Annotated[Caller, Depends(needs(Scope.ADMIN))]
