"""What the numerics of a job run on: progress, stopping, turns to compute, and chunks that can be shared."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count as ordinals
from typing import TypeVar

from oprisk.runtime.work import Runner
from service.jobs.chunks.board import Board, ClaimGoneError
from service.jobs.chunks.call import ChunkedCall, Sharing
from service.jobs.chunks.identity import call_identity
from service.jobs.chunks.threads import ChunkThreads
from service.jobs.running.effort import Forecast, fresh_effort
from service.jobs.running.gate import Gate
from service.jobs.tables import Lane

Outcome = TypeVar("Outcome")

# The processor time that a job may use in each lane. One that clearly has far more ahead skips the medium lane.
_QUICK_SECONDS = 0.25
_MEDIUM_SECONDS = 5.0

_LONG_HANDICAP_SECONDS = 1.0
_MOST_REPORTED = 0.99
"""Progress is 1 only once the result is stored."""


class Stopped(BaseException):
    """Unwinds a job that must not go on here. No `except Exception` in the numerics can swallow it."""


class _ThreadRole(threading.local):
    takes_turns = False
    call_is_over: threading.Event | None = None


class JobRunner(Runner):
    def __init__(
        self,
        threads: int,
        gate: Gate,
        lane: Lane,
        move_up: Callable[["JobRunner", Lane], bool],
        *,
        board: Board | None = None,
        share_after: float = 0.0,
        is_helper: bool = False,
    ) -> None:
        """`move_up` moves a runner that has outgrown its lane to a longer one, and says whether there was room."""
        super().__init__(threads)
        self.lane = lane
        self.progress = 0.0
        self.is_stopped = False
        self.is_writing = False
        self.is_helper = is_helper
        self.board = board
        self._gate, self._move_up, self._share_after = gate, move_up, share_after
        self._effort = 0.0
        self._foreseen = 0.0
        self._counting = threading.Lock()
        self._role = _ThreadRole()
        self._ordinals = ordinals()

    def stop(self) -> None:
        self.is_stopped = True

    def report(self, progress: float) -> None:
        self.progress = max(self.progress, min(progress, _MOST_REPORTED))

    def checkpoint(self) -> None:
        self._check()
        if self.is_writing:  # It holds locks, so it must neither wait for a turn nor go back to the queue.
            return
        self._count_effort()
        if self.lane is not Lane.QUICK and self._role.takes_turns:
            is_long = self.is_helper or self._needed_lane() is Lane.LONG
            self._gate.take_turn(_LONG_HANDICAP_SECONDS if is_long else 0.0, self._check)

    @contextmanager
    def taking_turns(self, takes_turns: bool = True) -> Iterator[None]:
        before, self._role.takes_turns = self._role.takes_turns, takes_turns
        self._gate.leave()
        try:
            yield
        finally:
            self._role.takes_turns = before
            self._gate.leave()

    def run(self, chunk: Callable[[int], Outcome], count: int) -> Iterator[Outcome]:
        is_over = threading.Event()
        forecast = Forecast(count, self.threads)

        def compute(position: int) -> Outcome:
            self._role.takes_turns, self._role.call_is_over = True, is_over
            began = time.thread_time()
            outcome = chunk(position)
            with self._counting:
                self._effort += fresh_effort()
                self._foreseen = forecast.after_chunk(time.thread_time() - began)
            return outcome

        local = ChunkThreads(compute, self.threads, on_idle=self._gate.leave)
        call = ChunkedCall(local, self.threads, count, self._check, self._sharing(chunk, count))
        try:
            with self.taking_turns(False):
                yield from call.outcomes()
        except ClaimGoneError:
            self.stop()
            raise Stopped from None
        finally:
            is_over.set()
            self._foreseen = 0.0

    def _sharing(self, chunk: Callable[[int], object], count: int) -> Sharing | None:
        ordinal = next(self._ordinals)
        if self.board is None:
            return None
        return Sharing(
            self.board,
            identity=lambda: call_identity(ordinal, count, chunk),
            is_due=lambda: self._effort >= self._share_after,
            is_helper=self.is_helper,
        )

    def _check(self) -> None:
        is_over = self._role.call_is_over
        if self.is_stopped or (is_over is not None and is_over.is_set()):
            raise Stopped

    def _count_effort(self) -> None:
        with self._counting:
            self._effort += fresh_effort()
            needed = self._needed_lane()
            if not self.is_stopped and needed > self.lane and not self._move_up(self, needed):
                self.stop()
        self._check()

    def _needed_lane(self) -> Lane:
        if self._effort <= _QUICK_SECONDS:
            return Lane.QUICK
        return Lane.MEDIUM if self._effort <= _MEDIUM_SECONDS and self._foreseen <= 2 * _MEDIUM_SECONDS else Lane.LONG
