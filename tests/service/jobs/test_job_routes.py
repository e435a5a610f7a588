import asyncio

import httpx
import pytest
from anyio.to_thread import current_default_thread_limiter
from sqlalchemy import update

from service.jobs.tables import jobs
from service.jobs.waiting import preferred_wait
from tests.service.jobs.rows import await_hold, holding, queue, release
from tests.service.jobs.toys import calm_result
from tests.support.api import ADMIN_KEY, WAIT, bearer, finished
from tests.support.processes import eventually


def run(client, **orders):
    return finished(client, client.post("/v1/toys", json=orders, headers=WAIT))


def test_a_job_is_accepted_and_then_polled_to_its_result(toys):
    response = toys.post("/v1/toys", json={"chunks": 3, "metadata": {"ticket": "RISK-1 <é>"}})
    accepted = response.json()
    assert (response.status_code, accepted["state"], accepted["result"]) == (202, "queued", None)

    job = toys.get(response.headers["Location"], headers=WAIT).json()
    assert (job["id"], job["kind"], job["state"], job["progress"]) == (accepted["id"], "toy", "succeeded", 1)
    assert (job["request"], job["metadata"], job["error"]) == ({"chunks": 3}, {"ticket": "RISK-1 <é>"}, None)
    assert job["result"] == calm_result(chunks=3)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]


def test_waiting_gives_the_job_exactly_as_it_is_read_later(toys):
    response = toys.post("/v1/toys", json={}, headers=WAIT)
    assert response.status_code == 200
    assert response.text == toys.get(response.headers["Location"]).text


def test_a_wait_that_runs_out_gives_202_and_the_progress(toys, tmp_path):
    response = toys.post("/v1/toys", json=holding(tmp_path, 2), headers={"Prefer": "wait=0.2"})
    assert (response.status_code, response.json()["state"]) == (202, "running")
    eventually(lambda: toys.get(response.headers["Location"]).json()["progress"] == 0.5)
    release(tmp_path)
    assert finished(toys, response)["progress"] == 1


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        (["wait=10"], 10),
        (["respond-async, Wait = 5; x=1"], 5),
        (["return=minimal", 'wait="3"'], 3),
        (["wait=" + "9" * 400], 300),
        (["wait=-1"], 0),
        (["wait=soon"], 0),
        (["await=4"], 0),
        ([], 0),
    ],
)
def test_prefer_is_read_as_rfc_7240_writes_it(headers, seconds):
    assert preferred_wait(headers) == seconds


def test_waiting_clients_hold_no_thread_and_no_connection(toy_service, tmp_path):
    with toy_service(database_connections=3) as client:
        location = client.post("/v1/toys", json=holding(tmp_path)).headers["Location"]
        waiters = client.app.state.jobs.waiters

        async def crowd():
            transport = httpx.ASGITransport(client.app)
            async with httpx.AsyncClient(transport=transport, base_url="http://test") as many:
                asked = [many.get(location, headers={**WAIT, **bearer(ADMIN_KEY)}) for _ in range(200)]
                return await asyncio.gather(*asked)

        answers = client.portal.start_task_soon(crowd)
        eventually(lambda: sum(map(len, list(waiters._futures.values()))) == 200, "all to be waiting")
        limiter = client.portal.call(current_default_thread_limiter)
        assert limiter.borrowed_tokens == 0
        assert run(client)["state"] == "succeeded"
        release(tmp_path)
        assert {answer.json()["state"] for answer in answers.result()} == {"succeeded"}


def test_long_lists_are_used_but_not_shown(toys):
    job = run(toys, amounts=[0.5] * 101, chunks=2)
    assert (job["request"], job["omitted"]) == ({"chunks": 2}, [{"pointer": "/amounts", "length": 101}])
    assert job["result"]["total_amount"] == 50.5
    assert finished(toys, toys.post(f"/v1/jobs/{job['id']}/replay"))["result"]["total_amount"] == 50.5
    assert run(toys, amounts=[0.5] * 100)["request"] == {"amounts": [0.5] * 100}


def test_a_refusal_is_the_inputs_fault_and_a_bug_is_ours(toys):
    refused, broken = run(toys, fault="refuse"), run(toys, fault="bug")
    assert (refused["state"], refused["error"]["status"], refused["error"]["code"]) == ("failed", 422, "toy_refusal")
    assert (broken["state"], broken["error"]["status"], broken["result"]) == ("failed", 500, None)
    assert "private" not in str(broken)
    assert run(toys, fault="greed")["error"]["code"] == "out_of_memory"


def test_a_retried_post_starts_no_second_job(toys):
    once = {"Idempotency-Key": "once"}
    first = toys.post("/v1/toys", json={}, headers=once)
    assert toys.post("/v1/toys", json={}, headers=once).text == first.text
    waited = toys.post("/v1/toys", json={}, headers={**once, **WAIT})
    assert (waited.status_code, waited.json()["id"], waited.json()["state"]) == (200, first.json()["id"], "succeeded")
    assert toys.post("/v1/toys", json={"chunks": 2}, headers=once).status_code == 409
    assert len(toys.get("/v1/jobs").json()["items"]) == 1


