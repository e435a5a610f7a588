"""Faults, drilled on real processes and on servers of the tests' own. Every job must end with a calm run's figures."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from types import SimpleNamespace

import psycopg
import pytest
from sqlalchemy import text

from oprisk.runtime.streams import stream
from service.database import Database
from service.demo.examples import made_up_bank
from service.imports.importing import SCAN_SHARE
from tests.service.jobs.rows import await_hold, holding, part_rows, release, row, stored_positions
from tests.service.jobs.toys import calm_result, chunk_log
from tests.support.api import ADMIN_KEY, WAIT, calculate, finished, fresh_name, settings_for
from tests.support.processes import ROOT, Postgres, Redis, ServerMissingError, deployment, eventually
from tests.support.servers import missing

TOYS = "tests.service.jobs.toys"
LEASE_SECONDS = 2
LONG = {"chunks": 100, "seconds": 0.02}
HOLD_FROM = 70
CELL = {"frequency": {"family": "poisson", "mean": 1000}, "severity": {"family": "lognormal", "mu": 0, "sigma": 2}}
IMPORTED_ROWS = 60_000


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Postgres, Redis and an API process, with no worker. A drill leaves them running."""
    folder = tmp_path_factory.mktemp("site")
    with ExitStack() as stack:
        try:
            redis, postgres = stack.enter_context(Redis(folder)), stack.enter_context(Postgres())
        except ServerMissingError as error:
            missing(str(error))
        settings = {"database_url": postgres.start().url, "broker_url": redis.start().url}
        api = stack.enter_context(deployment(folder, TOYS, **settings)).api()
        database = stack.enter_context(closing(Database(settings_for(folder, **settings))))
        yield SimpleNamespace(redis=redis, postgres=postgres, api=api, database=database, settings=settings)


@pytest.fixture
def processes(site, tmp_path):
    """Starts more processes on the site. Afterwards, checks that every log is JSON and holds no secret."""
    with deployment(tmp_path, TOYS, threads=1, lease_seconds=LEASE_SECONDS, **site.settings) as started:
        yield started
    for job in site.api.client.get("/v1/jobs").json()["items"]:  # What a failed drill left must not fail the next.
        site.api.client.post(f"/v1/jobs/{job['id']}/cancel")
    for log in (process.log for process in (site.api, *started.processes)):
        assert not any(secret in log for secret in (site.redis.password, site.postgres.password, ADMIN_KEY))
        assert all("message" in json.loads(line) for line in log.split("\n")[:-1])


def halfway(client, database, folder):
    """A long job that has stored some parts, and stands still."""
    response = client.post("/v1/toys", json=holding(folder, HOLD_FROM, **LONG))
    await_hold(folder)
    assert stored_positions(database)
    return response


