"""Fifty clients post losses and poll jobs, without a pause, while long simulations run."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from http.client import HTTPException

import numpy as np

from benchmarks.deployments import Client, embedded, on_celery
from benchmarks.support import duration, print_table

CLIENTS = 50
LONG_JOBS = 2
SECONDS = 12
DATASET = "/v1/datasets/load"


@dataclass
class Tally:
    posts: list[float] = field(default_factory=list)
    polls: list[float] = field(default_factory=list)
    errors: int = 0


def _one_client(url: str, number: int, job_path: str, until: float) -> Tally:
    client, tally = Client(url), Tally()
    while time.perf_counter() < until:
        loss = {"id": f"{number}-{len(tally.posts)}", "gross_amount": "12500.10", "accounted_on": "2024-03-15"}
        for timings, request in ((tally.posts, ("POST", f"{DATASET}/losses", loss)), (tally.polls, ("GET", job_path))):
            began = time.perf_counter()
            try:
                client.send(*request)
                timings.append(time.perf_counter() - began)
            except (OSError, HTTPException):
                client, tally.errors = Client(url), tally.errors + 1
    return tally


def _measure(name: str, url: str) -> list[object]:
    client = Client(url)
    client.send("PUT", DATASET, {"currency": "EUR"})
    with client.long_jobs(LONG_JOBS) as paths, ThreadPoolExecutor(CLIENTS) as pool:
        began = time.perf_counter()
        tallies = list(pool.map(lambda n: _one_client(url, n, paths[n % LONG_JOBS], began + SECONDS), range(CLIENTS)))
        seconds = time.perf_counter() - began
    posts = [timing for tally in tallies for timing in tally.posts]
    polls = [timing for tally in tallies for timing in tally.polls]
    errors, counted = sum(tally.errors for tally in tallies), client.send("GET", f"{DATASET}/summary")["count"]
    latencies = [duration(np.quantile(timings, share)) for timings in (posts, polls) for share in (0.5, 0.99)]
    throughput = round((len(posts) + len(polls)) / seconds)
    return [name, throughput, *latencies, errors, f"{counted:,} of {len(posts):,}"]


def main() -> None:
    with embedded() as processes:
        rows = [_measure("embedded, SQLite", processes.api().url)]
    with on_celery() as processes:
        url = processes.api().url
        processes.worker()
        rows.append(_measure("Celery, Postgres", url))
    latencies = ["post, median", "post, 99th", "poll, median", "poll, 99th"]
    print_table(["service", "requests a second", *latencies, "errors", "losses counted"], rows)


if __name__ == "__main__":
    main()
