"""The Postgres and Redis that tests share. Without them a test skips, or fails where CI=true."""

import os
import uuid
from contextlib import contextmanager

import psycopg
import pytest
from sqlalchemy import make_url

POSTGRES_URL = os.environ.get("TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1:5432/postgres")


def missing(what):
    if os.environ.get("CI") == "true":
        pytest.fail(f"{what}, and CI=true forbids skipping.")
    pytest.skip(what)


@contextmanager
def scratch_postgres():
    """The URL of a new, empty database."""
    try:
        server = psycopg.connect(POSTGRES_URL, autocommit=True, connect_timeout=5)
    except psycopg.OperationalError:
        missing("No Postgres answers at TEST_POSTGRES_URL (default 127.0.0.1:5432)")
    name = f"oprisk_test_{uuid.uuid4().hex[:12]}"
    with server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            yield make_url(POSTGRES_URL).set(database=name).render_as_string(hide_password=False)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")
