"""Parts that Celery distributes take the place of chunks. Unfinished jobs compute their stored chunks again."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.drop_table("job_chunks")
    op.drop_column("jobs", "sharing_code")
    # Lane 1, between quick and long, has no queue of its own.
    op.execute("UPDATE jobs SET lane = 0 WHERE lane = 1 AND state IN ('queued', 'running')")
    _create("job_calls", [], sa.Column("arguments", sa.LargeBinary, nullable=False))
    _create(
        "job_parts",
        ["first"],
        sa.Column("first", sa.Integer, nullable=False),
        sa.Column("stop", sa.Integer, nullable=False),
        sa.Column("is_started", sa.Boolean, nullable=False),
        sa.Column("lease_until", sa.Double, nullable=False),
        sa.Column("seconds", sa.Double),
        sa.Column("outcomes", sa.LargeBinary),
    )
    if op.get_bind().dialect.name == "postgresql":
        # These are mostly random digits. Trying to compress them makes storing them five times dearer.
        op.execute("ALTER TABLE job_calls ALTER arguments SET STORAGE EXTERNAL")
        op.execute("ALTER TABLE job_parts ALTER outcomes SET STORAGE EXTERNAL")
        # All of it can be computed again, so it need not go to the write-ahead log, or to replicas.
        op.execute("ALTER TABLE job_calls SET UNLOGGED")
        op.execute("ALTER TABLE job_parts SET UNLOGGED")


def _create(name: str, rest_of_key: list[str], *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("job_number", _SERIAL, nullable=False, autoincrement=False),
        sa.Column("call", sa.Text, nullable=False),
        *columns,
        sa.PrimaryKeyConstraint("job_number", "call", *rest_of_key, name=f"pk_{name}"),
        sa.ForeignKeyConstraint(["job_number"], ["jobs.number"], name=f"fk_{name}_job_number"),
    )
