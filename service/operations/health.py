"""Routes for the platform that runs the service: liveness, readiness and metrics."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import Field

from oprisk.version import __version__
from service.access.callers import Reader
from service.jobs.broker import broker_is_up
from service.problems import RETRY_AFTER_SECONDS, Problem
from service.schemas.base import Result, example
from service.web.dependencies import DatabaseDep, SettingsDep
from service.web.routing import api_router

router = APIRouter(tags=["operations"])
metrics_router = api_router("operations")


class Liveness(Result):
    """The process answers."""

    model_config = example({"status": "ok", "version": "0.1.0"})

    status: Literal["ok"] = Field(description="Always `ok`.")
    version: str = Field(description="The version of oprisk.")


class Readiness(Result):
    """Everything that the service depends on answers."""

    model_config = example({"status": "ok", "database": "up", "broker": "none"})

    status: Literal["ok"] = Field(description="Always `ok`; otherwise the answer is a 503.")
    database: Literal["up"] = Field(description="The database answers.")
    broker: Literal["up", "none"] = Field(description="`none` where jobs run inside the service.")


@router.get("/health/live", summary="Is the process alive?")
async def live() -> Liveness:
    """Touches no dependency, so that an outage of one does not get the process restarted."""
    return Liveness(status="ok", version=__version__)


@router.get("/health/ready", summary="Are the database and the broker up?")
def ready(database: DatabaseDep, settings: SettingsDep) -> Readiness:
    """Answers 503 if not, with an entry in `errors` for each one that is down."""
    down = {}
    if not database.is_up():
        down["/database"] = "The database is down: requests get 503 until it is back."
    if settings.broker_url and not broker_is_up(settings):
        down["/broker"] = (
            "The broker (Redis) is down: losses and jobs are still accepted, and jobs run once it is back."
        )
    if down:
        faults = [{"pointer": pointer, "detail": detail} for pointer, detail in down.items()]
        raise Problem(503, "not_ready", " ".join(down.values()), faults, {"Retry-After": str(RETRY_AFTER_SECONDS)})
    return Readiness(status="ok", database="up", broker="up" if settings.broker_url else "none")


@metrics_router.get(
    "/metrics",
    summary="Prometheus metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
def metrics(request: Request, caller: Reader) -> Response:
    """Requests that this process answered, and the jobs of the whole database."""
    if caller.datasets is not None:
        raise Problem(403, "forbidden", "Metrics cover every dataset. Use a key that is not limited to some.")
    return Response(generate_latest(request.app.state.metrics), media_type=CONTENT_TYPE_LATEST)
