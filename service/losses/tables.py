"""The register's tables. A row's content is written once; only `superseded_in` and a dataset's `revision` move."""

from typing import Any

from sqlalchemy import Boolean, Column, ColumnElement, ForeignKey, Integer, Table, Text, and_, false, or_

from service.database import UtcTime, metadata

# Byte order, as on SQLite, so that pages and digests do not depend on the server's locale.
_SortedText = Text().with_variant(Text(collation="C"), "postgresql")

datasets = Table(
    "datasets",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", _SortedText, nullable=False, unique=True),
    Column("revision", Integer, nullable=False),
)

dataset_revisions = Table(
    "dataset_revisions",
    metadata,
    Column("dataset_id", Integer, ForeignKey("datasets.id"), primary_key=True),
    Column("revision", Integer, primary_key=True),
    Column("recorded_at", UtcTime, nullable=False),
    Column("key_id", Text, nullable=False),
    Column("key_name", Text, nullable=False),
    Column("job_id", Text),
    Column("change", Text, nullable=False),
    Column("created", Integer, nullable=False),
    Column("updated", Integer, nullable=False),
    Column("withdrawn", Integer, nullable=False),
    Column("loss_count", Integer, nullable=False),
    Column("archived", Boolean, nullable=False),
    # Settings are stored with the revision that changed them, and later revisions point to that one.
    Column("settings_revision", Integer, nullable=False),
    Column("settings", Text),
)

exchange_rates = Table(
    "exchange_rates",
    metadata,
    Column("dataset_id", Integer, ForeignKey("datasets.id"), primary_key=True),
    Column("currency", _SortedText, primary_key=True),
    Column("starts_on", _SortedText, primary_key=True),
    Column("revision", Integer, primary_key=True),
    Column("superseded_in", Integer),
    Column("rate", Text, nullable=False),
)

# One index and no foreign key: each is paid for on every row of an import. Money and dates are text, which keeps
# the decimals given, and a year alone, on both databases.
loss_versions = Table(
    "loss_versions",
    metadata,
    Column("dataset_id", Integer, primary_key=True),
    Column("id", _SortedText, primary_key=True),
    Column("revision", Integer, primary_key=True),
    Column("superseded_in", Integer),
    Column("withdrawn", Boolean, nullable=False, server_default=false()),
    Column("gross_amount", Text, nullable=False),
    Column("currency", Text),
    Column("accounted_on", _SortedText),
    Column("discovered_on", _SortedText),
    Column("occurred_on", _SortedText),
    Column("business_line", Text, nullable=False),
    Column("event_type", Text, nullable=False),
    Column("unit", Text),
    Column("recovery_amount", Text),
    Column("insurance_recovery_amount", Text),
    Column("group_id", Text),
    Column("description", Text),
    Column("attributes", Text),
    Column("postings", Text),
    Column("censored", Text),
    Column("credit_boundary", Text),
    Column("market_boundary", Text),
    Column("event_subtype", Text),
    Column("flags", Text),
    Column("legal_entity", Text),
    Column("legal_entity_code", Text),
    Column("legal_entity_code_type", Text),
    sqlite_with_rowid=False,
)


def in_force(table: Table, dataset_id: int, revision: int) -> ColumnElement[Any]:
    """The rows that were the latest at this revision. Later writes cannot change which these are."""
    return and_(
        table.c.dataset_id == dataset_id,
        table.c.revision <= revision,
        or_(table.c.superseded_in.is_(None), table.c.superseded_in > revision),
    )


def standing(dataset_id: int, revision: int) -> ColumnElement[Any]:
    """The losses that a dataset held at this revision."""
    return and_(in_force(loss_versions, dataset_id, revision), ~loss_versions.c.withdrawn)
