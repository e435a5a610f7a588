"""The loss register: datasets, their revisions, exchange rates and the versions of losses."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_SortedText = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.create_table(
        "datasets",
        sa.Column("id", sa.Integer, nullable=False),
        sa.Column("name", _SortedText, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_datasets"),
        sa.UniqueConstraint("name", name="uq_datasets_name"),
    )
    op.create_table(
        "dataset_revisions",
        sa.Column("dataset_id", sa.Integer, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("recorded_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("key_id", sa.Text, nullable=False),
        sa.Column("key_name", sa.Text, nullable=False),
        sa.Column("job_id", sa.Text),
        sa.Column("change", sa.Text, nullable=False),
        sa.Column("created", sa.Integer, nullable=False),
        sa.Column("updated", sa.Integer, nullable=False),
        sa.Column("withdrawn", sa.Integer, nullable=False),
        sa.Column("loss_count", sa.Integer, nullable=False),
        sa.Column("archived", sa.Boolean, nullable=False),
        sa.Column("settings_revision", sa.Integer, nullable=False),
        sa.Column("settings", sa.Text),
        sa.PrimaryKeyConstraint("dataset_id", "revision", name="pk_dataset_revisions"),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], name="fk_dataset_revisions_dataset_id"),
    )
    op.create_table(
        "exchange_rates",
        sa.Column("dataset_id", sa.Integer, nullable=False),
        sa.Column("currency", _SortedText, nullable=False),
        sa.Column("starts_on", _SortedText, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("superseded_in", sa.Integer),
        sa.Column("rate", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("dataset_id", "currency", "starts_on", "revision", name="pk_exchange_rates"),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], name="fk_exchange_rates_dataset_id"),
    )
    op.create_table(
        "loss_versions",
        sa.Column("dataset_id", sa.Integer, nullable=False),
        sa.Column("id", _SortedText, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("superseded_in", sa.Integer),
        sa.Column("withdrawn", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("gross_amount", sa.Text, nullable=False),
        sa.Column("currency", sa.Text),
        sa.Column("accounted_on", _SortedText),
        sa.Column("discovered_on", _SortedText),
        sa.Column("occurred_on", _SortedText),
        sa.Column("business_line", sa.Text, nullable=False),
        sa.Column("event_type", sa.Text, nullable=False),
        sa.Column("unit", sa.Text),
        sa.Column("recovery_amount", sa.Text),
        sa.Column("insurance_recovery_amount", sa.Text),
        sa.Column("group_id", sa.Text),
        sa.Column("description", sa.Text),
        sa.Column("attributes", sa.Text),
        sa.Column("postings", sa.Text),
        sa.PrimaryKeyConstraint("dataset_id", "id", "revision", name="pk_loss_versions"),
        sqlite_with_rowid=False,
    )


def downgrade() -> None:
    for table in ("loss_versions", "exchange_rates", "dataset_revisions", "datasets"):
        op.drop_table(table)
