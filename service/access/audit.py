"""The append-only log of which key changed or ran what."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert

from service.access.tables import audit_log
from service.database import utc_now


class Entry(NamedTuple):
    key_id: str
    key_name: str
    action: str
    dataset: str | None
    details: dict[str, Any]


def record(
    connection: Connection, key_id: str, key_name: str, action: str, dataset: str | None, details: Mapping[str, Any]
) -> None:
    """Add an entry. Call it in the transaction that makes the change, so that both commit or neither does."""
    record_all(connection, [Entry(key_id, key_name, action, dataset, dict(details))])


def record_all(connection: Connection, entries: Sequence[Entry]) -> None:
    if entries:
        connection.execute(insert(audit_log), [{"at": utc_now(), **entry._asdict()} for entry in entries])
