import os
from contextlib import nullcontext
from importlib.resources import files

# As the `oprisk` command does, and before NumPy loads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def legal_losses():
    """The 42 legal losses of Karam and Planchet (2012)."""
    rows = (files("service") / "demo" / "legal-losses.csv").read_text().splitlines()[1:]
    return np.array([float(row.split(",")[1]) for row in rows])


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """The service on SQLite, running its own jobs. It is shared: give each dataset a fresh name."""
    from tests.support.api import running_app

    with running_app(tmp_path_factory.mktemp("service")) as client:
        yield client


@pytest.fixture(scope="session")
def postgres_client(tmp_path_factory):
    from tests.support.api import running_app
    from tests.support.servers import scratch_postgres

    with scratch_postgres() as url, running_app(tmp_path_factory.mktemp("service"), database_url=url) as client:
        yield client


@pytest.fixture(params=["sqlite", "postgres"])
def store_client(request):
    """The shared service, on each database in turn."""
    return request.getfixturevalue("client" if request.param == "sqlite" else "postgres_client")


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """An empty database of each kind, for one test alone."""
    from tests.support.servers import scratch_postgres

    with scratch_postgres() if request.param == "postgres" else nullcontext(f"sqlite:///{tmp_path}/test.sqlite") as url:
        yield url


@pytest.fixture
def database(database_url, tmp_path):
    """A migrated database of each kind, for one test alone, with nothing running its jobs."""
    from service.cli.startup import migrated_database
    from tests.support.api import settings_for

    with migrated_database(settings_for(tmp_path, database_url=database_url)) as database:
        yield database
