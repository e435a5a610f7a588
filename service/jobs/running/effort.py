"""How much a job has computed, in processor seconds: neither a busy machine nor compiling makes it look long."""

import threading
import time
from typing import Any

from numba.core import event


class _ThreadClock(threading.local):
    def __init__(self) -> None:
        self.compiler_depth = 0
        self.paused_at = 0.0
        self.counted = 0.0


_clock = _ThreadClock()


class _CompilerWatch(event.Listener):  # type: ignore[misc]
    """Stops a thread's clock while it holds Numba's lock, which covers compiling and loading from the cache."""

    def on_start(self, _: Any) -> None:
        if _clock.compiler_depth == 0:
            _clock.paused_at = time.thread_time()
        _clock.compiler_depth += 1

    def on_end(self, _: Any) -> None:
        _clock.compiler_depth -= 1
        if _clock.compiler_depth == 0:
            _clock.counted += time.thread_time() - _clock.paused_at


event.register("numba:compiler_lock", _CompilerWatch())


def fresh_effort() -> float:
    """The seconds that this thread has computed since it last asked."""
    now = time.thread_time()
    effort, _clock.counted = now - _clock.counted, now
    return effort