def celery(site, *arguments):
    """What `celery -A workers` prints, given nothing but the broker's setting."""
    environment = os.environ | {"OPRISK_BROKER_URL": site.redis.url, "CELERY_BROKER_URL": "memory://"}
    command = [sys.executable, "-m", "celery", "-A", "workers", *arguments, "--timeout", "3", "--json"]
    printed = subprocess.run(command, env=environment, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    return json.loads(printed.splitlines()[0])


def new_dataset(client):
    path = f"/v1/datasets/{fresh_name()}"
    client.put(path, json={"currency": "EUR"}).raise_for_status()
    return path


def start_import(client, dataset):
    rows = "".join(f"2024-{n % 12 + 1:02}-15,{n + 1}.25\n" for n in range(IMPORTED_ROWS))
    return client.post(f"{dataset}/imports", content=f"date,amount\n{rows}")


def assert_imported_once(client, response, dataset):
    job = finished(client, response)
    assert (job["state"], job["error"], job["result"]["created"]) == ("succeeded", None, IMPORTED_ROWS)
    assert [client.get(dataset).json()[name] for name in ("loss_count", "revision")] == [IMPORTED_ROWS, 2]


def test_two_workers_share_a_job_and_give_the_figures_of_one_process(site, processes, client, tmp_path):
    workers = [processes.worker(lease_seconds=60) for _ in range(2)]
    response = site.api.client.post("/v1/toys", json=holding(tmp_path, HOLD_FROM, calls=2, **LONG))
    await_hold(tmp_path)
    active = [task["name"] for tasks in celery(site, "inspect", "active").values() for task in tasks]
    assert set(active) == {"oprisk.start_job", "oprisk.compute_part"}
    release(tmp_path)
    job = finished(site.api.client, response)
    assert (job["result"], job["attempts"]) == (calm_result(calls=2, **LONG), 1)
    computed = chunk_log(tmp_path)
    assert {pid for pid, _, _ in computed} == {worker.pid for worker in workers}
    assert (len(computed), (tmp_path / "starts").read_text()) == (2 * LONG["chunks"], "start\n")
    assert [each["total"]["oprisk.compute_part"] > 0 for each in celery(site, "inspect", "stats").values()] == [
        True
    ] * 2

    bank = made_up_bank()
    for service in (site.api.client, client):
        service.put("/v1/datasets/shared-bank", json=bank.settings)
        finished(service, service.post("/v1/datasets/shared-bank/imports", content=bank.csv))
    amounts = stream(1).lognormal(9, 2, 2000).tolist()
    for path, body in {
        "/v1/aggregations": {**CELL, "method": "monte_carlo", "simulated_years": 600_000},
        "/v1/severity-fits": {"data": {"amounts": amounts}, "families": ["weibull"], "replicates": 15_000},
        "/v1/capital-runs": {"dataset": "shared-bank", "dependence": {"family": "gumbel", "theta": 1.5}},
    }.items():
        assert calculate(site.api.client, path, body) == calculate(client, path, body)
    assert not any(text in worker.log for worker in workers for text in ("cannot be shared", "Gave a part back"))
    eventually(lambda: not part_rows(site.database), "the parts to be dropped")


def test_a_quick_job_passes_long_ones_on_a_single_worker_and_cancelling_frees_it(site, processes):
    client, worker = site.api.client, processes.worker("--concurrency", "1")

    def standing(job_id):
        job = row(site.database, job_id)
        return job.state, job.lane > 0

    long_ones = [client.post("/v1/toys", json={"chunks": 100_000, "seconds": 0.02}).json()["id"] for _ in range(3)]
    eventually(
        lambda: sorted(standing(job_id) for job_id in long_ones) == [*[("queued", True)] * 2, ("running", True)],
        "two to step back",
    )
    assert calculate(client, "/v1/toys", {}) == calm_result()
    for job_id in long_ones:
        assert client.post(f"/v1/jobs/{job_id}/cancel").json()["state"] == "cancelled"
    started = sum(row(site.database, job_id).attempts for job_id in long_ones)
    eventually(lambda: worker.log.count("Job left unfinished") == started, "the work to stop")
    eventually(lambda: not part_rows(site.database), "the parts to be dropped")


def test_each_kind_of_work_can_have_workers_of_its_own(site, processes, tmp_path):
    client, quick = site.api.client, processes.worker("--queues", "oprisk")
    long_one = client.post("/v1/toys", json={"chunks": 100_000, "seconds": 0.02, "folder": str(tmp_path)}).json()["id"]
    quick.logged("Job left unfinished")
    assert calculate(client, "/v1/toys", {}) == calm_result()
    assert row(site.database, long_one).state == "queued"
    other = processes.worker("--queues", "oprisk.long,oprisk.priority,oprisk.parts", "--events")
    eventually(lambda: other.pid in {pid for pid, _, _ in chunk_log(tmp_path)}, "the other worker to compute")


def test_celerys_own_command_starts_workers_and_they_idle_quietly(site, processes):
    workers = [processes.celery_worker() for _ in range(2)]
    assert len(celery(site, "status")) == 2
    assert calculate(site.api.client, "/v1/aggregations", CELL)["mean"] == pytest.approx(1000 * 7.389056)
    with psycopg.connect(site.postgres.url, autocommit=True) as watcher:

        def transactions():
            count = "SELECT xact_commit + xact_rollback FROM pg_stat_database WHERE datname = current_database()"
            return watcher.execute(count).fetchone()[0]

        time.sleep(11)  # An idle connection reports its counts up to ten seconds late.
        began, before = time.monotonic(), transactions()
        time.sleep(6)
        assert transactions() - before <= 3 * (time.monotonic() - began)
    for worker in workers:
        worker.kill()


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGTERM])
def test_a_part_whose_worker_goes_is_computed_again_at_no_cost_to_the_job(site, processes, tmp_path, fault):
    processes.worker("--queues", "oprisk,oprisk.long")
    helper = processes.worker("--queues", "oprisk.parts", lease_seconds=3600 if fault == signal.SIGTERM else 2)
    response = halfway(site.api.client, site.database, tmp_path)
    helper.stop(fault)
    processes.worker("--queues", "oprisk.parts")
    release(tmp_path)
    job = finished(site.api.client, response)
    assert (job["result"], job["attempts"]) == (calm_result(**LONG), 1)


