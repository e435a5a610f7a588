"""The tables of jobs. The job's row is the truth: a message to a worker carries only its id."""

from enum import IntEnum, StrEnum

from sqlalchemy import Boolean, Column, Double, ForeignKey, Index, Integer, LargeBinary, Table, Text

from service.database import Serial, UtcTime, metadata


class State(StrEnum):
    """Where a job stands. The last three are final."""

    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (State.QUEUED, State.RUNNING)


class Lane(IntEnum):
    """Which queue a job waits in. It is quick until it has turned out long."""

    QUICK = 0
    LONG = 2


# JSON is kept as text, so that it is served byte for byte as it was written.
jobs = Table(
    "jobs",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("kind", Text, nullable=False),
    Column("key_id", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("lane", Integer, nullable=False),
    Column("progress", Double, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("lost_attempts", Integer, nullable=False),
    Column("lease_until", Double),
    Column("replay_of", Text),
    Column("created_at", UtcTime, nullable=False),
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime),
    Column("metadata", Text, nullable=False),
    Column("request", Text, nullable=False),
    Column("omitted", Text, nullable=False),
    Column("error", Text),
    Column("replay_differences", Text),
    Column("result", Text),
    Column("headline", Text),
    Index(None, "state", "lane", "number"),
    Index(None, "kind", "number"),
    Index(None, "key_id", "state"),
)

# The whole request, where `jobs.request` leaves lists out. Apart, since SQLite rewrites a whole row at each heartbeat.
job_inputs = Table(
    "job_inputs",
    metadata,
    Column("job_number", Serial, ForeignKey("jobs.number"), primary_key=True, autoincrement=False),
    Column("request", Text, nullable=False),
)

job_datasets = Table(
    "job_datasets",
    metadata,
    Column("job_number", Serial, ForeignKey("jobs.number"), primary_key=True),
    Column("dataset", Text, primary_key=True),
    Index(None, "dataset", "job_number"),
)

# A call of `map_chunks` that workers share: its function and items, as `parts.codec` writes them.
job_calls = Table(
    "job_calls",
    metadata,
    Column("job_number", Serial, ForeignKey("jobs.number"), primary_key=True),
    Column("call", Text, primary_key=True),
    Column("arguments", LargeBinary, nullable=False),
)

# The chunks of a call from `first` up to `stop`. Past `lease_until`, the job stops waiting and computes them itself.
job_parts = Table(
    "job_parts",
    metadata,
    Column("job_number", Serial, ForeignKey("jobs.number"), primary_key=True),
    Column("call", Text, primary_key=True),
    Column("first", Integer, primary_key=True),
    Column("stop", Integer, nullable=False),
    Column("is_started", Boolean, nullable=False),
    Column("lease_until", Double, nullable=False),
    Column("seconds", Double),
    Column("outcomes", LargeBinary),
)
