"""The process behind `oprisk worker`."""

import gc
import logging
import signal
import threading
from contextlib import closing

from service.catalog import JOB_KINDS
from service.database import Database, SetupError
from service.jobs.running.executor import Executor
from service.jobs.running.keeper import keeping
from service.migrate import migrate
from service.settings import Settings
from workers.tasks import worker_app

log = logging.getLogger(__name__)

_WATCH_SECONDS = 0.1


def run_worker(settings: Settings, concurrency: int | None) -> None:
    """Run jobs until SIGTERM or SIGINT, and then requeue the unfinished ones.

    Celery's consumer runs on a daemon thread and the main thread handles signals, so that a worker that is waiting
    for Redis still stops at once. The consumer needs no clean-up, and ends with the process.
    """
    stopping: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _frame: stopping.append(received))
    for chatty in ("celery.app.trace", "celery.worker.strategy"):
        logging.getLogger(chatty).setLevel(logging.WARNING)

    with closing(Database(settings)) as database:
        migrate(database)
        gc.freeze()  # Keep the imported modules out of every later garbage collection.
        executor = Executor(database, settings, JOB_KINDS, concurrency)
        celery_worker = worker_app(executor).WorkController(
            pool_cls="solo",
            concurrency=1,
            without_gossip=True,
            without_heartbeat=True,
            without_mingle=True,
            ready_callback=lambda _consumer: log.info("Worker ready"),
        )
        consumer = threading.Thread(target=celery_worker.start, name="celery", daemon=True)
        with keeping(executor):
            consumer.start()
            while consumer.is_alive() and not stopping:
                consumer.join(_WATCH_SECONDS)
    if not stopping:
        raise SetupError("Celery stopped by itself; the log above says why. Check OPRISK_BROKER_URL.")
    log.info("Worker stopped")
