"""Making, listing, rotating and revoking keys. Only a key's hash is kept."""

import hashlib
import os
import secrets
import tempfile
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal

from sqlalchemy import Connection, Row, insert, select, update

from service.access import audit
from service.access.callers import Caller, Scope
from service.access.tables import api_keys
from service.database import SetupError, utc_now
from service.problems import Problem
from service.settings import Settings

DEFAULT_OVERLAP_SECONDS = 24 * 3600
LONGEST_OVERLAP_SECONDS = 90 * 24 * 3600

KeyState = Literal["active", "expired", "revoked"]
KeyRow = Row[*tuple[Any, ...]]

_COMMAND_LINE = Caller("command-line", "oprisk keys", frozenset({Scope.ADMIN}))
_WITHOUT_DIGEST = select(*(column for column in api_keys.c if column.name != "digest"))


@dataclass(frozen=True)
class NewKey:
    id: str
    secret: str


def hash_key(secret: str) -> str:
    # Keys are 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


def _new_key() -> NewKey:
    key_id = secrets.token_hex(6)
    return NewKey(key_id, f"oprisk_{key_id}_{secrets.token_urlsafe(32)}")


def create_key(
    connection: Connection,
    name: str,
    scopes: Collection[Scope],
    datasets: Collection[str] | None = None,
    expires_at: datetime | None = None,
    holder: str | None = None,
    *,
    by: Caller = _COMMAND_LINE,
) -> NewKey:
    """Store a new key and return its secret, which cannot be read again. `datasets=None` allows every dataset."""
    by.require(Scope.ADMIN)
    if not name.strip() or not name.isprintable():
        raise Problem(422, "invalid_request", "Give the key a printable name, such as that of the system using it.")
    if holder is not None and not (holder.strip() and holder.isprintable()):
        raise Problem(422, "invalid_request", "Give the holder a printable name, such as an email address, or none.")
    if Scope.ADMIN in scopes and datasets is not None:
        raise Problem(422, "invalid_request", "An admin sees every dataset. Drop the admin scope, or the datasets.")
    listed = None if datasets is None else sorted(set(datasets))
    rights = {"name": name, "scopes": sorted(set(scopes)), "datasets": listed, "holder": holder}
    key = _insert_key(connection, **rights, expires_at=expires_at)
    audit.record(connection, by.key_id, by.name, "create key", None, {"id": key.id, **rights})
    return key


def rotate_key(
    connection: Connection, key_id: str, overlap: timedelta, expires_at: datetime | None = None, *, by: Caller
) -> NewKey:
    """Make a key with the same rights, and end the old one after `overlap`. By default the new one keeps its expiry."""
    by.require(Scope.ADMIN)
    old = find_key(connection, key_id, lock=True)
    if (state := key_state(old)) != "active":
        raise Problem(409, "key_ended", f"This key is {state}, so it cannot be rotated. Create a new one.")
    if old.rotated_to is not None:
        raise Problem(409, "key_ended", f"This key has been rotated already. Rotate its successor, {old.rotated_to}.")
    rights = {name: getattr(old, name) for name in ("name", "scopes", "datasets", "holder")}
    original = old.original_key_id or old.id
    key = _insert_key(connection, **rights, expires_at=expires_at or old.expires_at, original_key_id=original)
    ends_at = min(filter(None, (utc_now() + overlap, old.expires_at)))
    connection.execute(update(api_keys).filter_by(id=old.id).values(expires_at=ends_at, rotated_to=key.id))
    details = {"id": old.id, "name": old.name, "expires_at": ends_at.isoformat(), "rotated_to": key.id}
    audit.record(connection, by.key_id, by.name, "rotate key", None, details)
    return key


def _insert_key(connection: Connection, **columns: Any) -> NewKey:
    key = _new_key()
    row = {"id": key.id, "digest": hash_key(key.secret), "created_at": utc_now(), **columns}
    connection.execute(insert(api_keys), row)
    return key


def key_state(key: KeyRow) -> KeyState:
    if key.revoked_at is not None:
        return "revoked"
    return "expired" if key.expires_at is not None and key.expires_at <= utc_now() else "active"


def list_keys(connection: Connection) -> Sequence[KeyRow]:
    return connection.execute(_WITHOUT_DIGEST.order_by(api_keys.c.created_at, api_keys.c.id)).all()


def find_key(connection: Connection, key_id: str, *, lock: bool = False) -> KeyRow:
    query = _WITHOUT_DIGEST.where(api_keys.c.id == key_id)
    if key_id.isalnum() and (key := connection.execute(query.with_for_update() if lock else query).first()):
        return key
    raise Problem(404, "unknown_key", "No key has that id. GET /v1/keys lists them.")


def revoke_key(connection: Connection, id_or_name: str, *, by: Caller = _COMMAND_LINE) -> str:
    """Returns the key's id. Revoking twice changes nothing."""
    by.require(Scope.ADMIN)
    keys = list_keys(connection)
    named = [key for key in keys if key.name == id_or_name]
    active = [key for key in named if key_state(key) == "active"]
    found = [key for key in keys if key.id == id_or_name] or active or named[-1:]
    if not found:
        raise Problem(404, "invalid_request", "No key has that id or name. `oprisk keys list` shows them.")
    if len(found) > 1:
        ids = ", ".join(key.id for key in found)
        raise Problem(409, "invalid_request", f"Several keys have that name. Revoke one by its id: {ids}.")
    key = found[0]
    if key.revoked_at is None:
        connection.execute(update(api_keys).filter_by(id=key.id).values(revoked_at=utc_now()))
        audit.record(connection, by.key_id, by.name, "revoke key", None, {"id": key.id, "name": key.name})
    return str(key.id)


def admin_key_file(settings: Settings) -> Path:
    return settings.data_dir / "admin-key"


def admin_key(settings: Settings) -> str:
    """The configured admin key, or else the one in the data folder, which is generated at the first start."""
    if settings.admin_key is not None:
        return settings.admin_key.get_secret_value()
    path = admin_key_file(settings)
    try:
        if not path.exists():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Linking a finished file (mode 0600) lets only one of several starting processes win.
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
                print(_new_key().secret, file=draft, flush=True)
                os.link(draft.name, path)
        key = path.read_text().strip()
    except OSError as error:
        cure = "Set OPRISK_ADMIN_KEY, or OPRISK_DATA_DIR to a writable folder."
        raise SetupError(f"Cannot keep the admin key in {path}: {error.strerror}. {cure}") from None
    if not key:
        raise SetupError(f"{path} is empty. Delete it to have a new admin key made.")
    return key
