"""The append-only log of which key changed or ran what."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, insert

from service.database import utc_now
from service.keys.tables import audit_log


def record(
    connection: Connection, key_id: str, key_name: str, action: str, dataset: str | None, details: Mapping[str, Any]
) -> None:
    """Call it in the transaction that does the deed, so that neither stands without the other."""
    entry = {"key_id": key_id, "key_name": key_name, "action": action, "dataset": dataset, "details": dict(details)}
    connection.execute(insert(audit_log), {"at": utc_now(), **entry})
