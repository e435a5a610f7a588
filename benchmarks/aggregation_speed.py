"""Four cells to a relative error of 1e-5 on one thread, in process and over HTTP, against `aggregate` and `gemact`.

The peers are no dependency of this project. Give them an environment of their own, and name its interpreter:

    python3.12 -m venv ../peers && ../peers/bin/pip install aggregate gemact
    python -m benchmarks.aggregation_speed --peers ../peers/bin/python    # or set OPRISK_PEERS_PYTHON
"""

import argparse
import json
import os
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.deployments import Client, embedded
from benchmarks.support import best_time, duration, print_table
from oprisk.aggregation import aggregate
from oprisk.frequency import frequency_from_dict
from oprisk.runtime.work import Runner, running_on
from oprisk.severity import severity_from_dict

CELLS = {
    "Poisson(104), lognormal(1.42, 2.38)": (104, {"family": "lognormal", "mu": 1.42, "sigma": 2.38}),
    "Poisson(20), GPD(0.859, 0.75, 1)": (20, {"family": "gpd", "xi": 0.859, "scale": 0.75, "location": 1}),
    "Poisson(500), Pareto(1, 10,000)": (500, {"family": "pareto", "alpha": 1, "minimum": 10_000}),
    "Poisson(1,000), lognormal(0, 2)": (1000, {"family": "lognormal", "mu": 0, "sigma": 2}),
}
REPEATS = 30


def _var(request: dict[str, Any], tolerance: float = 1e-5) -> float:
    """From the request's own words each time, so that no table of the severity is kept between runs."""
    model = frequency_from_dict(request["frequency"]), severity_from_dict(request["severity"])
    return aggregate(*model, tolerance=tolerance).measures[0].var


def _time_peers(python: str, cells: list[dict[str, Any]]) -> dict[str, list[dict[str, float]]]:
    script = Path(__file__).with_name("aggregation_peers.py")
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    ran = subprocess.run(
        [python, "-I", script], input=json.dumps(cells), env=os.environ | one_thread, capture_output=True, text=True
    )
    if ran.returncode:
        raise SystemExit(f"The peers could not be timed:\n{ran.stderr[-2000:]}\n{__doc__}")
    return json.loads(ran.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peers", default=os.environ.get("OPRISK_PEERS_PYTHON"), help="the peers' interpreter")
    python = parser.parse_args().peers
    requests = [{"frequency": {"family": "poisson", "mean": count}, "severity": law} for count, law in CELLS.values()]
    truths = [_var(request, 1e-8) for request in requests]
    with running_on(Runner(threads=1)):
        ours = {"in process": [best_time(partial(_var, request), REPEATS) for request in requests]}
    with embedded(threads=1) as processes:
        send = partial(Client(processes.api().url).calculate, "/v1/aggregations")
        ours["over HTTP"] = [best_time(partial(send, request), REPEATS) for request in requests]
    cells = [request | {"var": truth} for request, truth in zip(requests, truths, strict=True)]
    peers = _time_peers(python, cells) if python else {}

    rows = []
    for index, name in enumerate(CELLS):
        theirs = [peer[index] for peer in peers.values()]
        rows.append(
            [
                name,
                f"{abs(_var(requests[index]) / truths[index] - 1):.0e}",
                *(duration(times[index]) for times in ours.values()),
                *(f"{duration(run['seconds'])} (2^{run['log2']}, error {run['error']:.0e})" for run in theirs),
            ]
        )
    print_table(["cell", "our error", *ours, *peers], rows)
    if not peers:
        print(__doc__)
        return
    totals = {name: sum(run["seconds"] for run in runs) for name, runs in peers.items()}
    print_table(
        ["all four", "ours", *(f"{name}, and ratio" for name in totals)],
        [
            [
                way,
                duration(sum(times)),
                *(f"{duration(total)}, {total / sum(times):.0f}×" for total in totals.values()),
            ]
            for way, times in ours.items()
        ],
    )


if __name__ == "__main__":
    main()
