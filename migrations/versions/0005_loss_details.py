"""More fields of a loss. Each is null in the versions that are stored already."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("loss_versions", sa.Column("censored", sa.Text))
