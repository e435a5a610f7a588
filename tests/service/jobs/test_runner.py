import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from oprisk.runtime.work import checkpoint, iterate_chunks, map_chunks, running_on
from service.jobs.running.effort import fresh_effort
from service.jobs.running.gate import Gate
from service.jobs.running.runner import Stopped, TaskRunner
from tests.support.processes import eventually


def long_runner(threads, gate=None):
    return TaskRunner(threads, gate or Gate(threads), is_long=True)


def test_all_jobs_together_compute_on_the_set_number_of_threads():
    gate, computing, crowds = Gate(2), set(), []

    def work(item):
        computing.add(threading.get_ident())
        time.sleep(0.005)
        crowds.append(len(computing))
        computing.discard(threading.get_ident())
        return item

    def job(_):
        runner = long_runner(2, gate)
        with running_on(runner), runner.taking_turns():
            checkpoint()
            return [work(-1), *map_chunks(work, range(30))]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(job, range(4))) == [list(range(-1, 30))] * 4
    assert max(crowds) == 2


def test_the_first_error_in_order_is_raised_whichever_came_first():
    second_has_failed = threading.Event()

    def work(item):
        if item == 1:
            second_has_failed.set()
        second_has_failed.wait()
        raise ValueError(item)

    with running_on(long_runner(2)), pytest.raises(ValueError, match="0"):
        map_chunks(work, range(2))


def test_chunks_stop_when_nobody_wants_them_any_more():
    began, stopped = threading.Event(), threading.Event()

    def work(item):
        try:
            while item == 1:
                began.set()
                checkpoint()
        except Stopped:
            stopped.set()
            raise

    with running_on(long_runner(2)):
        outcomes = iterate_chunks(work, range(2))
        next(outcomes)
        began.wait()
        outcomes.close()
    eventually(stopped.is_set)


def test_a_job_can_be_stopped_while_it_waits_for_a_turn():
    gate = Gate(1)
    gate.take_turn(0, lambda: None)
    runner = long_runner(1, gate)

    def job():
        with runner.taking_turns():
            runner.checkpoint()

    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(job)
        eventually(lambda: gate._waiting)
        runner.stop()
        assert isinstance(waiting.exception(), Stopped)


def test_neither_compiling_nor_waiting_counts_as_effort():
    kernel = numba.njit(lambda values: sorted([value * 2.0 for value in values])[0])
    fresh_effort()
    began = time.thread_time()
    kernel((1.0, 2.0))
    time.sleep(0.05)
    assert fresh_effort() < (time.thread_time() - began) / 2
