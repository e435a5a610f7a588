"""Running the app on Uvicorn."""

import gc
import logging
import socket

import uvicorn

from service.access.keys import admin_key_file
from service.app import create_app
from service.database import SetupError
from service.settings import Settings
from service.web.protocol import LimitedHeadersProtocol

logger = logging.getLogger("oprisk")

# Clients that wait for a job would otherwise hold up a stop for as long as they asked to wait.
_SECONDS_TO_FINISH_REQUESTS = 3


def listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise SetupError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def make_server(settings: Settings) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(settings),
        log_config=None,
        access_log=False,
        server_header=False,
        http=LimitedHeadersProtocol,
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH_REQUESTS,
    )
    return uvicorn.Server(config)


def serve(settings: Settings, host: str, port: int) -> None:
    server = make_server(settings)
    with listen(host, port) as listener:
        if settings.admin_key is None:
            logger.warning("OPRISK_ADMIN_KEY is not set, so the admin key is the one in %s", admin_key_file(settings))
        jobs = "on Celery workers" if settings.broker_url else "in this process"
        address = f"http://{host}:{listener.getsockname()[1]}"
        logger.info("Serving %s/docs, with jobs %s", address, jobs)
        logger.info("The console is at %s%s/console/", address, settings.path_prefix)
        # Walking the imported modules in every full collection would cost a large import a tenth of its time.
        gc.freeze()
        server.run([listener])