def test_the_list_is_newest_first_paged_and_filtered(toys):
    toys.put("/v1/datasets/bank", json={"currency": "EUR"})
    made = [run(toys), run(toys, fault="refuse"), run(toys, sources=[{"dataset": "bank"}])]
    ids = [job["id"] for job in made]

    def listed(**query):
        return [job["id"] for job in toys.get("/v1/jobs", params=query).json()["items"]]

    page = toys.get("/v1/jobs?limit=2").json()
    assert page["items"] == [{name: job[name] for name in job if name != "result"} for job in made[:0:-1]]
    assert listed(cursor=page["next_cursor"]) == ids[:1]
    assert toys.get("/v1/jobs?limit=3").json()["next_cursor"] is None
    assert (listed(state="failed"), listed(dataset="bank"), listed(kind="import")) == (ids[1:2], ids[2:], [])
    assert listed(kind="toy", state="succeeded") == [ids[2], ids[0]]
    for query in ("kind=other", "state=done", "cursor=nothing", "cursor=%00", "dataset=%00", "limit=0"):
        assert toys.get(f"/v1/jobs?{query}").status_code == 422
    assert toys.get("/v1/jobs/%00").status_code == 404


def test_cancelling_ends_the_job_its_work_and_the_wait_for_it(toys, tmp_path):
    location = toys.post("/v1/toys", json=holding(tmp_path)).headers["Location"]
    await_hold(tmp_path)
    cancelled = toys.post(f"{location}/cancel")
    assert (cancelled.status_code, cancelled.json()["state"]) == (200, "cancelled")
    eventually(lambda: not toys.app.state.jobs.executor.attempts, "its work to end")
    assert toys.get(location, headers=WAIT).text == toys.post(f"{location}/cancel").text == cancelled.text


def test_a_finished_job_cannot_be_cancelled(toys):
    job = run(toys)
    response = toys.post(f"/v1/jobs/{job['id']}/cancel")
    assert (response.status_code, response.json()["code"]) == (409, "job_finished")
    assert toys.get(f"/v1/jobs/{job['id']}").json() == job


def test_a_key_may_have_only_so_many_unfinished_jobs(toy_service, tmp_path):
    with toy_service(max_queued_jobs=2) as client:
        first, _, third = (client.post("/v1/toys", json=holding(tmp_path)) for _ in range(3))
        assert (third.status_code, third.headers["Retry-After"]) == (429, "5")
        assert "OPRISK_MAX_QUEUED_JOBS" in third.json()["detail"]
        client.post(f"{first.headers['Location']}/cancel")
        assert client.post("/v1/toys", json={}).status_code == 202


def test_a_replay_repeats_the_figures_after_the_register_has_changed(store_client):
    client, dataset = store_client, "/v1/datasets/replayed"
    client.put(dataset, json={"currency": "EUR", "observed_from": "2010-01-01", "observed_to": "2024-12-31"})
    losses = [{"gross_amount": 100 + n, "accounted_on": f"{2010 + n * n % 15}-05-01"} for n in range(60)]
    revision = client.post(f"{dataset}/losses", json=losses).json()["revision"]
    body = {"data": {"dataset": "replayed"}, "replicates": 49, "metadata": {"quarter": "Q1"}}
    original = finished(client, client.post("/v1/frequency-fits", json=body))
    assert original["request"]["data"] == {"dataset": "replayed", "revision": revision}

    client.post(f"{dataset}/losses", json=[{"gross_amount": 5, "accounted_on": "2024-01-02"}])
    assert finished(client, client.post("/v1/frequency-fits", json=body))["result"] != original["result"]
    client.delete(dataset)
    replay = finished(client, client.post(f"/v1/jobs/{original['id']}/replay", headers=WAIT))
    assert (replay["replay_of"], replay["replay_matches"], replay["replay_differences"]) == (original["id"], True, [])
    assert all(replay[name] == original[name] for name in ("result", "request", "metadata"))
    assert replay["id"] != original["id"]


def test_a_stored_result_is_served_as_it_is_and_a_replay_says_where_it_differs(toys):
    job = run(toys, calls=2)
    older = f'{{"sums":[{job["result"]["sums"][0]},1.5],"retired":1.10,"version":"0.0.1"}}'
    with toys.app.state.database.write() as connection:
        connection.execute(update(jobs).values(result=older))
    assert older in toys.get(f"/v1/jobs/{job['id']}").text
    replay = finished(toys, toys.post(f"/v1/jobs/{job['id']}/replay"))
    assert (replay["replay_matches"], replay["replay_differences"]) == (False, ["/sums/1", "/retired"])


def test_only_an_ended_calculation_is_replayed(toys, tmp_path):
    writer = queue(toys.app.state.database, "toy_writer")
    assert toys.get(f"/v1/jobs/{writer}", headers=WAIT).json()["state"] == "succeeded"
    assert toys.post(f"/v1/jobs/{writer}/replay").json()["code"] == "not_replayable"

    location = toys.post("/v1/toys", json=holding(tmp_path)).headers["Location"]
    assert toys.post(f"{location}/replay").json()["code"] == "job_unfinished"
    toys.post(f"{location}/cancel")
    release(tmp_path)
    replay = finished(toys, toys.post(f"{location}/replay"))
    assert (replay["state"], replay["replay_matches"]) == ("succeeded", None)


def test_metrics_count_and_time_the_jobs(toys):
    run(toys), run(toys), run(toys, fault="refuse")
    lines = toys.get("/metrics").text.splitlines()
    assert 'oprisk_jobs{kind="toy",state="succeeded"} 2.0' in lines
    assert 'oprisk_job_seconds_bucket{kind="toy",le="600.0",state="failed"} 1.0' in lines
    assert {"oprisk_queue_depth 0.0", "oprisk_job_retries_total 0.0"} <= set(lines)
