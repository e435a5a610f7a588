"""One job embedded, on one Celery worker and on two, all of one thread, timed from request to result."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from benchmarks.capital_speed import REQUEST, as_csv, made_up_bank
from benchmarks.deployments import Client, embedded, on_celery, simulation
from benchmarks.histories import THRESHOLD
from benchmarks.support import duration, print_table
from oprisk.runtime.streams import stream
from tests.support.processes import Api


def long_jobs(scale: float = 1.0) -> dict[str, tuple[str, dict[str, Any]]]:
    amounts = stream(1, "made-up losses").lognormal(9, 2, 2000).round(2).tolist()
    bootstrap = {"data": {"amounts": amounts}, "families": ["weibull"], "replicates": round(100_000 * scale)}
    return {
        "simulation": ("/v1/aggregations", simulation(round(6_000_000 * scale))),
        "bootstrap": ("/v1/severity-fits", bootstrap),
        "capital run": ("/v1/capital-runs", {**REQUEST, "simulated_years": round(2_000_000 * scale)}),
    }


def warmed_up(api: Api) -> Client:
    """A client of a service that holds the made-up bank, and whose workers have loaded their kernels."""
    client = Client(api.url)
    client.send("PUT", "/v1/datasets/bank", {"currency": "EUR", "collection_threshold": THRESHOLD})
    api.client.post("/v1/datasets/bank/imports", content=as_csv(made_up_bank()), headers={"Prefer": "wait=100"})
    for path, body in long_jobs(0.2).values():  # Long enough to be shared.
        client.calculate(path, body)
    return client


@contextmanager
def _service(workers: int) -> Iterator[Client]:
    with (on_celery if workers else embedded)(threads=1) as processes:
        api = processes.api()
        for worker in [processes.worker(wait=False) for _ in range(workers)]:
            worker.logged("Worker ready")
        yield warmed_up(api)


def _timed(client: Client, path: str, body: dict[str, Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = client.calculate(path, body)
    return time.perf_counter() - began, result


def main(repeats: int = 1) -> None:
    rows = []
    with _service(workers=0) as inside, _service(workers=1) as alone, _service(workers=2) as pair:
        for name, job in long_jobs().items():
            # In turns, so that all meet the same machine.
            turns = [[_timed(client, *job) for client in (inside, alone, pair)] for _ in range(repeats)]
            none, one, two = (min(taken for taken, _ in side) for side in zip(*turns, strict=True))
            same = all(result == turns[0][0][1] for turn in turns for _, result in turn)
            timings = [*map(duration, (none, one, two)), f"{one / none:.2f}", f"{one / two:.2f}"]
            rows.append([name, *timings, "yes" if same else "no"])
    print_table(["job", "embedded", "one worker", "two workers", "one ÷ embedded", "one ÷ two", "same figures"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
