"""Uploaded files, in parts, until their import ends."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "upload_parts",
        sa.Column("job_id", sa.Text, nullable=False),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("job_id", "number", name="pk_upload_parts"),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_upload_parts_job_id"),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Compressing a file that lives for seconds costs more than writing it.
        op.execute("ALTER TABLE upload_parts ALTER COLUMN content SET STORAGE EXTERNAL")
