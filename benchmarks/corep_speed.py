"""The COREP return of a large register beside its summary, and how long another request waits meanwhile."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from benchmarks.deployments import embedded
from benchmarks.import_size import ROWS, import_into, write_clean
from benchmarks.support import best_times, duration, print_table, seconds_taken

_RETURN = "/corep/c17?as_of=2024-12-31"
_PATHS = ("/summary", _RETURN, f"{_RETURN}&format=xlsx", f"{_RETURN}&filed_revision=2")


def fetch(client: httpx.Client, path: str) -> None:
    client.get(f"/v1/datasets/bank{path}").raise_for_status()


def longest_wait(client: httpx.Client, path: str) -> float:
    """Of a small read that is repeated while `path` is answered."""
    waits = [0.0]
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(fetch, client, path)
        while not running.done():
            waits.append(seconds_taken(partial(fetch, client, "")))
            time.sleep(0.02)
        running.result()
    return max(waits)


def main() -> None:
    with TemporaryDirectory() as folder, embedded() as processes:
        client = processes.api().client
        import_into(client, write_clean(Path(folder, "losses.csv"), ROWS), "bank", created=ROWS)
        late = {"gross_amount": 250_000, "accounted_on": "2020-03-02"}
        client.post("/v1/datasets/bank/losses", json=late).raise_for_status()
        times = best_times([partial(fetch, client, path) for path in _PATHS], repeats=3, warm_up=False)
        table = [
            [f"`{path}`", duration(seconds), f"{seconds / times[0]:.2f}", duration(longest_wait(client, path))]
            for path, seconds in zip(_PATHS, times, strict=True)
        ]
    print_table(("request", "time", "over the summary's", "longest wait of another request"), table)


if __name__ == "__main__":
    main()
