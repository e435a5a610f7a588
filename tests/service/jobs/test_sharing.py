"""Chunks that travel through the database, between executors that stand for workers."""

import os
import pickle
import threading
from dataclasses import replace
from datetime import date
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from oprisk.diagnostics import Message, ModelWarning, Option
from oprisk.runtime.work import iterate_chunks, map_chunks
from service.catalog import JOB_KINDS
from service.jobs import transitions
from service.jobs.chunks.board import Board, ClaimGoneError
from service.jobs.chunks.identity import call_identity
from service.jobs.chunks.packing import UnshareableError, pack, unpack
from service.jobs.tables import Lane
from tests.service.jobs.rows import (
    await_hold,
    chunk_rows,
    ended,
    holding,
    queue,
    release,
    result,
    row,
    stored_positions,
)
from tests.service.jobs.toys import TOY, Orders, Sums, burn, calm_result, chunk_log
from tests.support.processes import eventually


def claimed(database):
    job_id = queue(database)
    with database.write() as connection:
        return transitions.claim_job(connection, job_id, Lane.QUICK, 600, 99)


def trade(board, **changes):
    return board.trade(
        "call", **{"finished": {}, "computing": (), "needed": range(8), "known": (), "wanted": 2, **changes}
    )


def test_workers_claim_different_chunks_and_read_each_others(database, monkeypatch):
    monkeypatch.setattr("service.jobs.chunks.board.CHUNK_LEASE_SECONDS", 600.0)
    claim = claimed(database)
    one, other = Board(database, claim, invites=True), Board(database, claim, invites=False)
    assert (trade(one).claimed, trade(other).claimed) == ([0, 1], [2, 3])
    assert trade(one, finished={0: b"zero"}, known=[0], computing=[1], wanted=1).claimed == [4]
    second = trade(other, computing=[2, 3], wanted=0)
    assert (second.claimed, other.read("call", second.readable)) == ([], {0: b"zero"})

    with database.write() as connection:
        transitions.requeue(connection, claim, Lane.QUICK, 0.0)
    with pytest.raises(ClaimGoneError):
        trade(other, finished={2: b"late"})
    assert stored_positions(database) == {0}


def test_the_chunks_of_a_silent_worker_are_claimed_again(database, monkeypatch):
    claim = claimed(database)
    monkeypatch.setattr("service.jobs.chunks.board.CHUNK_LEASE_SECONDS", 1.0)
    assert trade(Board(database, claim, invites=True)).claimed == [0, 1]
    other = Board(database, claim, invites=False)
    eventually(lambda: trade(other).claimed == [0, 1], "their lease to run out")


