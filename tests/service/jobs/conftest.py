from contextlib import closing, contextmanager

import pytest
from fastapi.testclient import TestClient

from service.app import create_app
from service.catalog import JOB_KINDS
from service.jobs.queues import LocalQueues
from service.jobs.routes import calculation_router
from service.jobs.running.executor import Executor
from service.jobs.running.upkeep import upkeep
from tests.service.jobs.toys import TOY, TOY_WRITER
from tests.support.api import ADMIN_KEY, bearer, settings_for


@pytest.fixture(autouse=True)
def _toy_kinds(monkeypatch):
    monkeypatch.setattr("service.jobs.running.upkeep.SWEEP_SECONDS", 0.2)  # It finds the rows that tests insert.
    for kind in (TOY, TOY_WRITER):
        monkeypatch.setitem(JOB_KINDS, kind.kind, kind)


@pytest.fixture
def toy_service(tmp_path):
    """Starts a service in this process that also has `POST /v1/toys`."""

    @contextmanager
    def start(**changes):
        app = create_app(settings_for(tmp_path, **changes))
        app.include_router(calculation_router(TOY))
        with TestClient(app, headers=bearer(ADMIN_KEY)) as client:
            yield client

    return start


@pytest.fixture
def toys(toy_service, database_url):
    """That service, on each database in turn."""
    with toy_service(database_url=database_url) as client:
        yield client


@pytest.fixture
def executor_on(tmp_path):
    """Starts what a worker runs, without Celery. It sends parts as soon as a worker would."""

    @contextmanager
    def start(database, concurrency=None, queues=None, **changes):
        settings = settings_for(tmp_path, **{"broker_url": "redis://never-contacted", "threads": 1, **changes})
        with closing(queues or LocalQueues()) as local:
            executor = Executor(database, settings, JOB_KINDS, local, concurrency)
            local.serve(executor.tasks, executor.slots)
            with upkeep(executor):
                yield executor

    return start
