"""Capital figures and their steps, the holders and rotation of keys, and each capital run's headline."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for name in ("holder", "original_key_id", "rotated_to"):
        op.add_column("api_keys", sa.Column(name, sa.Text))
    op.add_column("jobs", sa.Column("headline", sa.Text))
    _fill_headlines()
    serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
    op.create_table(
        "capital_figures",
        sa.Column("number", serial, nullable=False),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("dataset_id", sa.Integer, nullable=False),
        sa.Column("job_id", sa.Text, nullable=False),
        sa.Column("as_of", sa.Date, nullable=False),
        sa.Column("content", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("number", name="pk_capital_figures"),
        sa.UniqueConstraint("id", name="uq_capital_figures_id"),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], name="fk_capital_figures_dataset_id"),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_capital_figures_job_id"),
    )
    op.create_index("ix_capital_figures_dataset_id_number", "capital_figures", ["dataset_id", "number"])
    op.create_table(
        "capital_figure_steps",
        sa.Column("number", serial, nullable=False),
        sa.Column("figure_number", serial, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("key_id", sa.Text, nullable=False),
        sa.Column("key_name", sa.Text, nullable=False),
        sa.Column("holder", sa.Text),
        sa.Column("original_key_id", sa.Text),
        sa.Column("note", sa.Text),
        sa.PrimaryKeyConstraint("number", name="pk_capital_figure_steps"),
        sa.ForeignKeyConstraint(
            ["figure_number"], ["capital_figures.number"], name="fk_capital_figure_steps_figure_number"
        ),
    )
    op.create_index(
        "ix_capital_figure_steps_figure_number_state", "capital_figure_steps", ["figure_number", "state"], unique=True
    )
    for table in ("capital_figures", "capital_figure_steps"):
        _make_append_only(table)


def _fill_headlines() -> None:
    """One result at a time, since all of them together may not fit in memory."""
    connection = op.get_bind()
    runs = connection.scalars(sa.text("SELECT number FROM jobs WHERE kind = 'capital_run' AND state = 'succeeded'"))
    for number in runs.all():
        result = json.loads(connection.scalar(sa.text("SELECT result FROM jobs WHERE number = :n"), {"n": number}))
        measure = max(result["total"]["measures"], key=lambda each: (each["level"] == 0.999, each["level"]))
        headline = {
            name: measure[name] for name in ("level", "capital", "interval_low", "interval_high", "interval_level")
        }
        text = json.dumps({"currency": result["currency"], **headline})
        connection.execute(sa.text("UPDATE jobs SET headline = :text WHERE number = :n"), {"text": text, "n": number})


def _make_append_only(table: str) -> None:
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "EXECUTE FUNCTION refuse_change()"
        )
        return
    for change in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER {table}_no_{change} BEFORE {change} ON {table} "
            f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
        )
