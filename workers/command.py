"""The entry point of `oprisk`: the service's commands, and `worker`."""

from typing import Annotated

import typer

from service.cli.main import app, run


@app.command()
def worker(
    concurrency: Annotated[int | None, typer.Option(min=1, help="Long jobs that run at once.")] = None,
) -> None:
    """Run jobs from Redis, as a Celery worker. Needs OPRISK_BROKER_URL."""
    from service.cli.startup import service_settings
    from service.database import SetupError
    from service.settings import activated
    from workers.worker import run_worker

    settings = service_settings()
    if settings.broker_url is None:
        raise SetupError("A worker needs OPRISK_BROKER_URL=redis://…. Without it, `oprisk serve` runs jobs itself.")
    with activated(settings):
        run_worker(settings, concurrency)


main = run
