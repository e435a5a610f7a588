"""Making and reading job rows without the API."""

import json

from sqlalchemy import select

from service.jobs.creation import NewJob, insert_job, new_job_id
from service.jobs.tables import UNFINISHED, job_chunks, jobs
from tests.service.jobs.toys import Orders
from tests.support.processes import eventually


def queue(database, kind="toy", **orders):
    with database.write() as connection:
        new = NewJob.pinned(connection, kind, Orders(**orders), [])
        return insert_job(connection, new_job_id(), new, "admin", None)["id"]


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


def chunk_rows(database):
    with database.read() as connection:
        return connection.execute(select(job_chunks)).all()


def stored_positions(database):
    return {chunk.position for chunk in chunk_rows(database) if chunk.outcome is not None}


def holding(folder, hold_from=0, **orders):
    """Orders whose chunks stop at `hold_from`, until `release(folder)`."""
    folder.mkdir(exist_ok=True)
    return {"folder": str(folder), "hold_from": hold_from, **orders}


def await_hold(folder):
    eventually((folder / "held").exists, "the job to reach its hold")


def release(folder):
    (folder / "go").touch()
