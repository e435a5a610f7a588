"""The queues and tasks that jobs go by, and their stand-in for a service with no broker."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from threading import Lock
from typing import Any, Protocol

log = logging.getLogger(__name__)

START_JOB = "oprisk.start_job"
START_LONG_JOB = "oprisk.start_long_job"
COMPUTE_PART = "oprisk.compute_part"


class Queue(StrEnum):
    QUICK = "oprisk"
    """Every new job."""
    LONG = "oprisk.long"
    """Jobs that turned out long, and found no place."""
    PRIORITY = "oprisk.priority"
    """The next job of each key that has none running, so that it need not wait for other keys' jobs."""
    PARTS = "oprisk.parts"


class Queues(Protocol):
    def send(self, queue: Queue, task: str, arguments: Sequence[str | int], *, is_urgent: bool = False) -> None:
        """Never waits or raises. The message may be lost."""

    def lengths(self) -> Mapping[Queue, int] | None:
        """The messages that wait in each queue. None if the broker is down."""


class LocalQueues:
    """A pool of threads for each queue."""

    def __init__(self) -> None:
        self._tasks: Mapping[str, Callable[..., None]] = {}
        self._pools: dict[Queue, ThreadPoolExecutor] = {}
        self._waiting = Counter[Queue]()
        self._counting = Lock()

    def serve(self, tasks: Mapping[str, Callable[..., None]], slots: Mapping[Queue, int]) -> None:
        self._tasks = tasks
        self._pools = {queue: ThreadPoolExecutor(count, queue) for queue, count in slots.items()}

    def send(self, queue: Queue, task: str, arguments: Sequence[str | int], *, is_urgent: bool = False) -> None:
        with self._counting:
            if queue in self._pools:
                self._waiting[queue] += 1
                self._pools[queue].submit(self._run, queue, task, arguments)

    def lengths(self) -> Mapping[Queue, int]:
        return self._waiting.copy()

    def close(self) -> None:
        with self._counting:
            while self._pools:
                self._pools.popitem()[1].shutdown(wait=False, cancel_futures=True)

    def _run(self, queue: Queue, task: str, arguments: Sequence[Any]) -> None:
        with self._counting:
            self._waiting[queue] -= 1
        try:
            self._tasks[task](*arguments)
        except Exception:
            log.exception("A task met an unexpected error")
