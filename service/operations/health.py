"""Routes for the platform that runs the service: liveness, readiness and metrics."""

import asyncio
from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import Field

from oprisk.version import __version__
from service.access.callers import Reader
from service.database import Database
from service.jobs.broker import broker_is_up
from service.problems import RETRY_AFTER_SECONDS, Problem
from service.schemas.base import Result, example
from service.settings import Settings
from service.web.dependencies import DatabaseDep, SettingsDep
from service.web.routing import api_router

router = APIRouter(tags=["operations"])
metrics_router = api_router("operations")

_READINESS_SECONDS = 5
_DATABASE_FAULTS = {
    "down": "The database is down, or does not answer: requests get 503 until it is back.",
    "read_only": "The database is read-only, as a standby is: writes get 503 until it is promoted or replaced.",
}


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
async def ready(request: Request, database: DatabaseDep, settings: SettingsDep) -> Readiness:
    """Answers 503 if not, with an entry in `errors` for each one that is down. A read-only database counts as down."""
    # One check at a time serves all who ask, on a thread that requests do not compete for.
    state = request.app.state
    if state.readiness_check is None or state.readiness_check.done():
        state.readiness_check = asyncio.create_task(asyncio.to_thread(_outages, database, settings))
    check: asyncio.Task[dict[str, str]] = state.readiness_check
    await asyncio.wait([check], timeout=_READINESS_SECONDS)
    return _readiness(check.result() if check.done() else {"/database": _DATABASE_FAULTS["down"]}, settings)


def check_readiness(database: Database, settings: Settings) -> Readiness:
    """The same test, for the command line."""
    return _readiness(_outages(database, settings), settings)


def _outages(database: Database, settings: Settings) -> dict[str, str]:
    down = {}
    if fault := _DATABASE_FAULTS.get(database.state()):
        down["/database"] = fault
    if settings.broker_url and not broker_is_up(settings):
        down["/broker"] = (
            "The broker (Redis) is down: losses and jobs are still accepted, and jobs run once it is back."
        )
    return down


def _readiness(down: dict[str, str], settings: Settings) -> Readiness:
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
