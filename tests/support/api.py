"""Talking to the service in tests."""

import time
import uuid
from contextlib import contextmanager

from fastapi.testclient import TestClient

from service.access.keys import create_key
from service.app import create_app
from service.settings import Settings

ADMIN_KEY = "a-key-for-tests-0123456789abcdef"
WAIT = {"Prefer": "wait=60"}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def settings_for(folder, **changes):
    """Settings that owe nothing to the OPRISK_* variables which point at real data."""
    return Settings(**{"data_dir": folder, "database_url": None, "broker_url": None, "admin_key": ADMIN_KEY, **changes})


@contextmanager
def running_app(folder, **changes):
    with TestClient(create_app(settings_for(folder, **changes)), headers=bearer(ADMIN_KEY)) as client:
        yield client


def new_key(client, *scopes, name="test", datasets=None, expires_at=None):
    """The headers of a new key for the service behind this in-process client."""
    with client.app.state.database.write() as connection:
        return bearer(create_key(connection, name, scopes, datasets, expires_at).secret)


def fresh_name():
    return f"test-{uuid.uuid4().hex[:12]}"


def finished(client, response):
    """The job of this response, once it has ended."""
    assert response.status_code in (200, 202), response.text
    job, deadline = response.json(), time.monotonic() + 600
    while job["state"] in ("queued", "running"):
        assert time.monotonic() < deadline, job
        job = client.get(f"/v1/jobs/{job['id']}", headers=WAIT).json()
    return job


def calculate(client, path, body):
    job = finished(client, client.post(path, json=body, headers=WAIT))
    assert job["state"] == "succeeded", job["error"]
    return job["result"]


def refusal(client, path, body):
    """The problem body, whether the request is refused at once or its job fails."""
    response = client.post(path, json=body, headers=WAIT)
    problem = response.json() if response.status_code >= 400 else finished(client, response)["error"]
    assert problem is not None, "The request was not refused."
    assert 400 <= problem["status"] < 500, problem
    return problem
