"""The FastAPI app, which puts every feature's routes on one database."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from prometheus_client import CollectorRegistry, ProcessCollector

from oprisk.version import __version__
from service.access.keys import admin_key, hash_key
from service.access.oidc import TokenVerifier
from service.catalog import JOB_KINDS
from service.console import routes as console
from service.corep import routes as corep
from service.database import Database
from service.figures import routes as figures
from service.formulas.routes import formula_router
from service.imports import routes as imports
from service.jobs.lifespan import run_jobs
from service.jobs.metrics import JobCollector
from service.jobs.routes import job_routers
from service.losses import routes as losses
from service.losses.group_commit import GroupCommit
from service.migrate import migrate
from service.operations import audit_log, health, keys
from service.reports import routes as reports
from service.reports.basel3_workbook import basel3_workbook
from service.settings import Settings, activated
from service.web.errors import install_error_handlers
from service.web.middleware import ObservabilityMiddleware
from service.web.openapi import DocumentedApp, serve_docs
from service.web.prefix import PathPrefixMiddleware
from service.web.turns import Turns

_DESCRIPTION = """Turns a bank's operational losses into capital.

Post or import losses into a dataset, then ask for a capital run. A calculation answers 202 with a job to poll;
with `Prefer: wait=10` it answers as soon as the job ends. Every `/v1` route needs `Authorization: Bearer KEY`.
A run that is proposed and approved becomes the dataset's official figure, at `/v1/datasets/{name}/capital`."""

_JOB_ROUTERS = job_routers(JOB_KINDS)
_FORMULA_ROUTER = formula_router({"basel3": basel3_workbook})
_CORS_REQUEST_HEADERS = ("Authorization", "Idempotency-Key", "If-Match", "If-None-Match", "Prefer", "X-Request-Id")
_CORS_ANSWER_HEADERS = (
    "Content-Disposition",
    "ETag",
    "Idempotency-Replayed",
    "Location",
    "Retry-After",
    "X-Request-Id",
)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    try:
        with activated(app.state.settings):
            async with run_jobs(app, JOB_KINDS):
                yield
    finally:
        app.state.database.close()


def build_routes() -> DocumentedApp:
    """The app without a database, which is enough to generate the OpenAPI description."""
    app = DocumentedApp(
        title="oprisk",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    features = (losses.router, imports.router, *_JOB_ROUTERS, reports.router, figures.router, _FORMULA_ROUTER)
    for router in (*features, corep.router, keys.router, audit_log.router, health.router, health.metrics_router):
        app.include_router(router)
    app.include_router(console.router)
    serve_docs(app)
    install_error_handlers(app)
    return app


def create_app(settings: Settings) -> FastAPI:
    """Migrates the database first. Raises `SetupError` if the service cannot run with these settings."""
    token_verifier = TokenVerifier(settings) if settings.oidc_issuer else None
    database = Database(settings)
    migrate(database)
    metrics = CollectorRegistry()
    ProcessCollector(registry=metrics)
    metrics.register(JobCollector(database))

    app = build_routes()
    app.state.settings = settings
    app.state.database = database
    app.state.turns = Turns(settings.write_wait_seconds)
    app.state.group_commit = GroupCommit()
    app.state.readiness_check = None
    app.state.metrics = metrics
    app.state.admin_key_digest = hash_key(admin_key(settings))
    app.state.token_verifier = token_verifier
    if settings.path_prefix:
        app.add_middleware(PathPrefixMiddleware, prefix=settings.path_prefix)
    app.add_middleware(ObservabilityMiddleware, registry=metrics)
    if settings.cors_origins:
        # Added last and so outermost, which lets a page read even a 500 or 503.
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=_CORS_REQUEST_HEADERS,
            expose_headers=_CORS_ANSWER_HEADERS,
        )
    return app
