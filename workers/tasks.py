"""The Celery app and its one task."""

import logging
from typing import Any

from sqlalchemy.exc import SQLAlchemyError

from service.jobs.broker import START_JOB, celery_app
from service.jobs.running.executor import Executor

log = logging.getLogger(__name__)


def worker_app(executor: Executor) -> Any:
    app = celery_app(executor.settings)
    app.conf.update(
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=True,
    )
    # Come back soon after Redis does: by default the pause between tries grows to half a minute.
    app.conf.broker_transport_options.update(interval_start=0.2, interval_step=0.2, interval_max=1.0)

    def start_job(job_id: str) -> None:
        """Returns as soon as the job has a thread, so that the next message never waits behind it.

        A repeated or stale message finds nothing to claim. A job that cannot start now stays queued for the sweep.
        """
        try:
            if executor.take(job_id):
                log.info("Job started on a message", extra={"job_id": job_id})
        except SQLAlchemyError as error:
            log.warning("Could not claim a job: %s", type(error).__name__, extra={"job_id": job_id})

    app.task(name=START_JOB, shared=False)(start_job)
    app.set_default()  # The consumer's thread looks tasks up in the default app.
    return app
