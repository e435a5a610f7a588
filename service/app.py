"""The FastAPI app: the features' routes on one database."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from prometheus_client import CollectorRegistry, ProcessCollector

from oprisk.version import __version__
from service.database import Database
from service.formulas import routes as formulas
from service.imports import routes as imports
from service.jobs import routes as jobs
from service.jobs.lifespan import run_jobs
from service.jobs.metrics import job_collector
from service.keys import routes as keys
from service.keys.store import admin_key, digest_of
from service.losses import routes as losses
from service.migrate import migrate
from service.reports import routes as reports
from service.settings import Settings, activated
from service.web import health
from service.web.errors import answer_errors_as_problems
from service.web.observer import Observer
from service.web.openapi import DescribedApp, serve_docs

_DESCRIPTION = """Turns a bank's operational losses into capital.

Post or import losses into a dataset, then ask for a capital run. A calculation answers 202 with a job to poll;
with `Prefer: wait=10` it answers as soon as the job ends. Every `/v1` route needs `Authorization: Bearer KEY`."""


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    try:
        with activated(app.state.settings):
            async with run_jobs(app):
                yield
    finally:
        app.state.database.close()


def build_routes() -> DescribedApp:
    """The app without a database: enough to describe itself."""
    app = DescribedApp(
        title="oprisk",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    for router in (losses.router, imports.router, jobs.router, reports.router, formulas.router, keys.router):
        app.include_router(router)
    app.include_router(health.router)
    app.include_router(health.metrics_router)
    serve_docs(app)
    answer_errors_as_problems(app)
    return app


def create_app(settings: Settings) -> FastAPI:
    """Migrates the database first. Raises `SetupError` if the service cannot run with these settings."""
    database = Database(settings)
    migrate(database)
    metrics = CollectorRegistry()
    ProcessCollector(registry=metrics)
    metrics.register(job_collector(database))

    app = build_routes()
    app.state.settings = settings
    app.state.database = database
    app.state.metrics = metrics
    app.state.admin_key_digest = digest_of(admin_key(settings))
    app.add_middleware(Observer, registry=metrics)
    return app
