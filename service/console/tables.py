"""Sessions are in the database, so that any API process can serve them."""

from sqlalchemy import JSON, Column, Table, Text

from service.database import UtcTime, metadata

console_sessions = Table(
    "console_sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("key_id", Text, nullable=False),
    # What `key_id` cannot tell: a token's rights, or which admin key it was.
    Column("details", JSON, nullable=False),
    Column("expires_at", UtcTime, nullable=False),
)
