"""Long polling for `Prefer: wait`. Each waiting client is a future, and one database poll serves them all."""

import asyncio
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from sqlalchemy.exc import SQLAlchemyError

from service.database import Database
from service.jobs.queries import read_ended
from service.jobs.transitions import JobColumns

LONGEST_WAIT_SECONDS = 300.0

_SLOWEST_POLL_SECONDS = 0.1
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:$|[,;])', re.IGNORECASE)


def preferred_wait(headers: Sequence[str]) -> float:
    """The seconds that `Prefer` asks for. A preference that cannot be understood is ignored, as RFC 7240 requires."""
    found = _WAIT.search(",".join(headers))
    return min(float(found[1]), LONGEST_WAIT_SECONDS) if found else 0.0


class Waiters:
    def __init__(self, database: Database, fastest_poll: float) -> None:
        self._database = database
        self._fastest_poll = fastest_poll
        self._loop = asyncio.get_running_loop()
        self._futures: dict[str, set[asyncio.Future[JobColumns | None]]] = {}
        self._arrived = asyncio.Event()
        self._latest_arrival = 0.0
        self._is_closing = False

    @contextmanager
    def subscribe(self, job_id: str) -> Iterator[asyncio.Future[JobColumns | None]]:
        """A future that gets the job when it ends, or None if this process is about to exit."""
        future: asyncio.Future[JobColumns | None] = self._loop.create_future()
        if self._is_closing:
            future.set_result(None)
        futures = self._futures.setdefault(job_id, set())
        futures.add(future)
        self._latest_arrival = time.monotonic()
        self._arrived.set()
        try:
            yield future
        finally:
            futures.discard(future)
            if not futures:
                del self._futures[job_id]

    def notify(self, job: JobColumns) -> None:
        """Wake the clients of a job that ended in this process, without waiting for a poll. Thread-safe."""
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._resolve, job["id"], job)

    def release_all(self) -> None:
        self._is_closing = True
        for job_id in self._futures:
            self._resolve(job_id, None)

    async def poll(self) -> None:
        """Poll until cancelled: often just after a client arrives, since most jobs are quick, and less often later."""
        polled = took = 0.0
        while True:
            await asyncio.sleep(self._fastest_poll)
            if not self._futures:
                self._arrived.clear()
                await self._arrived.wait()
                continue
            now = time.monotonic()
            pause = max((now - self._latest_arrival) / 10, 3 * took)
            if now - polled >= min(pause, _SLOWEST_POLL_SECONDS):
                with suppress(SQLAlchemyError):  # Keep waiting while the database restarts.
                    for job in await asyncio.to_thread(self._read, list(self._futures)):
                        self._resolve(job["id"], job)
                polled, took = now, time.monotonic() - now

    def _read(self, ids: list[str]) -> list[JobColumns]:
        with self._database.read() as connection:
            return read_ended(connection, ids)

    def _resolve(self, job_id: str, job: JobColumns | None) -> None:
        for future in self._futures.get(job_id, ()):
            if not future.done():
                future.set_result(job)
