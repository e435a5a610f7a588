"""Two one-thread Celery workers against one, on a single job, timed from request to result."""

import time
from typing import Any

from benchmarks.capital_speed import REQUEST, as_csv, made_up_bank
from benchmarks.deployments import Client, on_celery, simulation
from benchmarks.histories import THRESHOLD
from benchmarks.support import duration, print_table, verdict
from oprisk.streams import stream

TARGET = 1.7


def _jobs(scale: float) -> dict[str, tuple[str, dict[str, Any]]]:
    amounts = stream(1, "made-up losses").lognormal(9, 2, 2000).round(2).tolist()
    bootstrap = {"data": {"amounts": amounts}, "families": ["weibull"], "replicates": round(100_000 * scale)}
    return {
        "simulation": ("/v1/aggregations", simulation(round(5_000_000 * scale))),
        "bootstrap": ("/v1/severity-fits", bootstrap),
        "capital run": ("/v1/capital-runs", {**REQUEST, "simulated_years": round(2_000_000 * scale)}),
    }


def _timed(client: Client) -> dict[str, tuple[float, Any]]:
    # Long enough to be shared, so that every worker has loaded its kernels.
    for path, body in _jobs(0.15).values():
        client.calculate(path, body)
    timings = {}
    for name, (path, body) in _jobs(1).items():
        began = time.perf_counter()
        result = client.calculate(path, body)
        timings[name] = (time.perf_counter() - began, result)
    return timings


def main() -> None:
    with on_celery(threads=1) as processes:
        api = processes.api()
        client = Client(api.url)
        processes.worker()
        client.send("PUT", "/v1/datasets/bank", {"currency": "EUR", "collection_threshold": THRESHOLD})
        api.client.post("/v1/datasets/bank/imports", content=as_csv(made_up_bank()), headers={"Prefer": "wait=100"})
        one = _timed(client)
        processes.worker()
        two = _timed(client)
    rows = []
    for name in one:
        ratio, same = one[name][0] / two[name][0], one[name][1] == two[name][1]
        timings = [duration(one[name][0]), duration(two[name][0]), f"{ratio:.2f}"]
        rows.append([name, *timings, TARGET, "yes" if same else "NO", verdict(ratio >= TARGET and same)])
    print_table(["job", "one worker", "two workers", "ratio", "target", "same figures", ""], rows)


if __name__ == "__main__":
    main()
