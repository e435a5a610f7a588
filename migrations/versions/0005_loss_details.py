"""More fields of a loss. Each is null in the versions that are stored already."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for name in (
        "censored",
        "credit_boundary",
        "market_boundary",
        "event_subtype",
        "flags",
        "legal_entity",
        "legal_entity_code",
        "legal_entity_code_type",
    ):
        op.add_column("loss_versions", sa.Column(name, sa.Text))
