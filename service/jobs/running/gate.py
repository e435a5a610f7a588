"""Turns to compute, so that all the jobs of a process together use about OPRISK_THREADS threads."""

import threading
import time
from collections.abc import Callable

_SHORTEST_TURN_SECONDS = 0.05
_WAKE_SECONDS = 0.1


class Gate:
    """A fixed number of turns, each held by one thread and passed on at its checkpoints.

    A thread queues as if it had arrived `handicap` seconds later. So short jobs go first, and long ones never starve.
    """

    def __init__(self, turns: int) -> None:
        self._turns = turns
        self._changed = threading.Condition()
        self._holders: dict[int, float] = {}
        self._waiting: list[tuple[float, int]] = []

    def take_turn(self, handicap: float, check: Callable[[], None]) -> None:
        """Return once this thread holds a turn. While it waits, `check` is called, and may raise."""
        thread = threading.get_ident()
        since = self._holders.get(thread)
        now = time.monotonic()
        if since is not None and (not self._waiting or now - since < _SHORTEST_TURN_SECONDS):
            return
        place = (now + handicap, thread)
        with self._changed:
            self._holders.pop(thread, None)
            self._waiting.append(place)
            self._changed.notify_all()
            try:
                while len(self._holders) >= self._turns or min(self._waiting) != place:
                    check()
                    self._changed.wait(_WAKE_SECONDS)
                self._holders[thread] = time.monotonic()
            finally:
                self._waiting.remove(place)
                self._changed.notify_all()

    def leave(self) -> None:
        """Give up this thread's turn, if it has one."""
        if threading.get_ident() in self._holders:
            with self._changed:
                del self._holders[threading.get_ident()]
                self._changed.notify_all()
