"""Claims and leases, and jobs that write under them."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import select, update
from sqlalchemy.exc import SQLAlchemyError

from service.access.tables import shared_secrets
from service.catalog import JOB_KINDS
from service.database import Database, is_outage
from service.jobs import transitions
from service.jobs.leases import leased_write
from service.jobs.tables import Lane, jobs
from service.problems import Problem
from tests.service.jobs.rows import await_hold, ended, holding, queue, release, result, row
from tests.service.jobs.toys import calm_result
from tests.support.api import settings_for
from tests.support.processes import eventually


def claim(database, job_id, lease_seconds=600):
    with database.write() as connection:
        return transitions.claim_job(connection, job_id, Lane.QUICK, lease_seconds, 99)


def traces(database, job_id):
    with database.read() as connection:
        names = connection.execute(select(shared_secrets.c.name)).scalars()
        return {name.split()[0] for name in names if name.endswith(job_id)}


def test_of_many_rivals_one_claims_the_job(database):
    job_id = queue(database)
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(lambda _: claim(database, job_id), range(8)))
    assert sum(won is not None for won in claims) == 1


def test_a_claim_that_was_taken_over_can_change_nothing(database):
    job_id = queue(database)
    late = claim(database, job_id, lease_seconds=-1)
    with database.write() as connection:
        assert transitions.expired_claims(connection) == [late]
        transitions.record_lost_attempt(connection, JOB_KINDS, late, 4)
    current, before = claim(database, job_id), row(database, job_id)
    with database.write() as connection:
        assert transitions.expired_claims(connection) == []
        transitions.renew_lease(connection, late, 5, 0.9)
        transitions.requeue(connection, late, Lane.LONG, 0.9)
        transitions.record_lost_attempt(connection, JOB_KINDS, late, 1)
        assert transitions.fail(connection, JOB_KINDS, late, Problem(500, "late", "Too late.")) is None
        assert transitions.succeed(connection, JOB_KINDS, late, "1", None) is None
    assert row(database, job_id) == before
    with database.write() as connection:
        assert transitions.succeed(connection, JOB_KINDS, current, "2", None)["result"] == "2"


def test_progress_never_falls_when_a_job_starts_again(database):
    job_id = queue(database)
    first = claim(database, job_id)
    with database.write() as connection:
        transitions.requeue(connection, first, Lane.QUICK, 0.6)
    second = claim(database, job_id)
    with database.write() as connection:
        transitions.renew_lease(connection, second, 30, 0.1)
    assert row(database, job_id).progress == 0.6


def test_a_job_that_keeps_losing_its_worker_fails_and_is_cleaned_up(database):
    job_id = queue(database, "toy_writer")
    for expected in ("queued", "queued", "failed"):
        lost = claim(database, job_id)
        with database.write() as connection:
            transitions.record_lost_attempt(connection, JOB_KINDS, lost, 3)
        assert row(database, job_id).state == expected
    assert json.loads(row(database, job_id).error)["code"] == "worker_lost"
    assert traces(database, job_id) == {"cleaned"}


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
def test_a_process_frozen_inside_a_transaction_loses_its_locks(database):
    job_id = queue(database)
    with pytest.raises(SQLAlchemyError) as raised, leased_write(database, 0.1) as frozen:
        frozen.execute(update(jobs).values(progress=0.5))
        assert claim(database, job_id) is not None
    assert is_outage(raised.value)
    assert row(database, job_id).progress == 0


def test_writes_commit_with_the_result_or_not_at_all(database, executor_on):
    whole, refused = queue(database, "toy_writer"), queue(database, "toy_writer", fault="refuse")
    with executor_on(database):
        assert result(database, whole) == calm_result()
        assert ended(database, refused).state == "failed"
    assert (traces(database, whole), traces(database, refused)) == ({"written", "cleaned"}, {"cleaned"})


def test_cancelling_in_the_middle_of_a_write_stores_nothing(toys, tmp_path):
    database = toys.app.state.database
    job_id = queue(database, "toy_writer", **holding(tmp_path, 2))
    eventually(lambda: toys.get(f"/v1/jobs/{job_id}").json()["progress"] == 0.5, "progress from inside the write")
    cancelled = toys.post(f"/v1/jobs/{job_id}/cancel").json()
    release(tmp_path)
    eventually(lambda: not toys.app.state.jobs.executor.attempts, "its work to end")
    assert (cancelled["state"], traces(database, job_id)) == ("cancelled", {"cleaned"})


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_write_that_locks_sqlite_for_longer_than_the_lease_costs_no_job_its_claim(
    database, database_url, executor_on, tmp_path
):
    lease, reading, writing = 2.0, tmp_path / "reading", tmp_path / "writing"
    reader = queue(database, **holding(reading))
    with executor_on(database, lease_seconds=lease):
        await_hold(reading)
        with closing(Database(settings_for(tmp_path, database_url=database_url))) as other, executor_on(other):
            writer = queue(database, "toy_writer", **holding(writing))
            await_hold(writing)
            time.sleep(1.5 * lease)
            release(writing)
            ended(database, writer)
            release(reading)
            assert [ended(database, job_id).lost_attempts for job_id in (reader, writer)] == [0, 0]
    assert traces(database, writer) == {"written", "cleaned"}
