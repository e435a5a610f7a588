"""Kinds of job that do what a test tells them to. `python -m tests.service.jobs.toys` is `oprisk` with these added."""

import os
import signal
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from sqlalchemy import insert

from oprisk.diagnostics import ModelError
from oprisk.runtime.streams import stream
from oprisk.runtime.work import checkpoint, map_chunks, part, stage
from service.access.tables import shared_secrets
from service.catalog import JOB_KINDS
from service.jobs.kinds import Calculation, WritingJob
from service.schemas.base import DatasetReference, JobRequest, Result


class Orders(JobRequest):
    calls: int = 1
    chunks: int = 4
    seconds: float = 0.0
    """Processor time for each chunk."""
    folder: str | None = None
    """Each finished chunk adds a line to `log` here. From `hold_from` on, chunks wait until `go` exists."""
    hold_from: int | None = None
    fault: str | None = None
    amounts: list[float] = []  # noqa: RUF012
    sources: list[DatasetReference] = []  # noqa: RUF012


class Sums(Result):
    sums: list[float]
    total_amount: float


def burn(seconds):
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        np.sort(np.arange(20_000.0)[::-1] % 97)
        checkpoint()


def hold(folder):
    (folder / "held").touch()
    while not (folder / "go").exists():
        checkpoint()
        time.sleep(0.01)


@part
def one_chunk(given, call, position):
    orders = SimpleNamespace(**given)
    if orders.hold_from is not None and position >= orders.hold_from:
        hold(Path(orders.folder))
    burn(orders.seconds)
    if position == orders.chunks - 1:
        if orders.fault == "refuse":
            raise ModelError("The last chunk refuses.", code="toy_refusal")
        if orders.fault == "bug":
            raise KeyError("a private detail")
        if orders.fault == "greed":
            np.empty(2**57)
        if orders.fault == "die":
            os.kill(os.getpid(), signal.SIGKILL)
    if orders.folder:
        with (Path(orders.folder) / "log").open("a") as log:
            log.write(f"{os.getpid()} {call} {position}\n")
    return stream(1, call, position).random(100)


def add_up(orders: Orders, _database=None) -> Sums:
    """Sums of random numbers, which depend on the order of adding."""
    sums = []
    if orders.folder:
        with (Path(orders.folder) / "starts").open("a") as log:
            log.write("start\n")
    for call in range(orders.calls):
        with stage(1 / orders.calls):
            draws = map_chunks(partial(one_chunk, orders.model_dump(), call), range(orders.chunks))
        sums.append(float(np.cumsum(np.concatenate(draws))[-1]))
    return Sums(sums=sums, total_amount=sum(orders.amounts))


def calm_result(**orders):
    return add_up(Orders(**{**orders, "seconds": 0, "folder": None, "hold_from": None, "fault": None})).model_dump()


def chunk_log(folder):
    """(process, call, position) for each chunk that was computed to its end."""
    log = folder / "log"
    return [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []


def prepare_writing(orders, context):
    def write(connection):
        connection.execute(insert(shared_secrets).values(name=f"written {context.id}", value=""))
        return add_up(orders)

    return write


def note_clean_up(connection, job_id):
    connection.execute(insert(shared_secrets).values(name=f"cleaned {job_id}", value=""))


TOY = Calculation("toy", "/v1/toys", "Follow a test's orders", add_up)
TOY_WRITER = WritingJob("toy_writer", Orders, Sums, prepare_writing, note_clean_up)

if __name__ == "__main__":
    from workers.command import main

    JOB_KINDS[TOY.kind] = TOY
    main()
