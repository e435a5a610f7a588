"""Every change of a job's state. Each is a conditional update, so of two concurrent changes exactly one wins."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import orjson
from sqlalchemy import Connection, Double, Update, bindparam, case, func, select, update

from service.database import UtcTime, utc_now
from service.jobs.kinds import Calculation, JobKinds, WritingJob
from service.jobs.leases import DatabaseSeconds
from service.jobs.tables import UNFINISHED, Lane, State, jobs
from service.problems import Problem

JobColumns = Mapping[str, Any]
"""A job's row, with its JSON as text."""


@dataclass(frozen=True)
class Claim:
    """The right to finish a job. It lasts while the job is running and `attempt` is its latest."""

    number: int
    id: str
    kind: str
    key_id: str
    attempt: int
    lost_attempts: int
    lane: Lane
    replay_of: str | None

    @classmethod
    def of(cls, job: JobColumns) -> "Claim":
        names = job["number"], job["id"], job["kind"], job["key_id"]
        return cls(*names, job["attempts"], job["lost_attempts"], Lane(job["lane"]), job["replay_of"])


CLAIM_COLUMNS = tuple(
    jobs.c[name] for name in ("number", "id", "kind", "key_id", "attempts", "lost_attempts", "lane", "replay_of")
)
LEASE_END = DatabaseSeconds() + bindparam("lease_seconds", type_=Double)

# Built once: building a statement takes longer than running it.
_REPORTED = bindparam("reported", type_=Double)
_MAX_PROGRESS = case((jobs.c.progress > _REPORTED, jobs.c.progress), else_=_REPORTED)
_HELD = update(jobs).where(
    jobs.c.number == bindparam("job"), jobs.c.attempts == bindparam("attempt"), jobs.c.state == State.RUNNING
)
_RENEW = _HELD.values(lease_until=LEASE_END, progress=_MAX_PROGRESS)
_END = _HELD.returning(*(column for column in jobs.c if column.name != "result"))
_CLAIM = (
    update(jobs)
    .where(jobs.c.id == bindparam("job"), jobs.c.state == State.QUEUED, jobs.c.lane == bindparam("waiting_for"))
    .where(jobs.c.lost_attempts < bindparam("too_many_lost"))
    .values(
        state=State.RUNNING,
        attempts=jobs.c.attempts + 1,
        lease_until=LEASE_END,
        started_at=func.coalesce(jobs.c.started_at, bindparam("now", type_=UtcTime)),
    )
    .returning(*CLAIM_COLUMNS)
)


def claim_job(
    connection: Connection, job_id: str, lane: Lane, lease_seconds: float, too_many_lost: int
) -> Claim | None:
    """Move a queued job to running, under a lease. None if it is not queued in this lane, or has lost too often."""
    wanted = {"job": job_id, "waiting_for": lane, "too_many_lost": too_many_lost}
    job = connection.execute(_CLAIM, {**wanted, "lease_seconds": lease_seconds, "now": utc_now()}).first()
    return Claim.of(job._asdict()) if job else None


def renew_lease(connection: Connection, claim: Claim, lease_seconds: float, progress: float) -> bool:
    """False if the claim is lost."""
    renewal = {**_held_by(claim), "lease_seconds": lease_seconds, "reported": progress}
    return connection.execute(_RENEW, renewal).rowcount > 0


def record_lane(connection: Connection, claim: Claim, lane: Lane) -> None:
    connection.execute(_HELD.values(lane=lane), _held_by(claim))


def requeue(connection: Connection, claim: Claim, lane: Lane, progress: float) -> None:
    """Queue the job again without counting a lost attempt, as when its worker shuts down."""
    queue = _HELD.values(state=State.QUEUED, lane=lane, progress=_MAX_PROGRESS)
    connection.execute(queue, {**_held_by(claim), "reported": progress})


def succeed(
    connection: Connection, kinds: JobKinds, claim: Claim, result: str, replay_differences: str | None
) -> JobColumns | None:
    """Store the result and return the job. None means that the claim was lost, and the caller must roll back."""
    ending = {"state": State.SUCCEEDED, "progress": 1.0, "result": result, "replay_differences": replay_differences}
    if isinstance(kind := kinds.get(claim.kind), Calculation) and kind.headline:
        ending["headline"] = kind.headline(orjson.loads(result)).model_dump_json()
    return _end(connection, kinds, _END, {**_held_by(claim), **ending})


def fail(connection: Connection, kinds: JobKinds, claim: Claim, problem: Problem) -> JobColumns | None:
    error = json.dumps(problem.body.model_dump())  # ASCII escapes carry even text that is no valid Unicode.
    return _end(connection, kinds, _END, {**_held_by(claim), "state": State.FAILED, "error": error})


def cancel(connection: Connection, kinds: JobKinds, number: int) -> None:
    """End the job at once. The worker that runs it will find its claim lost, and stop."""
    unfinished = update(jobs).where(jobs.c.number == number, jobs.c.state.in_(UNFINISHED))
    _end(connection, kinds, unfinished.returning(jobs.c.id, jobs.c.kind), {"state": State.CANCELLED})


def expired_claims(connection: Connection) -> Sequence[Claim]:
    """The claims whose leases have run out, locked so that none is renewed meanwhile."""
    expired = select(*CLAIM_COLUMNS).where(jobs.c.state == State.RUNNING, jobs.c.lease_until < DatabaseSeconds())
    locked = connection.execute(expired.with_for_update(skip_locked=True, key_share=True))
    return [Claim.of(job._asdict()) for job in locked]


def record_lost_attempt(connection: Connection, kinds: JobKinds, claim: Claim, max_attempts: int) -> None:
    """Count an attempt as lost, and queue the job again unless that has happened too often."""
    lost = claim.lost_attempts + 1
    state = State.QUEUED if lost < max_attempts else State.RUNNING
    connection.execute(_HELD.values(state=state, lost_attempts=lost), _held_by(claim))
    if lost >= max_attempts:
        detail = (
            f"The worker running this job died or lost the database in each of {lost} attempts, so it is not tried "
            "again. The usual cause is too little memory: ask for less work in one job, or give the workers more."
        )
        fail(connection, kinds, claim, Problem(500, "worker_lost", detail))


def _held_by(claim: Claim) -> dict[str, Any]:
    return {"job": claim.number, "attempt": claim.attempt}


def _end(connection: Connection, kinds: JobKinds, statement: Update, values: dict[str, Any]) -> JobColumns | None:
    job = connection.execute(statement, {**values, "finished_at": utc_now()}).first()
    if job and isinstance(kind := kinds.get(job.kind), WritingJob):
        kind.clean_up(connection, job.id)
    return {"result": values.get("result"), **job._asdict()} if job else None
