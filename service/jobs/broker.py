"""The connection to Redis, for the API, the workers and the readiness check alike. Messages hold only ids."""

import logging
import os
import ssl
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from service.jobs.queues import Queue
from service.settings import Settings

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 1.0
_OVERRIDES = ("CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_BROKER_WRITE_URL", "CELERY_RESULT_BACKEND")
_URGENT, _USUAL = 0, 3
"""Redis's transport serves the lowest number first."""


def celery_app(settings: Settings, **transport_options: object) -> Any:
    # Imported late, so that a service with no broker starts sooner.
    from celery import Celery

    for name in _OVERRIDES:  # Celery would prefer these to anything that it is told.
        if os.environ.pop(name, None) not in (None, "", settings.broker_url):
            log.warning("%s is ignored. Jobs go by OPRISK_BROKER_URL alone", name)
    url, tls = _url_and_tls(settings)
    timeouts = {"socket_connect_timeout": _TIMEOUT_SECONDS, "socket_timeout": 5 * _TIMEOUT_SECONDS}
    password = settings.sentinel_password and settings.sentinel_password.get_secret_value()
    sentinel = {"master_name": settings.sentinel_master, "sentinel_kwargs": {**timeouts, "password": password}}
    app = Celery("oprisk", broker=url, set_as_current=False)
    app.conf.update(
        task_queues={queue.value: {"exchange": queue.value, "routing_key": queue.value} for queue in Queue},
        task_default_queue=Queue.QUICK.value,
        task_ignore_result=True,
        task_publish_retry=False,
        accept_content=["json"],
        broker_use_ssl=tls,
        broker_connection_timeout=_TIMEOUT_SECONDS,
        broker_transport_options={**timeouts, "socket_keepalive": True, **sentinel, **transport_options},
    )
    return app


def _url_and_tls(settings: Settings) -> tuple[str, dict[str, Any] | None]:
    """Kombu verifies nothing by default, and one `ssl_` option in a URL would replace all of ours. So merge them."""
    from kombu.utils.url import parse_url

    url = str(settings.broker_url)
    if not url.startswith("rediss://"):
        return url, None
    tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_ca_certs": settings.broker_ca_file and str(settings.broker_ca_file)}
    tls |= parse_url(url).get("ssl", {})
    address, _, query = url.partition("?")
    others = "&".join(option for option in query.split("&") if not option.startswith("ssl_"))
    return f"{address}?{others}".removesuffix("?"), {"ssl_check_hostname": tls["ssl_cert_reqs"] != ssl.CERT_NONE, **tls}


def broker_is_up(settings: Settings) -> bool:
    with celery_app(settings, max_retries=0, socket_timeout=_TIMEOUT_SECONDS) as app:
        return _lengths(app) is not None


def _lengths(app: Any) -> Mapping[Queue, int] | None:
    try:
        with app.connection_for_write() as connection:
            return {queue: connection.default_channel.queue_declare(queue.value).message_count for queue in Queue}
    except Exception as error:  # Kombu passes on the errors of Redis, TLS and sockets as they come.
        log.warning("The broker does not answer: %s", error)
        return None


class Publisher:
    """Sends from a thread of its own, so that a dead or frozen Redis holds up no request and no job."""

    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings, max_retries=0)
        self._outbox: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._send_all, name="publisher", daemon=True)
        self._thread.start()

    def send(self, queue: Queue, task: str, arguments: Sequence[str | int], *, is_urgent: bool = False) -> None:
        priority = _URGENT if is_urgent or queue is not Queue.PARTS else _USUAL
        self._outbox.put(partial(self._app.send_task, task, arguments, queue=queue.value, priority=priority))

    def lengths(self) -> Mapping[Queue, int] | None:
        return _lengths(self._app)

    def close(self) -> None:
        self._outbox.put(None)
        self._thread.join(_TIMEOUT_SECONDS)

    def _send_all(self) -> None:
        while send := self._outbox.get():
            try:
                send()
            except Exception as error:
                log.warning("The broker did not take a task (%s). Its job goes on later", type(error).__name__)
                with suppress(Empty):  # Each of the others would wait as long. The sweep sends them again.
                    while True:
                        if self._outbox.get_nowait() is None:
                            return
