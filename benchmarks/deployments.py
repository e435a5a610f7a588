"""What the benchmarks of jobs share: the service as real processes, and a client that costs little itself."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from tests.support.api import ADMIN_KEY
from tests.support.processes import Deployment, Postgres, Redis, deployment

CELL = {"frequency": {"family": "poisson", "mean": 1000}, "severity": {"family": "lognormal", "mu": 0, "sigma": 2}}
SMALL_AGGREGATION = {
    "frequency": {"family": "poisson", "mean": 104},
    "severity": {"family": "lognormal", "mu": 1.42, "sigma": 2.38},
}


def simulation(years: int) -> dict[str, Any]:
    return {**CELL, "method": "monte_carlo", "simulated_years": years}


class Client:
    """One kept-alive connection. Any status but 2xx raises."""

    def __init__(self, url: str, key: str = ADMIN_KEY) -> None:
        self._key = key
        self._connection = HTTPConnection(url.removeprefix("http://"), timeout=300)

    def send(self, method: str, path: str, body: object = None, wait: int = 0) -> Any:
        headers = {"Authorization": f"Bearer {self._key}", "Prefer": f"wait={wait}", "Content-Type": "application/json"}
        self._connection.request(method, path, None if body is None else json.dumps(body).encode(), headers)
        response = self._connection.getresponse()
        text = response.read()
        if response.status >= 300:
            raise OSError(f"{method} {path} gave {response.status}: {text.decode()}")
        return json.loads(text)

    def calculate(self, path: str, body: object) -> Any:
        job = self.send("POST", path, body, wait=300)
        if job["state"] != "succeeded":
            raise OSError(f"The job is {job['state']}: {job['error']}")
        return job["result"]

    @contextmanager
    def long_jobs(self, count: int) -> Iterator[list[str]]:
        """The paths of simulations that run for minutes, once all have started. They are cancelled at the end."""
        jobs = [self.send("POST", "/v1/aggregations", simulation(100_000_000)) for _ in range(count)]
        paths = [f"/v1/jobs/{job['id']}" for job in jobs]
        for path in paths:
            while self.send("GET", path, wait=1)["progress"] == 0:
                pass
        yield paths
        for path in paths:
            self.send("POST", f"{path}/cancel")


@contextmanager
def embedded(**settings: object) -> Iterator[Deployment]:
    with tempfile.TemporaryDirectory() as folder, deployment(Path(folder), **settings) as processes:
        yield processes


@contextmanager
def on_celery(**settings: object) -> Iterator[Deployment]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Redis(Path(folder)) as redis,
        Postgres() as postgres,
        embedded(broker_url=redis.start().url, database_url=postgres.start().url, **settings) as processes,
    ):
        yield processes