def test_a_killed_workers_job_is_taken_over_with_its_finished_chunks(site, processes, tmp_path):
    first = processes.worker()
    response = halfway(site.api.client, site.database, tmp_path)
    first.kill()
    kept = stored_positions(site.database)
    release(tmp_path)
    second = processes.worker()
    seen = [site.api.client.get(response.headers["Location"]).json()]
    while seen[-1]["state"] in ("queued", "running"):
        seen.append(site.api.client.get(response.headers["Location"], headers={"Prefer": "wait=0.1"}).json())
    assert (seen[-1]["result"], seen[-1]["attempts"]) == (calm_result(**LONG), 2)
    assert [job["progress"] for job in seen] == sorted(job["progress"] for job in seen)
    assert len(kept & {position for pid, _, position in chunk_log(tmp_path) if pid == second.pid}) < len(kept) / 2


def test_a_paused_worker_that_wakes_up_late_cannot_write(site, processes, tmp_path):
    sleeper = processes.worker()
    response = halfway(site.api.client, site.database, tmp_path)
    sleeper.send(signal.SIGSTOP)
    release(tmp_path)
    processes.worker()
    job = finished(site.api.client, response)
    assert job["result"] == calm_result(**LONG)
    before = row(site.database, job["id"])
    sleeper.send(signal.SIGCONT)
    sleeper.logged("Job left unfinished")
    assert row(site.database, job["id"]) == before
    eventually(lambda: not part_rows(site.database), "the parts to be dropped")


def test_sigterm_hands_work_back_without_waiting_for_the_lease(site, processes, tmp_path):
    leaving = processes.worker(lease_seconds=3600)
    response = halfway(site.api.client, site.database, tmp_path)
    assert leaving.stop() == 0
    job = row(site.database, response.json()["id"])
    assert (job.state, job.lost_attempts) == ("queued", 0)
    release(tmp_path)
    processes.worker()
    assert finished(site.api.client, response)["result"] == calm_result(**LONG)


def test_a_job_that_kills_every_worker_fails_with_a_clear_error(site, processes):
    response = site.api.client.post("/v1/toys", json={"fault": "die"})
    for _ in range(2):
        victim = processes.worker(wait=False, max_job_attempts=2, lease_seconds=0.5)
        assert victim.exit_status() == -signal.SIGKILL
    processes.worker(max_job_attempts=2)
    job = finished(site.api.client, response)
    assert (job["state"], job["attempts"], job["error"]["code"]) == ("failed", 2, "worker_lost")
    assert calculate(site.api.client, "/v1/toys", {}) == calm_result()


