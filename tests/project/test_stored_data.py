"""What was stored opens whole: in every later version, and from a backup."""

import gzip
import json
import sqlite3
from contextlib import ExitStack, closing

import psycopg
import pytest

from service.migrate import migrate
from tests.support.api import WAIT, finished, running_app
from tests.support.servers import scratch_postgres
from tests.support.stored import FIXTURES, assert_whole, fill, postgres_tool


def test_the_current_format_is_frozen(database):
    kind = "postgres" if database.is_postgres else "sqlite"
    assert (FIXTURES / f"format-{migrate(database)}-{kind}.json.gz").exists(), "Run `python -m tests.support.stored`."


@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("format-*")), ids=lambda path: path.name)
def test_every_frozen_format_opens_whole_and_its_calculations_replay(fixture, tmp_path):
    frozen = json.loads(gzip.decompress(fixture.read_bytes()))
    with ExitStack() as stack:
        if "postgres" in fixture.name:
            url = stack.enter_context(scratch_postgres())
            with psycopg.connect(url) as connection:
                connection.execute(frozen["sql"])
        else:
            url = f"sqlite:///{tmp_path}/old.sqlite"
            with closing(sqlite3.connect(tmp_path / "old.sqlite")) as connection:
                connection.executescript(frozen["sql"])
        client = stack.enter_context(running_app(tmp_path, database_url=url))
        assert_whole(client, frozen)
        for job in client.get("/v1/jobs?kind=capital_run").json()["items"]:
            [measure] = frozen["answers"][f"/v1/jobs/{job['id']}"]["result"]["total"]["measures"]
            assert job["headline"]["capital"] == measure["capital"]
        for job in frozen["answers"]["/v1/jobs"]["items"]:
            if job["kind"] != "import":
                assert client.get(f"/v1/jobs/{job['id']}/report").status_code == 200
                assert finished(client, client.post(f"/v1/jobs/{job['id']}/replay", headers=WAIT))["error"] is None


def test_a_backup_taken_while_the_service_runs_restores_whole(database_url, tmp_path):
    with ExitStack() as stack:
        kept = fill(stack.enter_context(running_app(tmp_path, database_url=database_url)))
        backup = tmp_path / "backup"
        if database_url.startswith("postgresql"):
            restored = stack.enter_context(scratch_postgres())
            postgres_tool("pg_dump", "--format=custom", f"--file={backup}", database_url)
            postgres_tool("pg_restore", f"--dbname={restored}", backup)
        else:
            restored = f"sqlite:///{backup}"
            with closing(sqlite3.connect(database_url.removeprefix("sqlite:///"))) as connection:
                connection.execute("VACUUM INTO ?", [str(backup)])
        assert_whole(stack.enter_context(running_app(tmp_path, database_url=restored)), kept)
