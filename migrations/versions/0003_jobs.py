"""Jobs, their inputs and datasets, and the chunks that workers share."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    moment = sa.DateTime(timezone=True)
    op.create_table(
        "jobs",
        sa.Column("number", _SERIAL, nullable=False),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("key_id", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("lane", sa.Integer, nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("lost_attempts", sa.Integer, nullable=False),
        sa.Column("lease_until", sa.Double),
        sa.Column("sharing_code", sa.Text),
        sa.Column("replay_of", sa.Text),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("started_at", moment),
        sa.Column("finished_at", moment),
        sa.Column("metadata", sa.Text, nullable=False),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("omitted", sa.Text, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("replay_differences", sa.Text),
        sa.Column("result", sa.Text),
        sa.PrimaryKeyConstraint("number", name="pk_jobs"),
        sa.UniqueConstraint("id", name="uq_jobs_id"),
    )
    op.create_index("ix_jobs_state_lane_number", "jobs", ["state", "lane", "number"])
    op.create_index("ix_jobs_kind_number", "jobs", ["kind", "number"])
    op.create_index("ix_jobs_key_id_state", "jobs", ["key_id", "state"])

    _create_part("job_inputs", [], sa.Column("request", sa.Text, nullable=False))
    _create_part("job_datasets", ["dataset"], sa.Column("dataset", sa.Text, nullable=False))
    op.create_index("ix_job_datasets_dataset_job_number", "job_datasets", ["dataset", "job_number"])
    _create_part(
        "job_chunks",
        ["call", "position"],
        sa.Column("call", sa.Text, nullable=False),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("holder", sa.Text, nullable=False),
        sa.Column("lease_until", sa.Double, nullable=False),
        sa.Column("outcome", sa.LargeBinary),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Outcomes are mostly random digits. Trying to compress them makes storing them five times dearer.
        op.execute("ALTER TABLE job_chunks ALTER outcome SET STORAGE EXTERNAL")


def _create_part(name: str, rest_of_key: list[str], *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("job_number", _SERIAL, nullable=False, autoincrement=False),
        *columns,
        sa.PrimaryKeyConstraint("job_number", *rest_of_key, name=f"pk_{name}"),
        sa.ForeignKeyConstraint(["job_number"], ["jobs.number"], name=f"fk_{name}_job_number"),
    )
