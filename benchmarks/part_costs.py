"""Where a long job's processor time goes, with one worker that runs the job and another that computes its parts."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.deployments import embedded
from benchmarks.support import duration, print_table
from benchmarks.two_workers import long_jobs, warmed_up
from service.jobs.broker import celery_app
from service.jobs.queues import COMPUTE_PART
from service.settings import Settings
from tests.support.processes import Postgres, Redis

_TICKS_A_SECOND = 100


def _processor_seconds(pid: int) -> float:
    """Of a process and its children, ended ones too."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return sum(map(int, ticks)) / _TICKS_A_SECOND + sum(_processor_seconds(int(child)) for child in children)


def _parts_so_far(app: Any) -> int:
    return sum(each["total"].get(COMPUTE_PART, 0) for each in app.control.inspect(timeout=30, limit=2).stats().values())


def main() -> None:
    rows = []
    with (
        tempfile.TemporaryDirectory() as folder,
        Redis(Path(folder)) as redis,
        Postgres() as postgres,
        embedded(broker_url=redis.start().url, database_url=postgres.start().url, threads=1) as processes,
    ):
        api, app = processes.api(), celery_app(Settings(broker_url=redis.url))
        workers = [processes.worker("--queues", queues) for queues in ("oprisk,oprisk.long", "oprisk.parts")]
        client, pids = warmed_up(api), [process.pid for process in (*workers, postgres, redis)]
        for name, job in long_jobs().items():
            parts, before = _parts_so_far(app), list(map(_processor_seconds, pids))
            client.calculate(*job)
            used = [_processor_seconds(pid) - earlier for pid, earlier in zip(pids, before, strict=True)]
            rows.append([name, _parts_so_far(app) - parts, *map(duration, used)])
    print_table(["job", "parts", "the job's worker", "the parts' worker", "Postgres", "Redis"], rows)


if __name__ == "__main__":
    main()
