"""The first response to each `Idempotency-Key`, kept so that a retry gets it again."""

from sqlalchemy import Column, Integer, Table, Text

from service.database import UtcTime, metadata

idempotency_records = Table(
    "first_answers",
    metadata,
    Column("key_id", Text, primary_key=True),
    Column("idempotency_key", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    # Null only inside the transaction that reserves the row.
    Column("status", Integer),
    Column("headers", Text),
    Column("body", Text),
)
