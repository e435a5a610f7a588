from collections import Counter

import pytest
from sqlalchemy import update

from service.jobs.queues import LocalQueues, Queue
from service.jobs.running import runner as runner_module
from service.jobs.running.upkeep import Keeper
from service.jobs.tables import Lane, jobs
from tests.service.jobs.rows import await_hold, ended, holding, queue, release, result, row
from tests.service.jobs.toys import calm_result
from tests.support.processes import eventually

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
ENDLESS = {"chunks": 100_000, "seconds": 0.02}


def standing(database, ids):
    return sorted((job.state, job.lane) for job in (row(database, job_id) for job_id in ids))


def test_a_quick_job_passes_any_number_of_long_ones(database, executor_on):
    long_ones = [queue(database, **ENDLESS) for _ in range(4)]
    with executor_on(database, concurrency=1):
        eventually(lambda: standing(database, long_ones)[:3] == [("queued", Lane.LONG)] * 3, "three to step back")
        assert result(database, queue(database)) == calm_result()
        assert result(database, queue(database, chunks=10, seconds=0.05)) == calm_result(chunks=10)
        assert [state for state, _ in standing(database, long_ones)] == ["queued"] * 3 + ["running"]


def test_a_second_keys_long_jobs_do_not_wait_for_the_first_keys(database, executor_on):
    greedy = [queue(database, **ENDLESS) for _ in range(4)]
    with executor_on(database, concurrency=1):
        eventually(lambda: standing(database, greedy)[:3] == [("queued", Lane.LONG)] * 3, "three to step back")
        others = [queue(database, key="other", chunks=30, seconds=0.02) for _ in range(2)]
        with database.write() as connection:  # As if they had stepped back too, behind the others.
            connection.execute(
                update(jobs).where(jobs.c.id.in_(others), jobs.c.state == "queued").values(lane=Lane.LONG)
            )
        assert [result(database, job_id) for job_id in others] == [calm_result(chunks=30)] * 2
        assert [state for state, _ in standing(database, greedy)] == ["queued"] * 3 + ["running"]


def test_the_sweep_republishes_lost_messages_and_leaves_a_backlog_alone(database, executor_on):
    class Unserved(LocalQueues):
        def send(self, queue, task, arguments, **_):
            sent.append((queue, arguments[0]))

        def lengths(self):
            return Counter(queue for queue, _ in sent)

    sent = []
    with executor_on(database, queues=Unserved()) as executor:
        pass
    ids = [queue(database) for _ in range(3)]
    for _ in range(2):
        for _ in range(3):
            Keeper(executor).sweep()
        assert sent == [*((Queue.QUICK, job_id) for job_id in ids), (Queue.PRIORITY, ids[0])]
        sent.clear()


def test_jobs_that_stepped_back_end_with_the_calm_figures(database, executor_on, monkeypatch):
    monkeypatch.setattr(runner_module, "QUICK_SECONDS", 0.02)
    monkeypatch.setattr(runner_module, "LONG_SECONDS", 0.02)
    ids = [queue(database, chunks=20, seconds=0.01) for _ in range(3)]
    with executor_on(database, concurrency=1):
        assert [result(database, job_id) for job_id in ids] == [calm_result(chunks=20)] * 3
    assert max(row(database, job_id).attempts for job_id in ids) == 2
    assert {row(database, job_id).lost_attempts for job_id in ids} == {0}


def test_stopping_hands_work_back_without_blame(database, executor_on, tmp_path):
    job_id = queue(database, **holding(tmp_path, 2))
    with executor_on(database):
        eventually(lambda: row(database, job_id).progress == 0.5)
    assert (row(database, job_id).state, row(database, job_id).lost_attempts) == ("queued", 0)


def test_jobs_suspected_of_killing_workers_run_one_at_a_time(database, executor_on, tmp_path):
    first, second = queue(database, **holding(tmp_path)), queue(database)
    with database.write() as connection:
        connection.execute(update(jobs).values(lost_attempts=2))
    with executor_on(database):
        await_hold(tmp_path)
        assert result(database, queue(database)) == calm_result()
        assert row(database, second).state == "queued"
        release(tmp_path)
        assert ended(database, first).finished_at <= ended(database, second).started_at
