"""Parts, on pools of threads that stand for Celery."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from oprisk.runtime.work import iterate_chunks, map_chunks, part
from service.catalog import JOB_KINDS
from service.jobs.parts import sharing
from service.jobs.queues import LocalQueues, Queue
from tests.service.jobs.rows import await_hold, ended, holding, part_rows, queue, release, result, stored_positions
from tests.service.jobs.toys import TOY, Orders, Sums, burn, calm_result, chunk_log
from tests.support.processes import eventually

LONG = {"chunks": 80, "seconds": 0.015}


class Meddling(LocalQueues):
    """Sends, in place of each part's message, those that `meddle` makes of it."""

    def __init__(self, meddle=lambda arguments: [arguments]):
        super().__init__()
        self.meddle, self.parts = meddle, []

    def send(self, queue, task, arguments, **options):
        if queue is Queue.PARTS:
            self.parts.append(arguments)
        for each in self.meddle(arguments) if queue is Queue.PARTS else [arguments]:
            super().send(queue, task, each, **options)


WRAPS = {"array": np.atleast_1d, "foreign": Fraction, "bulky": partial(np.full, 10**6)}


@part
def wrapped(wrap, position):
    burn(0.01)
    return WRAPS[wrap](position)


@pytest.mark.parametrize("version", [sharing.VERSION, "a later one"])
def test_a_job_that_is_taken_over_keeps_the_parts_of_its_own_version(
    database, executor_on, monkeypatch, tmp_path, version
):
    monkeypatch.setattr(sharing, "_LONGEST_PART_SECONDS", 0.1)
    job_id = queue(database, **holding(tmp_path, 70, **LONG))
    with executor_on(database):
        await_hold(tmp_path)
    kept, before = stored_positions(database), len(chunk_log(tmp_path))
    release(tmp_path)
    is_same = version == sharing.VERSION
    for module in ("parts.sharing", "running.executor"):
        monkeypatch.setattr(f"service.jobs.{module}.VERSION", version)
    with executor_on(database):
        assert result(database, job_id) == calm_result(**LONG)
        eventually(lambda: not part_rows(database), "the rows to be dropped")
    repeated = kept & {position for _, _, position in chunk_log(tmp_path)[before:]}
    assert kept
    assert len(repeated) < len(kept) / 2 if is_same else repeated == kept


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
class TestOnOneDatabase:
    def test_small_jobs_and_cheap_calls_send_no_parts(self, database, executor_on):
        with executor_on(database, queues=(queues := Meddling())):
            for orders in ({"chunks": 50}, {"calls": 100, "chunks": 2, "seconds": 0.002}):
                assert result(database, queue(database, **orders)) == calm_result(**orders)
        assert queues.parts == []

    @pytest.mark.parametrize(
        "meddle", [lambda _: [], lambda sent: [sent] * 3, lambda sent: [(*sent[:3], "another version")]]
    )
    def test_each_chunk_is_computed_once_if_messages_are_lost_repeated_or_refused(
        self, database, executor_on, monkeypatch, tmp_path, meddle
    ):
        monkeypatch.setattr(sharing, "_PATIENCE_SECONDS", 0.3)
        with executor_on(database, queues=(queues := Meddling(meddle))):
            assert result(database, queue(database, folder=str(tmp_path), **LONG)) == calm_result(**LONG)
        assert queues.parts
        assert sorted(position for _, _, position in chunk_log(tmp_path)) == list(range(LONG["chunks"]))

    def test_a_part_from_another_version_is_not_computed(self, database, executor_on, monkeypatch, caplog):
        monkeypatch.setattr(sharing, "VERSION", "another")
        monkeypatch.setattr(sharing.store, "finish", lambda *given: stored.append(given))
        stored = []
        with executor_on(database):
            assert result(database, queue(database, **LONG)) == calm_result(**LONG)
        assert not stored
        assert "Refused a part from a worker with another" in caplog.text

    def test_an_error_in_a_part_fails_the_job_as_it_would_alone(self, database, executor_on):
        with executor_on(database, queues=(queues := Meddling())):
            assert '"toy_refusal"' in ended(database, queue(database, fault="refuse", **LONG)).error
            eventually(lambda: not part_rows(database), "the rows to be dropped")
        assert queues.parts

    @pytest.mark.parametrize("wrap", WRAPS)
    def test_any_outcome_and_any_use_of_it_gives_the_right_sum(self, database, executor_on, monkeypatch, wrap):
        """Outcomes may be changed by their reader, left unread, refused as foreign, or too bulky."""

        def add_up_most(_orders: Orders, _database) -> Sums:
            map_chunks(lambda _: burn(0.1), range(2))
            total = 0.0
            for position, outcome in enumerate(iterate_chunks(partial(wrapped, wrap), range(90))):
                total += float(outcome if isinstance(outcome, Fraction) else outcome[0])
                if isinstance(outcome, np.ndarray):
                    outcome[0] = -1
                if position == 59:
                    break
            return Sums(sums=[total], total_amount=0)

        monkeypatch.setitem(JOB_KINDS, "toy", replace(TOY, run=add_up_most))
        with executor_on(database, queues=(queues := Meddling())):
            assert result(database, queue(database))["sums"] == [sum(range(60))]
        assert bool(queues.parts) == (wrap == "array")
