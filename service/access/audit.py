"""The append-only log of which key changed or ran what."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, insert

from service.access.tables import audit_log
from service.database import utc_now


def record(
    connection: Connection, key_id: str, key_name: str, action: str, dataset: str | None, details: Mapping[str, Any]
) -> None:
    """Add an entry. Call it in the transaction that makes the change, so that both commit or neither does."""
    entry = {"key_id": key_id, "key_name": key_name, "action": action, "dataset": dataset, "details": dict(details)}
    connection.execute(insert(audit_log), {"at": utc_now(), **entry})
