"""Two one-thread Celery workers against one, on a single job, timed from request to result."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from benchmarks.capital_speed import REQUEST, as_csv, made_up_bank
from benchmarks.deployments import Client, on_celery, simulation
from benchmarks.histories import THRESHOLD
from benchmarks.support import duration, print_table
from oprisk.runtime.streams import stream

REPEATS = 3


def _jobs(scale: float) -> dict[str, tuple[str, dict[str, Any]]]:
    amounts = stream(1, "made-up losses").lognormal(9, 2, 2000).round(2).tolist()
    bootstrap = {"data": {"amounts": amounts}, "families": ["weibull"], "replicates": round(100_000 * scale)}
    return {
        "simulation": ("/v1/aggregations", simulation(round(5_000_000 * scale))),
        "bootstrap": ("/v1/severity-fits", bootstrap),
        "capital run": ("/v1/capital-runs", {**REQUEST, "simulated_years": round(2_000_000 * scale)}),
    }


@contextmanager
def _service(workers: int) -> Iterator[Client]:
    with on_celery(threads=1) as processes:
        api = processes.api()
        client = Client(api.url)
        for _ in range(workers):
            processes.worker()
        client.send("PUT", "/v1/datasets/bank", {"currency": "EUR", "collection_threshold": THRESHOLD})
        api.client.post("/v1/datasets/bank/imports", content=as_csv(made_up_bank()), headers={"Prefer": "wait=100"})
        # Long enough to be shared, so that every worker has loaded its kernels.
        for path, body in _jobs(0.15).values():
            client.calculate(path, body)
        yield client


def _timed(client: Client, path: str, body: dict[str, Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = client.calculate(path, body)
    return time.perf_counter() - began, result


def main() -> None:
    rows = []
    with _service(workers=1) as alone, _service(workers=2) as pair:
        for name, job in _jobs(1).items():
            # In turns, so that both meet the same machine.
            turns = [[_timed(client, *job) for client in (alone, pair)] for _ in range(REPEATS)]
            one, two = (min(taken for taken, _ in side) for side in zip(*turns, strict=True))
            same = all(first == second for (_, first), (_, second) in turns)
            timings = [duration(one), duration(two), f"{one / two:.2f}"]
            rows.append([name, *timings, "yes" if same else "no"])
    print_table(["job", "one worker", "two workers", "ratio", "same figures"], rows)


if __name__ == "__main__":
    main()