def test_a_job_that_is_taken_over_keeps_its_finished_chunks(database, executor_on, tmp_path):
    job_id = queue(database, **holding(tmp_path, 30, chunks=60, seconds=0.02))
    with executor_on(database):
        eventually(lambda: 29 in stored_positions(database), "chunks to be stored")
    kept, before = stored_positions(database), len(chunk_log(tmp_path))
    release(tmp_path)
    with executor_on(database):
        assert result(database, job_id) == calm_result(chunks=60)
        eventually(lambda: not chunk_rows(database), "the rows to be dropped")
    repeated = kept & {position for _, _, position in chunk_log(tmp_path)[before:]}
    assert len(repeated) < len(kept) / 2


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
class TestOnOneDatabase:
    def test_quick_jobs_and_cheap_calls_never_touch_the_chunk_rows(self, database, executor_on, monkeypatch):
        visits = []
        monkeypatch.setattr(Board, "trade", lambda *given, **_: visits.append(given))
        monkeypatch.setattr("service.jobs.chunks.call._BATCH_SECONDS", 5.0)  # A loaded machine makes nothing cheap.
        with executor_on(database):
            for orders in ({"chunks": 50}, {"calls": 100, "chunks": 2, "seconds": 0.002}):
                assert result(database, queue(database, **orders)) == calm_result(**orders)
        assert visits == []

    def test_an_error_in_a_shared_call_fails_the_job_as_it_would_alone(self, database, executor_on):
        with executor_on(database), executor_on(database):
            job = ended(database, queue(database, chunks=50, seconds=0.02, fault="refuse"))
            assert '"toy_refusal"' in job.error
            eventually(lambda: not chunk_rows(database), "the rows to be dropped")

    def test_a_helper_that_holds_chunks_for_ever_does_not_hold_up_the_job(
        self, database, executor_on, monkeypatch, tmp_path
    ):
        monkeypatch.setattr("service.jobs.chunks.board.CHUNK_LEASE_SECONDS", 3600.0)
        job_id = queue(database, **holding(tmp_path, 20, chunks=80, seconds=0.02))
        with executor_on(database) as owner:
            await_hold(tmp_path)
            eventually(lambda: chunk_rows(database), "the call to be shared")
            straggler = Board(database, owner.owned()[0].claim, invites=False)
            call = chunk_rows(database)[0].call
            assert straggler.trade(call, finished={}, computing=(), needed=range(70, 80), known=(), wanted=3).claimed
            release(tmp_path)
            assert result(database, job_id) == calm_result(chunks=80)

    def test_a_worker_of_another_version_does_not_help(self, database, executor_on, monkeypatch, tmp_path):
        monkeypatch.setattr("service.jobs.chunks.board.code_version", lambda: "another")
        job_id = queue(database, **holding(tmp_path, 20, chunks=60, seconds=0.02))
        with executor_on(database):
            await_hold(tmp_path)
            eventually(lambda: row(database, job_id).sharing_code == "another")
            with executor_on(database) as other:
                for _ in range(4):
                    result(database, queue(database))
                assert not any(attempt.runner.is_helper for attempt in other.attempts())

    @pytest.mark.parametrize(
        "wrap", [np.atleast_1d, Fraction, lambda n: [n, threading.Lock()], lambda n: np.full(10**6, n)]
    )
    def test_any_outcome_and_any_use_of_it_gives_the_right_sum(self, database, executor_on, monkeypatch, wrap):
        """Outcomes may be changed by their reader, left unread, refused as foreign, unpicklable or too bulky."""

        def work(position):
            burn(0.008)
            return wrap(position)

        def add_up_most(_orders: Orders, _database) -> Sums:
            map_chunks(lambda _: burn(0.1), range(2))
            total = 0.0
            for position, outcome in enumerate(iterate_chunks(work, range(90))):
                total += float(outcome if isinstance(outcome, Fraction) else outcome[0])
                if isinstance(outcome, np.ndarray):
                    outcome[0] = -1
                if position == 59:
                    break
            return Sums(sums=[total], total_amount=0)

        monkeypatch.setitem(JOB_KINDS, "toy", replace(TOY, run=add_up_most))
        with executor_on(database), executor_on(database):
            assert result(database, queue(database))["sums"] == [sum(range(60))]


def test_plain_values_and_the_numerics_records_travel_exactly():
    array = np.random.default_rng(1).random((3, 4)).T[::2]
    plain = {
        "doubt": ModelWarning("code", "text"),
        "numbers": (np.float64(0.1), 2j, 10**30, None),
        "on": date(2024, 2, 29),
    }
    again, same = unpack(pack((array, plain)))
    assert (again.tobytes(), again.shape, same) == (array.tobytes(), array.shape, plain)


@pytest.mark.parametrize(
    "packed",
    [
        pickle.dumps(os.getcwd),
        pickle.dumps(map_chunks),
        b"coprisk.work\nThreadPoolExecutor\n.",
        b"\x80\x04\x8c\x0boprisk.work\x8c\x09os.getcwd\x93.",
        b"coprisk.absent\nThing\n.",
        pack([1.0])[:-2],
    ],
)
def test_nothing_else_is_unpacked(packed):
    with pytest.raises(UnshareableError):
        unpack(packed)


def test_a_call_is_known_by_what_it_closes_over():
    def name(amounts, warning, ordinal=0):
        work = partial(lambda scale, position: (amounts[position] * scale, warning), 2.0)
        return call_identity(ordinal, 3, lambda position: work(position))

    amounts, warning = np.array([1.0, 2.0, 3.0]), ModelWarning("a", "b")
    assert name(amounts, warning) == name(amounts.copy(), replace(warning))
    others = [name(np.nextafter(amounts, 4), warning), name(amounts, ModelWarning("a", "c")), name(amounts, warning, 1)]
    assert len({name(amounts, warning), *others}) == 4


def test_a_call_is_not_known_by_the_address_of_a_kernel():
    first, second = (call_identity(0, 3, partial(print, address)) for address in (0x7F35_2A00_1000, 0x7F11_0B40_2000))
    assert first == second


def test_a_message_keeps_its_options_between_processes():
    message = Message("Use ", Option("decimal", ("point",)))
    assert unpack(pack(message)).pieces == message.pieces
