import threading

import pytest

from oprisk.runtime.streams import stream
from oprisk.runtime.work import Runner, checkpoint, map_chunks, running_on, stage


class Watching(Runner):
    def __init__(self, threads):
        super().__init__(threads)
        self.progress, self.cancelled = [], False

    def report(self, progress):
        self.progress.append(progress)

    def checkpoint(self):
        if self.cancelled:
            raise InterruptedError


def test_outcomes_keep_their_order_and_values_on_any_number_of_threads():
    def draws(threads):
        with running_on(Runner(threads)):
            return map_chunks(lambda chunk: stream(7, chunk).random(), range(20))

    assert draws(1) == draws(5) == [stream(7, chunk).random() for chunk in range(20)]


def test_stages_share_out_the_progress_and_chunks_inside_chunks_stay_on_their_thread():
    def nested(_):
        with stage(0.5):
            return set(map_chunks(lambda _: threading.get_ident(), range(3))) == {threading.get_ident()}

    runner = Watching(2)
    with running_on(runner):
        with stage(0.2):
            checkpoint(0.5)
        with stage(0.8):
            assert all(map_chunks(nested, range(4)))
    assert runner.progress == pytest.approx([0.1, 0.2, 0.4, 0.6, 0.8, 1.0, 1.0])


@pytest.mark.parametrize("threads", [1, 3])
def test_cancelling_starts_no_further_chunks(threads):
    runner, started = Watching(threads), []

    def work(chunk):
        started.append(chunk)
        runner.cancelled = True

    with running_on(runner), pytest.raises(InterruptedError):
        map_chunks(work, range(100))
    assert len(started) <= threads
