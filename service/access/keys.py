"""Making, listing and revoking keys. Only a key's hash is kept."""

import hashlib
import os
import secrets
import tempfile
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, insert, select, update

from service.access import audit
from service.access.tables import api_keys
from service.database import SetupError, utc_now
from service.problems import Problem
from service.settings import Settings

_COMMAND_LINE = ("command-line", "oprisk keys")


class Scope(StrEnum):
    READ = "read"
    WRITE_LOSSES = "write_losses"
    CALCULATE = "calculate"
    ADMIN = "admin"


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
) -> NewKey:
    """Store a new key and return its secret, which cannot be read again. `datasets=None` allows every dataset."""
    if not name.strip() or not name.isprintable():
        raise Problem(422, "invalid_request", "Give the key a printable name, such as that of the system using it.")
    if Scope.ADMIN in scopes and datasets is not None:
        raise Problem(422, "invalid_request", "An admin sees every dataset. Drop the admin scope, or the datasets.")
    key = _new_key()
    rights = {"name": name, "scopes": sorted(set(scopes)), "datasets": None if datasets is None else sorted(datasets)}
    row = {"id": key.id, "digest": hash_key(key.secret), "created_at": utc_now(), "expires_at": expires_at, **rights}
    connection.execute(insert(api_keys), row)
    audit.record(connection, *_COMMAND_LINE, "create key", None, {"id": key.id, **rights})
    return key


def list_keys(connection: Connection) -> Sequence[Row[*tuple[Any, ...]]]:
    shown = [column for column in api_keys.c if column.name != "digest"]
    return connection.execute(select(*shown).order_by(api_keys.c.created_at)).all()


def revoke_key(connection: Connection, id_or_name: str) -> str:
    """Returns the key's id. Revoking twice changes nothing."""
    keys = list_keys(connection)
    named = [key for key in keys if key.name == id_or_name]
    found = [key for key in keys if key.id == id_or_name] or [key for key in named if not key.revoked_at] or named[:1]
    if not found:
        raise Problem(404, "invalid_request", "No key has that id or name. `oprisk keys list` shows them.")
    if len(found) > 1:
        ids = ", ".join(key.id for key in found)
        raise Problem(409, "invalid_request", f"Several keys have that name. Revoke one by its id: {ids}.")
    key = found[0]
    if key.revoked_at is None:
        connection.execute(update(api_keys).filter_by(id=key.id).values(revoked_at=utc_now()))
        audit.record(connection, *_COMMAND_LINE, "revoke key", None, {"id": key.id, "name": key.name})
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
