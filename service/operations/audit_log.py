"""Reading the audit log."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import Query
from pydantic import Field
from sqlalchemy import select

from service.access.callers import Admin
from service.access.tables import audit_log
from service.schemas.base import Name, Page, Result, Schema, example
from service.web.dependencies import DatabaseDep
from service.web.routing import api_router

router = api_router("operations")


class AuditEntry(Result):
    """Something that a key changed or ran, or a write that it was refused."""

    model_config = example(
        {
            "id": 7,
            "at": "2024-03-15T09:30:00Z",
            "key_id": "3f9a1c0b7d2e",
            "key_name": "ledger",
            "action": "POST /v1/datasets/bank/losses",
            "dataset": "bank",
            "details": {"request_id": "6f1d", "status": 200, "revision": 12},
        }
    )

    id: int
    """Rises with each entry."""
    at: datetime
    """When it was done."""
    key_id: str
    """The key's id; `admin` for the admin key, `command-line` for `oprisk keys`, `oidc:SUBJECT` for a token."""
    key_name: str
    """The key's name, or the token's subject."""
    action: str
    """The method and path, or `create key`, `rotate key` or `revoke key`."""
    dataset: str | None
    """The dataset changed or read."""
    details: dict[str, Any]
    """The request's id and status, and what it made, such as a revision or a job; or `refused`, with the code."""


class AuditQuery(Schema):
    key_id: Name | None = None
    """Only what this key did."""
    dataset: Name | None = None
    """Only what was done with this dataset."""
    refused: bool = False
    """List the writes that were refused, in place of what was done."""
    limit: int = Field(default=100, ge=1, le=1000)
    """Entries on a page."""
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,18}$")
    """The last page's `next_cursor`."""


@router.get("/v1/audit-log", summary="Read the audit log")
def read_audit_log(query: Annotated[AuditQuery, Query()], _admin: Admin, database: DatabaseDep) -> Page[AuditEntry]:
    """Newest first. An entry commits with the change that it records, and can be neither changed nor removed."""
    entries = select(audit_log).filter_by(**query.model_dump(include={"key_id", "dataset"}, exclude_none=True))
    code = audit_log.c.details["refused"].as_string()
    entries = entries.where(code.is_not(None) if query.refused else code.is_(None))
    if query.cursor is not None:
        entries = entries.where(audit_log.c.id < int(query.cursor))
    with database.read() as connection:
        rows = connection.execute(entries.order_by(audit_log.c.id.desc()).limit(query.limit + 1)).all()
    items = [AuditEntry.model_validate(row) for row in rows[: query.limit]]
    return Page(items=items, next_cursor=str(items[-1].id) if len(rows) > query.limit else None)
