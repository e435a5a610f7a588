"""Who is behind a request, and the checks of their scopes and datasets."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.security import HTTPBearer

from service.problems import Problem

TOKEN_PREFIX = "oidc:"
"""Before a token's subject, it makes the `key_id` under which that subject acts."""

bearer = HTTPBearer(
    scheme_name="key",
    description="An API key, from `oprisk keys create` or `POST /v1/keys`; or a token of the configured OIDC issuer.",
    auto_error=False,
)


class Scope(StrEnum):
    """What a key or token may do. `admin` includes the others."""

    READ = "read"
    WRITE_LOSSES = "write_losses"
    CALCULATE = "calculate"
    APPROVE = "approve"
    ADMIN = "admin"


@dataclass(frozen=True)
class Caller:
    """The API key or OIDC token behind a request, and its permissions."""

    key_id: str
    name: str
    scopes: frozenset[Scope]
    datasets: frozenset[str] | None = None
    """None: every dataset."""
    holder: str | None = None
    """The person who uses it."""
    original_key_id: str | None = None
    """For a key made by rotation, the first key of its line."""
    token_expires_at: datetime | None = field(default=None, compare=False)
    """None for an API key."""

    def has(self, scope: Scope) -> bool:
        return scope in self.scopes or Scope.ADMIN in self.scopes

    def may_see(self, dataset: str) -> bool:
        return self.datasets is None or dataset in self.datasets

    def require(self, *scopes: Scope) -> None:
        """Raise a 403 unless the key has one of these scopes."""
        if not any(map(self.has, scopes)):
            wanted = " or ".join(f"`{scope}`" for scope in scopes)
            raise Problem(403, "forbidden", f"This route needs the scope {wanted}. Ask for a key that has it.")

    def require_dataset(self, dataset: str) -> None:
        """Raise a 403 unless the key may use the dataset. It does not reveal whether the dataset exists."""
        if not self.may_see(dataset):
            raise Problem(403, "forbidden", f"This key may not use a dataset {dataset!r}. Ask for a key that may.")


ADMIN = Caller("admin", "admin", frozenset({Scope.ADMIN}))


def unauthorised(detail: str) -> Problem:
    return Problem(401, "unauthorised", detail, headers={"WWW-Authenticate": "Bearer"})


def needs(*scopes: Scope) -> Callable[..., Coroutine[Any, Any, Caller]]:
    """A FastAPI dependency that returns the caller, or raises a 403 if it has none of these scopes."""

    # `_for_openapi` puts the bearer scheme in the OpenAPI file; the route has checked the key already.
    async def allowed(request: Request, _for_openapi: Annotated[object, Depends(bearer)]) -> Caller:
        caller: Caller = request.state.caller
        caller.require(*scopes)
        return caller

    return allowed


Reader = Annotated[Caller, Depends(needs(Scope.READ))]
Admin = Annotated[Caller, Depends(needs(Scope.ADMIN))]
