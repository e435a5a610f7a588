"""The Celery app, where `celery -A workers` looks for it. Its configuration comes from the `OPRISK_` settings."""

import logging
import os
import signal
import socket
from typing import Any

from celery import signals

from service.cli.startup import read_settings
from service.database import SetupError
from service.jobs.broker import celery_app
from service.jobs.queues import COMPUTE_PART, START_JOB, START_LONG_JOB
from service.logs import configure_logs
from workers.slots import QueueSlots

log = logging.getLogger(__name__)

try:
    settings = read_settings()
    if settings.broker_url is None:
        raise SetupError("A worker needs OPRISK_BROKER_URL=redis://…. Without it, `oprisk serve` runs jobs itself.")
except SetupError as refusal:
    raise SystemExit(str(refusal)) from None

# Come back soon after Redis does: by default the pause between tries grows to half a minute.
app = celery_app(settings, interval_start=0.2, interval_step=0.2, interval_max=1.0)
app.conf.update(
    # The kernels release the GIL, and threads share them once they are loaded.
    worker_pool="threads",
    worker_concurrency=settings.long_jobs,
    # A task holds its queue's slot until it is acknowledged.
    task_acks_late=True,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    broker_channel_error_retry=True,
    # Jobs do not need the broker to go on.
    worker_cancel_long_running_tasks_on_connection_loss=False,
    worker_enable_prefetch_count_reduction=False,
)
app.steps["consumer"].add(QueueSlots)
app.set_default()


@app.task(name=START_JOB)  # type: ignore[untyped-decorator]
def start_job(job_id: str) -> None:
    app.executor.start_job(job_id)


@app.task(name=START_LONG_JOB)  # type: ignore[untyped-decorator]
def start_long_job(job_id: str, key_id: str | None = None) -> None:
    app.executor.start_long_job(job_id, key_id)


@app.task(name=COMPUTE_PART)  # type: ignore[untyped-decorator]
def compute_part(job_id: str, call: str, first: int, version: str) -> None:
    app.executor.compute_part(job_id, call, first, version)


def _set_up_logs(**_: Any) -> None:
    configure_logs(settings)
    for chatty in ("celery.app.trace", "celery.worker.strategy"):
        logging.getLogger(chatty).setLevel(logging.WARNING)


def _set_up_worker(sender: Any, **_: Any) -> None:
    from workers.lifetime import start  # Late, so that `celery inspect` need not load the numerics.

    if sender.hostname == f"celery@{socket.gethostname()}":
        sender.hostname = f"oprisk-{os.getpid()}@{socket.gethostname()}"
    try:
        app.executor = start(sender, settings)
    except Exception as error:  # Celery would log it, and go on to take tasks.
        raise SystemExit(str(error)) from None


def _on_ready(sender: Any, **_: Any) -> None:
    # Celery's cold shutdown would wait for the threads, and not tell them to stop.
    signal.signal(signal.SIGQUIT, signal.getsignal(signal.SIGTERM))
    log.info("Worker ready", extra={"worker": sender.hostname})


signals.celeryd_init.connect(_set_up_logs)
signals.setup_logging.connect(_set_up_logs)  # With a receiver, Celery leaves the logs alone.
signals.worker_init.connect(_set_up_worker)
signals.worker_ready.connect(_on_ready)
