"""The entry point of `oprisk`: the service's commands, and `worker`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from service.cli.main import app, run


@app.command()
def worker(
    concurrency: Annotated[int | None, typer.Option(min=1, help="Long jobs that run at once.")] = None,
    queues: Annotated[str | None, typer.Option(help="Only these queues, with commas between. Default: all.")] = None,
    events: Annotated[bool, typer.Option("--events", help="Send task events, for a monitor such as Flower.")] = False,
) -> None:
    """Run jobs from Redis, as `celery -A workers worker` does. Needs OPRISK_BROKER_URL."""
    from service.cli.startup import service_settings
    from service.database import SetupError
    from service.jobs.queues import Queue

    service_settings()  # Logs are JSON from the first line.
    if unknown := set(queues.split(",") if queues else ()) - set(Queue):
        raise SetupError(f"There is no queue {min(unknown)!r}. In --queues, name some of {','.join(Queue)}.")
    from workers.celery import app as celery_app

    options = ["--without-gossip", "--without-mingle", *(["--task-events"] if events else [])]
    options += [f"--{name}={value}" for name, value in (("concurrency", concurrency), ("queues", queues)) if value]
    with Path(os.devnull).open("w") as nowhere:  # Celery prints its notice of a shutdown here, which is no JSON.
        sys.__stdout__ = nowhere  # type: ignore[misc]
        celery_app.start(["--quiet", "worker", *options])


main = run
