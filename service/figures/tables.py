"""The tables of capital figures. Triggers refuse any update or delete."""

from sqlalchemy import JSON, Column, Date, ForeignKey, Index, Integer, Table, Text

from service.database import Serial, UtcTime, metadata

capital_figures = Table(
    "capital_figures",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("dataset_id", Integer, ForeignKey("datasets.id"), nullable=False),
    Column("job_id", Text, ForeignKey("jobs.id"), nullable=False),
    Column("as_of", Date, nullable=False),
    # The figures as proposed, so that the history is listed without reading each run's whole result.
    Column("content", JSON, nullable=False),
    Index(None, "dataset_id", "number"),
)

# A figure has one proposal and at most one decision. Steps are numbered under the dataset's lock, and so in order.
capital_figure_steps = Table(
    "capital_figure_steps",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("figure_number", Serial, ForeignKey("capital_figures.number"), nullable=False),
    Column("state", Text, nullable=False),
    Column("at", UtcTime, nullable=False),
    Column("key_id", Text, nullable=False),
    Column("key_name", Text, nullable=False),
    Column("holder", Text),
    Column("original_key_id", Text),
    Column("note", Text),
    Index(None, "figure_number", "state", unique=True),
)
