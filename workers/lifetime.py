"""What a worker sets up before its first task, and how it stops."""

import gc
import logging
import threading
from contextlib import ExitStack, closing
from typing import Any

from celery import signals
from celery.concurrency import get_implementation

from service.catalog import JOB_KINDS
from service.cli.startup import migrated_database
from service.database import SetupError
from service.jobs.broker import Publisher
from service.jobs.running.executor import Executor
from service.jobs.running.upkeep import upkeep
from service.settings import Settings, activated

log = logging.getLogger(__name__)


def start(worker: Any, settings: Settings) -> Executor:
    if get_implementation(worker.pool_cls) is not get_implementation("threads"):
        raise SetupError("A worker computes on threads. Leave out --pool, and set OPRISK_THREADS.")
    if not isinstance(worker.concurrency, int):
        raise SetupError("--concurrency is the number of long jobs that run at once. Give a number, or leave it out.")
    stack = ExitStack()
    stack.enter_context(activated(settings))
    database = stack.enter_context(migrated_database(settings))
    gc.freeze()  # Keep the imported modules out of every later garbage collection.
    publisher = stack.enter_context(closing(Publisher(settings)))
    served = worker.app.amqp.queues.consume_from
    executor = Executor(database, settings, JOB_KINDS, publisher, worker.concurrency, served)
    stack.enter_context(upkeep(executor))
    # Threads are made as needed. Twice the slots, since tasks from before a lost connection no longer hold theirs.
    worker.concurrency = 2 * sum(executor.slots.values())

    def hand_back(**_: Any) -> None:
        """Celery waits for running tasks, so tell them to stop. On a thread, since this is a signal handler."""
        threading.Thread(target=executor.stop, name="stop").start()

    def close(**_: Any) -> None:
        stack.close()
        log.info("Worker stopped")

    signals.worker_shutting_down.connect(hand_back, weak=False)
    signals.worker_shutdown.connect(close, weak=False)
    return executor
