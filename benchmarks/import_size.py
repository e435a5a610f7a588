"""A large import through the API, Postgres and a Celery worker, against a bare COPY of the same file."""

import csv
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from itertools import count
from pathlib import Path

import httpx
import numpy as np
import psycopg

from benchmarks.deployments import embedded
from benchmarks.support import best_times, duration, print_table, seconds_taken
from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from tests.support.processes import Postgres, Redis

ROWS = 500_000

_names = (f"losses_{number}" for number in count())


def made_up_rows(rows: int) -> Iterator[tuple[str, date, float, str, str, str]]:
    generator = np.random.default_rng(1)
    days = [date(2015, 1, 1) + timedelta(days) for days in range(3653)]
    lines, types = list(BUSINESS_LINES.titles), list(EVENT_TYPES.titles)
    draws = generator.integers((len(days), len(lines), len(types)), size=(rows, 3)).tolist()
    for number, (amount, (day, line, kind)) in enumerate(zip(generator.lognormal(9, 2, rows), draws, strict=True)):
        yield f"L-{number:07}", days[day], amount, lines[line], types[kind], f"Made-up loss {number}"


def write_clean(path: Path, rows: int) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("id", "accounted_on", "gross_amount", "business_line", "event_type", "description"))
        writer.writerows((name, day, f"{amount:.2f}", *rest) for name, day, amount, *rest in made_up_rows(rows))
    return path


def write_continental(path: Path, rows: int) -> Path:
    """The slow road: no ids, a code page, and every amount, date and label to be converted."""
    swap = str.maketrans(",.", ".,")
    with path.open("w", newline="", encoding="cp1252") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerow(("Buchungsdatum", "Betrag", "Business Line", "Event Type", "Beschreibung"))
        for _, day, amount, line, kind, text in made_up_rows(rows):
            money = f"{amount:,.2f} €".translate(swap)
            writer.writerow((f"{day:%d.%m.%Y}", money, BUSINESS_LINES.title(line), EVENT_TYPES.title(kind), text))
    return path


def blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(1 << 20), b"")


def bare_copy(url: str, path: Path) -> None:
    table = next(_names)
    columns = "id text PRIMARY KEY, accounted_on date, gross_amount numeric, line text, kind text, description text"
    with psycopg.connect(url) as connection, connection.cursor() as cursor:
        cursor.execute(f"CREATE TABLE {table} ({columns})")
        with cursor.copy(f"COPY {table} FROM STDIN (FORMAT csv, HEADER)") as copy:
            for block in blocks(path):
                copy.write(block)


def import_into(client: httpx.Client, path: Path, name: str | None = None, **expected: int) -> None:
    dataset = f"/v1/datasets/{name or next(_names)}"
    client.put(dataset, json={"currency": "EUR"}).raise_for_status()
    job = client.post(f"{dataset}/imports", content=blocks(path), headers={"Prefer": "wait=100"}).json()
    if job["state"] != "succeeded" or any(job["result"][field] != value for field, value in expected.items()):
        raise OSError(f"The import went wrong: {job}")


def peak_megabytes_in(process_id: int) -> float:
    with Path(f"/proc/{process_id}/status").open() as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Redis(Path(folder)) as redis,
        Postgres() as postgres,
        embedded(broker_url=redis.start().url, database_url=postgres.start().url) as processes,
    ):
        api, worker = processes.api(), processes.worker()
        send = partial(import_into, api.client)
        send(write_clean(Path(folder, "warm-up.csv"), 10), created=10)
        table = []

        def record(file: str, rows: int, seconds: float, copy_seconds: float | None = None) -> None:
            megabytes = max(peak_megabytes_in(worker.pid), peak_megabytes_in(api.pid))
            against = ["", ""]
            if copy_seconds:
                against = [duration(copy_seconds), f"{seconds / copy_seconds:.1f}"]
            table.append(
                [file, f"{rows:,}", duration(seconds), duration(seconds / rows), f"{megabytes:.0f} MB", *against]
            )

        for rows in (ROWS // 4, ROWS):
            path = write_clean(Path(folder, "clean.csv"), rows)
            rivals = [partial(send, path, created=rows), partial(bare_copy, postgres.url, path)]
            record("clean", rows, *best_times(rivals, repeats=2, warm_up=False))
        send(path, "twice", created=ROWS)
        record("clean, a second time", ROWS, seconds_taken(partial(send, path, "twice", unchanged=ROWS)))
        path = write_continental(Path(folder, "continental.csv"), ROWS)
        record("continental, no ids", ROWS, seconds_taken(partial(send, path, created=ROWS)))
    print_table(("file", "rows", "upload to result", "a row", "peak so far", "bare COPY", "ratio"), table)


if __name__ == "__main__":
    main()
