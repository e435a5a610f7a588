"""Reading jobs, and who may see which."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from sqlalchemy import JSON, ColumnElement, Connection, Executable, bindparam, cast, exists, func, select, true

from service.access.callers import Caller, Scope
from service.jobs.tables import UNFINISHED, State, job_datasets, job_inputs, jobs
from service.jobs.transitions import JobColumns
from service.problems import Problem

_ID = re.compile(r"[0-9a-f-]{36}")
_IDS_IN_ONE_QUERY = 1000
_OF_THIS_JOB = job_datasets.c.job_number == jobs.c.number
_ENDED = select(jobs).where(jobs.c.id.in_(bindparam("ids", expanding=True)), jobs.c.state.not_in(UNFINISHED))
_INPUTS = (
    select(func.coalesce(job_inputs.c.request, jobs.c.request))
    .select_from(jobs.outerjoin(job_inputs))
    .where(jobs.c.number == bindparam("job"))
)


def visible_to(caller: Caller) -> ColumnElement[bool]:
    """The SQL condition for the jobs that a key may see.

    A key without the scope `read` sees only the jobs that it submitted. A key limited to some datasets sees a job if
    it may see all of that job's datasets; of the jobs with no dataset, it sees only its own.
    """
    is_own = jobs.c.key_id == caller.key_id
    visible = true() if caller.has(Scope.READ) else is_own
    if caller.datasets is None:
        return visible
    uses_another = exists().where(_OF_THIS_JOB, job_datasets.c.dataset.not_in(caller.datasets))
    return visible & ~uses_another & (is_own | exists().where(_OF_THIS_JOB))


@lru_cache(maxsize=256)
def _job_as_seen_by(caller: Caller) -> Executable:
    """Cached, since clients poll often, and building the statement takes longer than running it."""
    return select(jobs).where(jobs.c.id == bindparam("job"), visible_to(caller))


def find_job(connection: Connection, caller: Caller, job_id: str) -> JobColumns:
    """The job's row, with its JSON as text. A 404 if there is none, or if the caller may not see it."""
    if _ID.fullmatch(job_id):
        job = connection.execute(_job_as_seen_by(caller), {"job": job_id}).first()
        if job is not None:
            return job._asdict()
    raise Problem(404, "unknown_job", "There is no such job. Use the `id` that its POST gave, or list /v1/jobs.")


def find_jobs(
    connection: Connection,
    caller: Caller,
    kind: str | None,
    state: State | None,
    dataset: str | None,
    limit: int,
    before: str | None,
    metadata: Iterable[tuple[str, str]] = (),
) -> list[JobColumns]:
    """Newest first, without results. `before` is the id of the last job of the page before."""
    query = select(*(column for column in jobs.c if column.name != "result")).where(visible_to(caller))
    if kind is not None:
        query = query.where(jobs.c.kind == kind)
    if state is not None:
        query = query.where(jobs.c.state == state)
    if dataset is not None:
        query = query.where(exists().where(_OF_THIS_JOB, job_datasets.c.dataset == dataset))
    for name, value in metadata:
        query = query.where(_has_metadata(connection, name, value))
    if before is not None:
        number = connection.execute(select(jobs.c.number).where(jobs.c.id == before, visible_to(caller))).scalar()
        if number is None:
            detail = "This is no cursor of this list. Send a page's `next_cursor`, or none for the first page."
            raise Problem(422, "invalid_request", detail, [{"pointer": "/cursor", "detail": detail}])
        query = query.where(jobs.c.number < number)
    return [job._asdict() for job in connection.execute(query.order_by(jobs.c.number.desc()).limit(limit))]


def _has_metadata(connection: Connection, name: str, value: str) -> ColumnElement[bool]:
    # By rows, since SQLite's JSON paths cannot hold every name.
    is_postgres = connection.dialect.name == "postgresql"
    each = func.json_each_text(cast(jobs.c.metadata, JSON)) if is_postgres else func.json_each(jobs.c.metadata)
    entries = each.table_valued("key", "value")
    return exists().select_from(entries).where(entries.c.key == name, entries.c.value == value)


def read_ended(connection: Connection, ids: Sequence[str]) -> list[JobColumns]:
    batches = (ids[start : start + _IDS_IN_ONE_QUERY] for start in range(0, len(ids), _IDS_IN_ONE_QUERY))
    return [job._asdict() for batch in batches for job in connection.execute(_ENDED, {"ids": batch})]


def read_inputs(connection: Connection, number: int) -> str:
    """The whole pinned request, long lists and all, as JSON."""
    inputs: str = connection.execute(_INPUTS, {"job": number}).scalar_one()
    return inputs


def read_datasets(connection: Connection, number: int) -> list[str]:
    names = select(job_datasets.c.dataset).where(job_datasets.c.job_number == number)
    return sorted(connection.execute(names).scalars())


def read_result(connection: Connection, job_id: str) -> str | None:
    return connection.execute(select(jobs.c.result).where(jobs.c.id == job_id)).scalar()
