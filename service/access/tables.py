"""The tables of API keys, the audit log and shared secrets."""

from sqlalchemy import JSON, Column, Index, Table, Text

from service.database import Serial, UtcTime, metadata

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("digest", Text, nullable=False, unique=True),
    Column("scopes", JSON, nullable=False),
    Column("datasets", JSON(none_as_null=True)),
    Column("created_at", UtcTime, nullable=False),
    Column("expires_at", UtcTime),
    Column("revoked_at", UtcTime),
    Column("holder", Text),
    Column("original_key_id", Text),
    Column("rotated_to", Text),
)

# Triggers refuse any update or delete.
audit_log = Table(
    "audit_log",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("at", UtcTime, nullable=False),
    Column("key_id", Text, nullable=False),
    Column("key_name", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("dataset", Text),
    Column("details", JSON, nullable=False),
    Index(None, "key_id", "id"),
    Index(None, "dataset", "id"),
)

# Random values that all processes on one database share, such as the one that signs links.
shared_secrets = Table(
    "shared_secrets", metadata, Column("name", Text, primary_key=True), Column("value", Text, nullable=False)
)
