"""Two one-thread Celery workers against one, on a single job, timed from request to result."""

import time
from typing import Any

from benchmarks.deployments import Client, embedded, on_celery, simulation
from benchmarks.support import duration, print_table, verdict
from oprisk.streams import stream

TARGET = 1.7


def _jobs(scale: float) -> dict[str, tuple[str, dict[str, Any]]]:
    amounts = stream(1, "made-up losses").lognormal(9, 2, 2000).round(2).tolist()
    bootstrap = {"data": {"amounts": amounts}, "families": ["weibull"], "replicates": round(40_000 * scale)}
    return {
        "simulation": ("/v1/aggregations", simulation(round(5_000_000 * scale))),
        "bootstrap": ("/v1/severity-fits", bootstrap),
    }


def _timed(client: Client) -> dict[str, tuple[float, Any]]:
    # Long enough to be shared, so that every worker has loaded its kernels.
    for path, body in _jobs(0.2).values():
        client.calculate(path, body)
    timings = {}
    for name, (path, body) in _jobs(1).items():
        began = time.perf_counter()
        result = client.calculate(path, body)
        timings[name] = (time.perf_counter() - began, result)
    return timings


def main() -> None:
    with embedded() as processes:
        client = Client(processes.api().url)
        calm = {name: client.calculate(path, body) for name, (path, body) in _jobs(1).items()}
    with on_celery(threads=1) as processes:
        client = Client(processes.api().url)
        processes.worker()
        one = _timed(client)
        processes.worker()
        two = _timed(client)
    rows = []
    for name, result in calm.items():
        ratio, same = one[name][0] / two[name][0], one[name][1] == two[name][1] == result
        timings = [duration(one[name][0]), duration(two[name][0])]
        rows.append(
            [name, *timings, f"{ratio:.2f}", TARGET, "yes" if same else "NO", verdict(ratio >= TARGET and same)]
        )
    print_table(["job", "one worker", "two workers", "ratio", "target", "figures as embedded", ""], rows)


if __name__ == "__main__":
    main()
