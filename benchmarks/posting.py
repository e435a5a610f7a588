"""Twenty clients post single losses to one dataset on Postgres, beside a bare route that inserts one row."""

import os
import statistics
import sys
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fastapi import FastAPI
from sqlalchemy import Column, MetaData, Table, Text, create_engine, insert

from benchmarks.deployments import Client, embedded
from benchmarks.support import print_table
from tests.support.processes import ROOT, Postgres, Process, free_port

CLIENTS = 20
ROUNDS = 3
SECONDS = 2
DATASET = "/v1/datasets/posting"


def bare_app() -> FastAPI:
    """No key, no validation, no history and no audit log."""
    engine = create_engine(os.environ["BARE_URL"].replace("://", "+psycopg://", 1), pool_size=CLIENTS)
    columns = Column("id", Text, primary_key=True), Column("gross_amount", Text), Column("accounted_on", Text)
    table = Table("bare_losses", MetaData(), *columns)
    table.create(engine)
    app = FastAPI()

    @app.post(f"{DATASET}/losses")
    def post(loss: dict[str, str]) -> dict[str, str]:
        with engine.begin() as connection:
            connection.execute(insert(table), loss)
        return {"id": loss["id"]}

    return app


def _posts_a_second(url: str, key: str) -> float:
    began = time.perf_counter()

    def one_client(_: int) -> int:
        client, count = Client(url, key), 0
        while time.perf_counter() < began + SECONDS:
            loss = {"id": uuid.uuid4().hex, "gross_amount": "12500.10", "accounted_on": "2024-03-15"}
            client.send("POST", f"{DATASET}/losses", loss)
            count += 1
        return count

    with ThreadPoolExecutor(CLIENTS) as pool:
        return sum(pool.map(one_client, range(CLIENTS))) / (time.perf_counter() - began)


def main() -> None:
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "--factory", "benchmarks.posting:bare_app", "--no-access-log"]
    with (
        tempfile.TemporaryDirectory() as folder,
        Postgres() as postgres,
        embedded(database_url=postgres.start().url) as processes,
        Process(
            [*command, "--port", str(port)], Path(folder, "log"), cwd=ROOT, env={**os.environ, "BARE_URL": postgres.url}
        ) as bare,
    ):
        bare.start()
        url = processes.api().url
        bare.logged("Uvicorn running")
        admin = Client(url)
        admin.send("PUT", DATASET, {"currency": "EUR"})
        key = admin.send("POST", "/v1/keys", {"name": "ledger", "scopes": ["write_losses"]})["secret"]
        # In turns, so that a change in the machine's load meets both.
        rounds = [[_posts_a_second(each, key) for each in (f"http://127.0.0.1:{port}", url)] for _ in range(ROUNDS)]
    rows = [[round(theirs), round(ours), theirs / ours] for theirs, ours in rounds]
    print_table(["bare route, a second", "oprisk, a second", "ratio"], rows)
    print(f"Median ratio: {statistics.median(row[2] for row in rows):.2f}")


if __name__ == "__main__":
    main()
