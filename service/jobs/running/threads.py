"""Chunks computed on this process's threads."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import copy_context
from typing import Any


class ChunkThreads:
    """Starts the chunks in order. Unlike a pool, it costs nothing for those not yet started, and can give them up."""

    def __init__(
        self,
        compute: Callable[[int], Any],
        positions: range,
        threads: int,
        around_thread: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self.started, self.stop = positions.start, positions.stop
        self.ended: dict[int, tuple[Any, BaseException | None]] = {}
        """The outcome or error of each chunk that has ended and not been taken."""
        self._compute, self._around_thread = compute, around_thread
        self._changed = threading.Condition()
        for _ in range(min(threads, len(positions))):
            threading.Thread(target=copy_context().run, args=(self._work,), name="chunks", daemon=True).start()

    def wait(self, position: int, seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: position in self.ended, seconds)

    def take(self, position: int) -> Any:
        outcome, error = self.ended.pop(position)
        if error is not None:
            raise error
        return outcome

    def start_no_more(self) -> None:
        with self._changed:
            self.stop = self.started

    def _work(self) -> None:
        with self._around_thread():
            while (position := self._next()) is not None:
                try:
                    self.ended[position] = (self._compute(position), None)
                except BaseException as error:
                    self.ended[position] = (None, error)
                    return
                finally:
                    with self._changed:
                        self._changed.notify()

    def _next(self) -> int | None:
        with self._changed:
            if self.started == self.stop:
                return None
            self.started += 1
            return self.started - 1
