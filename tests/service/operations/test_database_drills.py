"""Busy datasets, frozen processes, and the Postgres of a bank. Each server here is the tests' own."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import psycopg
import pytest
from sqlalchemy import event

from service.losses.datasets import lock_dataset
from service.postgres import parse_url
from tests.support.api import finished, running_app
from tests.support.processes import ROOT, PgBouncer, Postgres, Process, ServerMissingError, deployment, eventually
from tests.support.register import Register, loss
from tests.support.servers import missing

FILE = "id,gross_amount,accounted_on\nimported,5,2020-01-31\n"


def installed(kind, *arguments):
    try:
        return kind(*arguments)
    except ServerMissingError as error:
        missing(str(error))


def run_sql(server, statement):
    with psycopg.connect(server.url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchone()[0] if cursor.description else None


@pytest.fixture(scope="module")
def postgres():
    """Every drill runs with the least friendly default isolation."""
    with installed(Postgres) as server:
        run_sql(server.start(), "ALTER ROLE postgres SET default_transaction_isolation = 'serializable'")
        yield server


def import_file(register):
    return register.client.post(f"{register.url}/imports", content=FILE)


def post_at_once(register, count):
    with ThreadPoolExecutor(20) as pool:
        return list(pool.map(lambda n: register.post(loss(f"L{n}"))["revision"], range(count)))


@contextmanager
def held(register):
    with register.client.app.state.database.write() as connection:
        lock_dataset(connection, register.name)
        yield


def test_posts_that_wait_for_a_dataset_hold_up_nothing_else(postgres, tmp_path):
    """More of them than there are threads. Nothing is timed: the dataset is held until the others have answered."""
    count = 215
    with (
        running_app(tmp_path, database_url=postgres.url, write_wait_seconds=600) as client,
        ThreadPoolExecutor(count) as pool,
    ):
        busy, other = Register(client).create(), Register(client).create()
        with held(busy):
            job = import_file(busy).json()
            posts = [pool.submit(busy.post, loss(f"L{n}")) for n in range(count)]
            eventually(lambda: client.app.state.turns.waiting(busy.name) == count, "the posts to queue")
            assert other.post(loss())["created"] == 1
            assert client.post(f"/v1/jobs/{job['id']}/cancel").json()["state"] == "cancelled"
            assert (busy.get()["loss_count"], client.get("/health/ready").status_code) == (0, 200)
            assert not any(post.done() for post in posts)
        assert sorted(post.result()["revision"] for post in posts) == list(range(2, count + 2))
        assert busy.get()["loss_count"] == count


@pytest.mark.parametrize("on_postgres", [False, True])
def test_the_wait_ends_in_a_503_with_nothing_stored(postgres, tmp_path, on_postgres):
    with running_app(tmp_path, database_url=postgres.url if on_postgres else None, write_wait_seconds=0.5) as client:
        register = Register(client).create()

        def post(number):
            return register.request("POST", "/losses", loss(), headers={"Idempotency-Key": f"{register.name}{number}"})

        with held(register), ThreadPoolExecutor(3) as pool:
            for answer in pool.map(post, range(3)):
                assert (answer.status_code, answer.json()["code"]) == (503, "dataset_busy")
                assert answer.headers["Retry-After"] == "2"
            if not on_postgres:
                assert client.post("/v1/keys", json={"name": "late"}).json()["code"] == "dataset_busy"
        assert register.get()["revision"] == 1
        assert post(0).json()["revision"] == 2


@pytest.mark.parametrize(("where", "next_writer"), [("idle", "post"), ("copy", "post"), ("copy", "import")])
def test_a_frozen_process_loses_its_dataset(postgres, tmp_path, monkeypatch, where, next_writer):
    monkeypatch.setattr("service.database.SHORTEST_FROZEN_SECONDS", 2)
    with running_app(tmp_path, database_url=postgres.url, lease_seconds=2) as client:
        register = Register(client).create()
        command = [sys.executable, "-m", "tests.service.operations.frozen_writer", postgres.url, register.name, where]
        with Process(command, tmp_path / "frozen.log", cwd=ROOT) as frozen:
            frozen.start().logged("frozen")
            if next_writer == "post":
                register.post(loss())
            else:
                assert finished(client, import_file(register))["state"] == "succeeded"
            assert register.get()["loss_count"] == 1
            frozen.send(signal.SIGCONT)
            assert frozen.logged(r"outage: (\w+)")[1] == "True"


def test_readiness_answers_while_the_database_is_frozen(postgres, tmp_path):
    with running_app(tmp_path, database_url=postgres.url) as client:
        os.kill(postgres.pid, signal.SIGSTOP)
        try:
            assert client.get("/health/ready").json()["errors"][0]["pointer"] == "/database"
        finally:
            os.kill(postgres.pid, signal.SIGCONT)
        eventually(lambda: client.get("/health/ready").is_success, "readiness")


def test_two_processes_post_and_import_through_pgbouncer(postgres, tmp_path):
    with (
        installed(PgBouncer, postgres, tmp_path) as bouncer,
        deployment(tmp_path, database_url=bouncer.start().url) as processes,
        running_app(tmp_path, database_url=bouncer.url) as client,
    ):
        here = Register(client).create()
        there = Register(processes.api().client, here.name)
        with ThreadPoolExecutor(20) as pool:
            revisions = pool.map(lambda n: (here, there)[n % 2].post(loss(f"L{n}"))["revision"], range(80))
            assert sorted(revisions) == list(range(2, 82))
        assert finished(client, import_file(here))["state"] == "succeeded"
        assert {there.get("/summary")["count"] for _ in range(12)} == {81}

        # PgBouncer now lets a client in, and then leaves it with no answer.
        sessions = "SELECT array_agg(pid) FROM pg_stat_activity WHERE usename IS NOT NULL AND datname IS NOT NULL"
        frozen = [postgres.pid, *run_sql(postgres, f"{sessions} AND pid <> pg_backend_pid()")]
        try:
            signal_all(frozen, signal.SIGSTOP)
            assert client.app.state.database.state() == "down"
        finally:
            signal_all(frozen, signal.SIGCONT)


def signal_all(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def test_a_default_of_serializable_fails_no_write(postgres, tmp_path):
    assert run_sql(postgres, "SHOW transaction_isolation") == "serializable"
    with running_app(tmp_path, database_url=postgres.url) as client:
        register = Register(client).create()
        job = import_file(register)
        assert len(set(post_at_once(register, 80))) == 80
        assert finished(client, job)["state"] == "succeeded"


def test_a_server_that_turns_read_only_gives_503_until_it_takes_writes_again(postgres, tmp_path):
    def set_read_only(value):
        with psycopg.connect(postgres.url, autocommit=True) as connection:
            connection.execute(f"ALTER SYSTEM SET default_transaction_read_only = {value}")
            connection.execute("SELECT pg_reload_conf()")
        eventually(lambda: run_sql(postgres, "SHOW transaction_read_only") == value)

    with running_app(tmp_path, database_url=postgres.url) as client:
        register = Register(client).create()
        try:
            set_read_only("on")
            assert register.refused("POST", "/losses", loss(), status=503)["code"] == "database_unavailable"
            assert "read-only" in client.get("/health/ready").json()["detail"]
            assert register.get()["loss_count"] == 0
        finally:
            set_read_only("off")
        assert (register.post(loss())["revision"], client.get("/health/ready").status_code) == (2, 200)


def test_a_url_with_two_hosts_follows_a_failover(tmp_path):
    with installed(Postgres) as primary, Postgres() as standby:
        standby.follow(primary.start())
        url = f"postgresql://postgres@127.0.0.1:{standby.port},127.0.0.1:{primary.port}/postgres"
        with running_app(tmp_path, database_url=url) as client:
            register = Register(client).create()
            written = run_sql(primary, "SELECT pg_current_wal_lsn()")
            eventually(lambda: run_sql(standby, f"SELECT pg_last_wal_replay_lsn() >= '{written}'"), "the standby")
            primary.kill()
            register.refused("POST", "/losses", loss(), status=503)
            assert client.get("/health/ready").status_code == 503
            run_sql(standby, "SELECT pg_promote()")
            assert (register.post(loss())["revision"], client.get("/health/ready").status_code) == (2, 200)


def test_hosts_are_read_as_libpq_reads_them():
    url = parse_url("postgresql://me:a,b%40@one,[::1]:6432/bank?sslmode=require")
    assert (url.username, url.password, url.database) == ("me", "a,b@", "bank")
    assert url.query == {"host": "one,::1", "port": "5432,6432", "sslmode": "require"}
    assert parse_url("postgresql://me:a,b@one/bank").host == "one"


@pytest.mark.parametrize(
    ("condition", "code"),
    [("disk_full", "database_full"), ("program_limit_exceeded", "database_limit_exceeded")],
)
def test_what_postgres_runs_out_of_is_named_and_not_tried_again(postgres, tmp_path, condition, code):
    """A trigger raises Postgres's own error, in place of a disk that is really full."""
    with running_app(tmp_path, database_url=postgres.url) as client:
        register = Register(client).create()
        run_sql(
            postgres,
            f"CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE {condition}; END';"
            "CREATE TRIGGER fail BEFORE INSERT ON loss_versions EXECUTE FUNCTION fail()",
        )
        try:
            assert register.refused("POST", "/losses", loss(), status=507)["code"] == code
            assert finished(client, import_file(register))["error"]["code"] == code
        finally:
            run_sql(postgres, "DROP FUNCTION fail CASCADE")


def test_a_full_sqlite_file_is_named(tmp_path):
    with running_app(tmp_path) as client:
        register = Register(client).create()
        engine = client.app.state.database.engine
        event.listen(engine, "checkout", lambda connection, *_: connection.execute("PRAGMA max_page_count = 1"))
        losses = [loss(description="x" * 1000) for _ in range(500)]
        assert register.refused("POST", "/losses", losses, status=507)["code"] == "database_full"
