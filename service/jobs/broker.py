"""Telling Celery workers of a new job. The message holds only the job's id, and losing it loses nothing."""

import logging
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from service.settings import Settings

log = logging.getLogger(__name__)

START_JOB = "oprisk.start_job"
QUEUE = "oprisk"

_TIMEOUT_SECONDS = 1.0


def celery_app(settings: Settings) -> Any:
    # Imported late, so that a service with no broker starts sooner.
    from celery import Celery

    app = Celery("oprisk", broker=settings.broker_url, set_as_current=False)
    app.conf.update(
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        accept_content=["json"],
        broker_connection_timeout=_TIMEOUT_SECONDS,
        broker_transport_options={
            "socket_connect_timeout": _TIMEOUT_SECONDS,
            "socket_timeout": 5 * _TIMEOUT_SECONDS,
            "socket_keepalive": True,
        },
    )
    return app


def broker_is_up(settings: Settings) -> bool:
    import redis
    from redis.backoff import NoBackoff
    from redis.retry import Retry

    timeouts = {"socket_connect_timeout": _TIMEOUT_SECONDS, "socket_timeout": _TIMEOUT_SECONDS}
    try:
        with redis.Redis.from_url(str(settings.broker_url), retry=Retry(NoBackoff(), 0), **timeouts) as client:
            return bool(client.ping())
    except (redis.RedisError, OSError, ValueError):
        return False


class Publisher:
    """Sends from a thread of its own, so that a dead or frozen Redis holds up no request."""

    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings)
        self._app.conf.broker_transport_options["max_retries"] = 0
        self._outbox: SimpleQueue[str | None] = SimpleQueue()
        self._is_closed = False
        threading.Thread(target=self._send_all, name="publisher", daemon=True).start()

    def publish(self, job_id: str) -> None:
        self._outbox.put(job_id)

    def close(self) -> None:
        self._is_closed = True
        self._outbox.put(None)

    def _send_all(self) -> None:
        while not self._is_closed and (job_id := self._outbox.get()):
            try:
                self._app.send_task(START_JOB, (job_id,))
            except Exception as error:
                message = "The broker did not take a job (%s). Workers will find it in the database"
                log.warning(message, type(error).__name__, extra={"job_id": job_id})
                self._drop_backlog()
        self._app.close()

    def _drop_backlog(self) -> None:
        """Discard the unsent messages. The workers poll the database too, and will have found those jobs."""
        with suppress(Empty):
            while self._outbox.get_nowait():
                pass
