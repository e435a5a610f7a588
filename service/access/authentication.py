"""From a bearer credential to its caller: the admin key, a stored API key, or an OIDC token."""

import hmac

from fastapi import FastAPI, Request
from sqlalchemy import Executable, bindparam, select
from starlette.concurrency import run_in_threadpool

from service.access.callers import ADMIN, TOKEN_PREFIX, Caller, Scope, bearer, unauthorised
from service.access.keys import hash_key, key_state
from service.access.oidc import TokenVerifier
from service.access.tables import api_keys
from service.database import Database

# Built once: building a statement takes longer than running it.
_BY_DIGEST = select(api_keys).where(api_keys.c.digest == bindparam("wanted"))
_BY_ID = select(api_keys).where(api_keys.c.id == bindparam("wanted"))


async def authenticate(request: Request) -> Caller:
    """The caller named by the `Authorization` header, or a 401."""
    credentials = await bearer(request)
    if credentials is None:
        raise unauthorised("This route needs an API key. Send it as `Authorization: Bearer KEY`.")
    return await caller_by_secret(request.app, credentials.credentials.strip())


async def caller_by_secret(app: FastAPI, secret: str) -> Caller:
    """The caller that holds this key or token, or a 401.

    Keys are not cached, so that revoking one takes effect at once in every process.
    """
    digest = hash_key(secret)
    if hmac.compare_digest(digest, app.state.admin_key_digest):
        return ADMIN
    verifier: TokenVerifier | None = app.state.token_verifier
    # A JWT has dots between its parts, and a stored key has none.
    if verifier is not None and "." in secret:
        return await run_in_threadpool(verifier.caller, secret)
    return await run_in_threadpool(_stored_caller, app.state.database, _BY_DIGEST, digest)


def caller_by_id(database: Database, key_id: str) -> Caller:
    """The caller for work done later on a key's behalf, such as an import. A 401 once the key is revoked or expired.

    A token is not stored, so its rights were checked only when it asked for the work.
    """
    if key_id.startswith(TOKEN_PREFIX):
        return Caller(key_id, key_id.removeprefix(TOKEN_PREFIX), frozenset({Scope.READ}))
    return ADMIN if key_id == ADMIN.key_id else _stored_caller(database, _BY_ID, key_id)


def _stored_caller(database: Database, query: Executable, wanted: str) -> Caller:
    with database.read() as connection:
        key = connection.execute(query, {"wanted": wanted}).first()
    if key is None:
        raise unauthorised("This API key is not known. Check it, or have one made with `oprisk keys create`.")
    if (state := key_state(key)) != "active":
        ended = "was revoked" if state == "revoked" else "has expired"
        raise unauthorised(f"This API key {ended}. Have a new one made with `oprisk keys create`.")
    datasets = None if key.datasets is None else frozenset(key.datasets)
    return Caller(key.id, key.name, frozenset(map(Scope, key.scopes)), datasets, key.holder, key.original_key_id)
