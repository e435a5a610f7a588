"""Sessions. The cookie holds a random secret, never a key or a token, and only the secret's hash is stored."""

import hmac
import secrets
from datetime import timedelta
from typing import Any

from fastapi import FastAPI
from sqlalchemy import delete, insert, select

from service.access.authentication import caller_by_id
from service.access.callers import ADMIN, Caller, Scope
from service.access.keys import hash_key
from service.console.tables import console_sessions
from service.database import utc_now
from service.problems import Problem

LIFETIME = timedelta(hours=12)


def start_session(app: FastAPI, caller: Caller) -> str:
    """Returns the secret for the cookie. A token's session ends no later than the token."""
    secret, now = secrets.token_urlsafe(32), utc_now()
    details: dict[str, Any] = {}
    if caller == ADMIN:
        details = {"admin_key": _derived(secret, app.state.admin_key_digest)}
    elif caller.token_expires_at:
        datasets = None if caller.datasets is None else sorted(caller.datasets)
        details = {"name": caller.name, "scopes": sorted(caller.scopes), "datasets": datasets, "holder": caller.holder}
    expires_at = min(filter(None, (now + LIFETIME, caller.token_expires_at)))
    row = {"digest": hash_key(secret), "key_id": caller.key_id, "details": details, "expires_at": expires_at}
    with app.state.database.write() as connection:
        connection.execute(delete(console_sessions).where(console_sessions.c.expires_at <= now))
        connection.execute(insert(console_sessions), row)
    return secret


def session_caller(app: FastAPI, secret: str) -> Caller | None:
    """None once the session or its key has ended. The key is read each time, so that revoking it works at once."""
    with app.state.database.read() as connection:
        session = connection.execute(select(console_sessions).filter_by(digest=hash_key(secret))).first()
    if session is None or session.expires_at <= utc_now():
        return None
    details = session.details
    if session.key_id == ADMIN.key_id:
        # The admin key cannot be revoked, only replaced.
        return ADMIN if details["admin_key"] == _derived(secret, app.state.admin_key_digest) else None
    if details:
        if app.state.token_verifier is None:
            return None
        scopes = frozenset(map(Scope, details["scopes"]))
        datasets = None if details["datasets"] is None else frozenset(details["datasets"])
        return Caller(
            session.key_id, details["name"], scopes, datasets, details["holder"], token_expires_at=session.expires_at
        )
    try:
        return caller_by_id(app.state.database, session.key_id)
    except Problem:
        return None


def end_session(app: FastAPI, secret: str) -> None:
    with app.state.database.write() as connection:
        connection.execute(delete(console_sessions).filter_by(digest=hash_key(secret)))


def csrf_token(secret: str) -> str:
    """What the session's forms must send back. Another site cannot read it."""
    return _derived(secret, "csrf")


def _derived(secret: str, purpose: str) -> str:
    return hmac.digest(secret.encode(), purpose.encode(), "sha256").hex()
