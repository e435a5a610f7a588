"""Starting and stopping the job executor, or the publisher to Celery, with the app."""

import asyncio
import signal
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager
from types import FrameType

from anyio.to_thread import current_default_thread_limiter
from fastapi import FastAPI

from service.jobs.broker import Publisher
from service.jobs.kinds import JobKinds
from service.jobs.queues import LocalQueues, Queues
from service.jobs.running.executor import Executor
from service.jobs.running.upkeep import upkeep
from service.jobs.submission import JobService
from service.jobs.waiting import Waiters

_REQUEST_THREADS = 200
"""On SQLite a job submitted during an import holds a thread. Polls and other reads must still find one."""
_POLL_FOR_WORKERS_SECONDS = 0.004
_POLL_EMBEDDED_SECONDS = 0.05
"""A job that ends in this process notifies its waiters, so this poll only finds those of other processes."""


@asynccontextmanager
async def run_jobs(app: FastAPI, kinds: JobKinds) -> AsyncIterator[None]:
    current_default_thread_limiter().total_tokens = _REQUEST_THREADS
    database, settings = app.state.database, app.state.settings
    waiters = Waiters(database, _POLL_FOR_WORKERS_SECONDS if settings.broker_url else _POLL_EMBEDDED_SECONDS)
    with ExitStack() as stack:
        queues: Queues
        executor = None
        if settings.broker_url:
            queues = stack.enter_context(closing(Publisher(settings)))
        else:
            queues = local = stack.enter_context(closing(LocalQueues()))
            executor = Executor(database, settings, kinds, local, on_end=waiters.notify)
            local.serve(executor.tasks, executor.slots)
            stack.enter_context(upkeep(executor))
        app.state.jobs = JobService(database, settings, kinds, waiters, queues, executor)
        stack.enter_context(_on_exit_signal(waiters.release_all))
        stack.callback(asyncio.create_task(waiters.poll()).cancel)
        yield


@contextmanager
def _on_exit_signal(callback: Callable[[], None]) -> Iterator[None]:
    """Also call `callback` on SIGTERM and SIGINT.

    Uvicorn lets open requests finish before it stops the app, so waiting clients must be answered at the signal.
    """
    loop = asyncio.get_running_loop()
    is_main = threading.current_thread() is threading.main_thread()
    found = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT) if is_main}
    handlers = {number: handler for number, handler in found.items() if callable(handler)}

    def handle(number: int, frame: FrameType | None) -> None:
        loop.call_soon_threadsafe(callback)
        handlers[signal.Signals(number)](number, frame)

    for number in handlers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
