"""Waiting for a dataset that another transaction holds, without holding what other requests need."""

import asyncio
import random
import threading
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from starlette.concurrency import run_in_threadpool

from service.database import BusyError
from service.problems import RETRY_AFTER_SECONDS, Problem

Outcome = TypeVar("Outcome")

_FIRST_PAUSE_SECONDS = 0.002
_LONGEST_PAUSE_SECONDS = 0.2
_MOST_WAITING_THREADS = 150
"""Of the 200 that requests run on, so that reads still find one."""


def _still_busy() -> Problem:
    return Problem(
        503,
        "dataset_busy",
        "Another write, such as an import, holds the dataset (on SQLite, the database), so nothing was stored. "
        "Send the request again shortly, or have OPRISK_WRITE_WAIT_SECONDS raised.",
        headers={"Retry-After": str(RETRY_AFTER_SECONDS)},
    )


def _pauses(deadline: float) -> Iterator[float]:
    """Growing pauses until the deadline, uneven so that processes do not keep meeting."""
    pause = _FIRST_PAUSE_SECONDS
    while (left := deadline - time.monotonic()) > 0:
        yield min(left, pause * random.uniform(0.5, 1))
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


async def retry_while_busy(attempt: Callable[[], Outcome], deadline: float) -> Outcome:
    """Run `attempt` on a thread until it raises no `BusyError`. A 503 at the deadline, a `time.monotonic()`."""
    for pause in _pauses(deadline):
        with suppress(BusyError):
            return await run_in_threadpool(attempt)
        await asyncio.sleep(pause)
    raise _still_busy()


class Turns:
    """A process's waiting writes. They queue by dataset on the event loop, and only the first asks the database."""

    def __init__(self, wait_seconds: float) -> None:
        self._wait_seconds = wait_seconds
        self._queues: dict[str, asyncio.Lock] = {}
        self._counts: Counter[str] = Counter()
        self._waiting_threads = threading.Semaphore(_MOST_WAITING_THREADS)

    @asynccontextmanager
    async def turn(self, dataset: str) -> AsyncIterator[float]:
        """Wait behind the dataset's earlier writes. Gives the deadline for the rest of the wait."""
        deadline = time.monotonic() + self._wait_seconds
        queue = self._queues.setdefault(dataset, asyncio.Lock())
        self._counts[dataset] += 1
        try:
            try:
                async with asyncio.timeout(self._wait_seconds):
                    await queue.acquire()
            except TimeoutError:
                raise _still_busy() from None
            try:
                yield deadline
            finally:
                queue.release()
        finally:
            self._counts[dataset] -= 1
            if not self._counts[dataset]:
                del self._counts[dataset], self._queues[dataset]

    def waiting(self, dataset: str) -> int:
        """The dataset's writes that have or await their turn."""
        return self._counts[dataset]

    def retry_on_this_thread(self, attempt: Callable[[], Outcome]) -> Outcome:
        """`retry_while_busy`, for code that is on a thread already."""
        with suppress(BusyError):
            return attempt()
        if self._waiting_threads.acquire(blocking=False):
            try:
                for pause in _pauses(time.monotonic() + self._wait_seconds):
                    time.sleep(pause)
                    with suppress(BusyError):
                        return attempt()
            finally:
                self._waiting_threads.release()
        raise _still_busy()