def test_nothing_is_lost_while_redis_is_down_and_messages_flow_once_it_is_back(site, processes, tmp_path):
    client, _ = site.api.client, processes.worker()
    under_way = halfway(client, site.database, tmp_path)
    site.redis.send(signal.SIGSTOP)
    while_frozen = client.post("/v1/toys", json={})
    site.redis.kill()
    try:
        while_down, dataset = client.post("/v1/toys", json={}), new_dataset(client)
        client.post(f"{dataset}/losses", json={"gross_amount": 5, "accounted_on": "2024-01-02"}).raise_for_status()
        assert client.get("/health/ready").json()["errors"][0]["pointer"] == "/broker"
    finally:
        site.redis.start()
    for response in (while_frozen, while_down):
        assert (response.status_code, finished(client, response)["result"]) == (202, calm_result())
    assert (client.get(dataset).json()["loss_count"], client.get("/health/ready").status_code) == (1, 200)
    release(tmp_path)
    assert finished(client, under_way)["result"] == calm_result(**LONG)


def test_everything_goes_on_after_postgres_crashes(site, processes, tmp_path):
    client, worker = site.api.client, processes.worker()
    response, dataset = halfway(client, site.database, tmp_path), new_dataset(client)
    with closing(psycopg.connect(site.postgres.url)) as blocker:
        blocker.execute("LOCK TABLE loss_versions IN SHARE MODE")
        importing = start_import(client, dataset)
        eventually(lambda: blocker.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone(), "it to be writing")
        site.postgres.kill()
    try:
        release(tmp_path)
        for refused in (client.post("/v1/toys", json={}), client.get(response.headers["Location"])):
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "2")
        worker.logged("Jobs wait for the database")
    finally:
        site.postgres.start()
    assert finished(client, response)["result"] == calm_result(**LONG)
    assert_imported_once(client, importing, dataset)
    assert calculate(client, "/v1/toys", {}) == calm_result()


def test_a_second_api_answers_for_a_killed_one(site, processes, tmp_path):
    doomed = processes.api()
    processes.worker()
    once, orders = {"Idempotency-Key": fresh_name()}, holding(tmp_path)
    first = doomed.client.post("/v1/toys", json=orders, headers=once)
    await_hold(tmp_path)
    doomed.kill()
    release(tmp_path)
    job = finished(site.api.client, site.api.client.post("/v1/toys", json=orders, headers={**once, **WAIT}))
    assert (job["id"], job["result"]) == (first.json()["id"], calm_result())


def test_an_embedded_service_killed_mid_job_and_mid_import_resumes_both(database_url, tmp_path):
    settings = {"database_url": database_url, "lease_seconds": LEASE_SECONDS}
    with (
        deployment(tmp_path, TOYS, **settings) as processes,
        closing(Database(settings_for(tmp_path, **settings))) as db,
    ):
        api = processes.api()
        response, dataset = api.client.post("/v1/toys", json=holding(tmp_path, 2)), new_dataset(api.client)
        await_hold(tmp_path)
        importing = start_import(api.client, dataset)
        eventually(lambda: api.client.get(importing.headers["Location"]).json()["progress"] > SCAN_SHARE, "its write")
        api.kill()
        with db.read() as connection:
            stored = connection.execute(text("SELECT count(*) FROM loss_versions")).scalar()
        assert stored == (IMPORTED_ROWS if row(db, importing.json()["id"]).state == "succeeded" else 0)

        release(tmp_path)
        api.start()
        assert finished(api.client, response)["result"] == calm_result()
        assert_imported_once(api.client, importing, dataset)


def test_sigterm_makes_an_embedded_service_answer_its_waiting_clients_and_hand_back(tmp_path):
    with deployment(tmp_path, TOYS, lease_seconds=3600) as processes, ThreadPoolExecutor(1) as pool:
        api = processes.api()
        waiting = pool.submit(api.client.post, "/v1/toys", json=holding(tmp_path), headers={"Prefer": "wait=300"})
        await_hold(tmp_path)
        api.stop()
        assert waiting.result().status_code == 202
        release(tmp_path)
        assert finished(api.start().client, waiting.result())["result"] == calm_result()
