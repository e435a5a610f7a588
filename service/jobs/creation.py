"""Inserting a new job."""

import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pydantic import BaseModel
from sqlalchemy import Connection, bindparam, func, insert, select

from service.database import utc_now
from service.jobs.inputs import StoredRequest, as_json, dataset_references, store_request
from service.jobs.queries import read_datasets, read_inputs
from service.jobs.repeating import RepeatableRequest
from service.jobs.tables import UNFINISHED, Lane, State, job_datasets, job_inputs, jobs
from service.jobs.transitions import JobColumns
from service.losses.datasets import pin_revision, read_dataset
from service.problems import Problem

_RETRY_AFTER_SECONDS = 5
_INSERT = insert(jobs).returning(jobs)
_UNFINISHED_OF_KEY = select(func.count()).where(jobs.c.key_id == bindparam("key"), jobs.c.state.in_(UNFINISHED))


@dataclass(frozen=True)
class NewJob:
    kind: str
    request: StoredRequest
    metadata: str
    datasets: Sequence[str]
    replay_of: str | None = None

    @classmethod
    def pinned(cls, connection: Connection, kind: str, request: BaseModel, datasets: Sequence[str]) -> "NewJob":
        """Fix the revision of every dataset that the request names, so that later losses cannot change its figures."""
        revisions: dict[tuple[str, int | None], int] = {}
        for reference in dataset_references(request):
            asked = (str(reference.dataset), reference.revision)
            if asked not in revisions:
                revisions[asked] = pin_revision(connection, *asked)
            reference.revision = revisions[asked]
        if isinstance(request, RepeatableRequest):
            _note_latest_revisions(connection, request, revisions)
        return cls(kind, store_request(request), as_json(getattr(request, "metadata", {})), datasets)

    @classmethod
    def repeating(cls, connection: Connection, original: JobColumns) -> "NewJob":
        """A replay of `original`, with its pinned request."""
        request = StoredRequest(read_inputs(connection, original["number"]), original["request"], original["omitted"])
        datasets = read_datasets(connection, original["number"])
        return cls(original["kind"], request, original["metadata"], datasets, original["id"])


def _note_latest_revisions(
    connection: Connection, request: RepeatableRequest, revisions: Iterable[tuple[str, int | None]]
) -> None:
    stated = [(name, revision) for name, revision in revisions if revision is not None]
    latest = {name: read_dataset(connection, name, even_archived=True).revision for name, _ in stated}
    passed = {name: latest[name] for name, revision in stated if revision < latest[name]}
    if passed or request.latest_revisions:
        request.latest_revisions = passed


def check_queue_limit(connection: Connection, key_id: str, limit: int) -> None:
    if connection.execute(_UNFINISHED_OF_KEY, {"key": key_id}).scalar_one() >= limit:
        detail = (
            f"This key has reached its limit of {limit:,} unfinished jobs. "
            "Wait for some to end, cancel some, or have OPRISK_MAX_QUEUED_JOBS raised."
        )
        raise Problem(429, "limit_exceeded", detail, headers={"Retry-After": str(_RETRY_AFTER_SECONDS)})


def new_job_id() -> str:
    return str(uuid.uuid4())


def insert_job(connection: Connection, job_id: str, new: NewJob, key_id: str) -> JobColumns:
    values = {
        "id": job_id,
        "kind": new.kind,
        "key_id": key_id,
        "state": State.QUEUED,
        "lane": Lane.QUICK,
        "progress": 0.0,
        "attempts": 0,
        "lost_attempts": 0,
        "replay_of": new.replay_of,
        "created_at": utc_now(),
        "metadata": new.metadata,
        "request": new.request.abridged,
        "omitted": new.request.omitted,
    }
    job = connection.execute(_INSERT, values).one()
    if new.request.full != new.request.abridged:
        connection.execute(insert(job_inputs), {"job_number": job.number, "request": new.request.full})
    if new.datasets:
        connection.execute(insert(job_datasets), [{"job_number": job.number, "dataset": name} for name in new.datasets])
    return job._asdict()
