"""Making and reading job rows without the API."""

import json

from sqlalchemy import select

from service.jobs.creation import NewJob, insert_job, new_job_id
from service.jobs.tables import UNFINISHED, job_calls, job_parts, jobs
from tests.service.jobs.toys import Orders
from tests.support.processes import eventually


def queue(database, kind="toy", key="admin", **orders):
    with database.write() as connection:
        new = NewJob.pinned(connection, kind, Orders(**orders), [])
        return insert_job(connection, new_job_id(), new, key)["id"]


def row(database, job_id):
    with database.read() as connection:
        return connection.execute(select(jobs).where(jobs.c.id == job_id)).one()


def ended(database, job_id):
    eventually(lambda: row(database, job_id).state not in UNFINISHED, "the job to end")
    return row(database, job_id)


def result(database, job_id):
    job = ended(database, job_id)
    assert job.state == "succeeded", job.error
    return json.loads(job.result)


def part_rows(database):
    with database.read() as connection:
        return [*connection.execute(select(job_parts)), *connection.execute(select(job_calls.c.call))]


def stored_positions(database):
    with database.read() as connection:
        done = connection.execute(select(job_parts.c["first", "stop"]).where(job_parts.c.outcomes.is_not(None)))
        return {position for first, stop in done for position in range(first, stop)}


def holding(folder, hold_from=0, **orders):
    """Orders whose chunks stop at `hold_from`, until `release(folder)`."""
    folder.mkdir(exist_ok=True)
    return {"folder": str(folder), "hold_from": hold_from, **orders}


def await_hold(folder):
    eventually((folder / "held").exists, "the job to reach its hold")


def release(folder):
    (folder / "go").touch()
