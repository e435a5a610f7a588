"""A small aggregation with `Prefer: wait`, on an idle service and beside long jobs; and how soon a cancel bites."""

import time

import numpy as np

from benchmarks.deployments import SMALL_AGGREGATION, Client, embedded, on_celery
from benchmarks.support import duration, print_table, seconds_taken
from tests.support.processes import Process, eventually

REQUESTS = 200
LONG_JOBS = 4


def _latencies(name: str, client: Client) -> list[object]:
    def ask() -> None:
        client.calculate("/v1/aggregations", SMALL_AGGREGATION)

    ask()
    median, worst = np.quantile([seconds_taken(ask) for _ in range(REQUESTS)], [0.5, 0.99])
    return [name, duration(median), duration(worst)]


def _cancelling(name: str, client: Client, computer: Process) -> list[object]:
    with client.long_jobs(1) as [path]:
        began = time.perf_counter()
    eventually(lambda: f'Job left unfinished", "job_id": "{path.split("/")[-1]}' in computer.log)
    seconds = time.perf_counter() - began
    return [name, duration(seconds)]


def main() -> None:
    latencies, cancels = [], []
    for name, start in (("embedded, SQLite", embedded), ("Celery, Postgres", on_celery)):
        with start() as processes:
            api = processes.api()
            computer = api if start is embedded else processes.worker("--concurrency", "1")
            client = Client(api.url)
            latencies.append(_latencies(name, client))
            cancels.append(_cancelling(name, client, computer))
            with client.long_jobs(LONG_JOBS):
                latencies.append(_latencies(f"{name}, beside {LONG_JOBS} long jobs", client))
    print_table(["small aggregation", "median", "99th percentile"], latencies)
    print_table(["cancelling", "until the work stops"], cancels)


if __name__ == "__main__":
    main()
