"""This process's part of one chunked call: a list of positions, and the threads that work through it."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Finished:
    position: int
    seconds: float
    outcome: Any = None
    error: BaseException | None = None


class ChunkThreads:
    """Unlike in a pool, work that has not begun can be taken back, to be shared with other processes."""

    def __init__(self, chunk: Callable[[int], Any], threads: int, on_idle: Callable[[], None]) -> None:
        self._chunk = chunk
        self._spare_threads = threads
        self._on_idle = on_idle
        self._changed = threading.Condition()
        self._waiting: deque[int] = deque()
        self._finished: list[Finished] = []
        self.in_hand: set[int] = set()
        """The positions that were added, and neither collected nor withdrawn."""

    def add(self, positions: Iterable[int]) -> None:
        with self._changed:
            fresh = [position for position in positions if position not in self.in_hand]
            self.in_hand.update(fresh)
            self._waiting.extend(fresh)
            starting = min(self._spare_threads, len(fresh))
            self._spare_threads -= starting
        for _ in range(starting):
            threading.Thread(target=copy_context().run, args=(self._work,), name="chunks", daemon=True).start()

    def withdraw(self) -> None:
        """Take back what no thread has begun."""
        with self._changed:
            self.in_hand.difference_update(self._waiting)
            self._waiting.clear()

    def collect(self, timeout: float) -> list[Finished]:
        """What has finished since last time, waiting at most `timeout` seconds for something."""
        with self._changed:
            if not self._finished:
                self._changed.wait(timeout)
            finished, self._finished = self._finished, []
            self.in_hand.difference_update(each.position for each in finished)
        return finished

    def _work(self) -> None:
        position = self._next(None)
        while position is not None:
            position = self._next(self._compute(position))
        self._on_idle()

    def _next(self, finished: Finished | None) -> int | None:
        with self._changed:
            if finished is not None:
                self._finished.append(finished)
                self._changed.notify()
            if self._waiting:
                return self._waiting.popleft()
            self._spare_threads += 1
            return None

    def _compute(self, position: int) -> Finished:
        started = time.monotonic()
        try:
            outcome = self._chunk(position)
        except BaseException as error:
            return Finished(position, time.monotonic() - started, error=error)
        return Finished(position, time.monotonic() - started, outcome)
