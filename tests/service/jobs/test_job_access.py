import uuid

import pytest

from service.access.keys import Scope, create_key
from tests.service.jobs.rows import holding
from tests.support.api import WAIT, bearer

EVERYDAY = (Scope.READ, Scope.CALCULATE, Scope.WRITE_LOSSES)


@pytest.fixture
def key(toys):
    for name in ("ours", "theirs"):
        toys.put(f"/v1/datasets/{name}", json={"currency": "EUR"})

    def make(scopes=EVERYDAY, datasets=None):
        with toys.app.state.database.write() as connection:
            return bearer(create_key(connection, "test", scopes, datasets).secret)

    return make


def submit(client, headers, *datasets):
    body = {"sources": [{"dataset": name} for name in datasets]}
    return client.post("/v1/toys", json=body, headers={**WAIT, **headers})


def test_a_limited_key_sees_only_jobs_wholly_within_its_datasets(toys, key):
    limited = key(datasets=["ours"])
    seen = [submit(toys, {}, "ours").json()["id"], submit(toys, limited).json()["id"]]
    hidden = [submit(toys, {}, *names).json()["id"] for names in (["theirs"], ["ours", "theirs"], [])]

    assert [job["id"] for job in toys.get("/v1/jobs", headers=limited).json()["items"]] == seen[::-1]
    assert toys.get("/v1/jobs?dataset=theirs", headers=limited).json()["items"] == []
    for method, path in [("GET", "/v1/jobs/{}"), ("POST", "/v1/jobs/{}/cancel"), ("POST", "/v1/jobs/{}/replay")]:
        absent = toys.request(method, path.format(uuid.uuid4()), headers=limited)
        assert absent.status_code == 404
        assert {toys.request(method, path.format(job_id), headers=limited).text for job_id in hidden} == {absent.text}
    cursors = {toys.get(f"/v1/jobs?cursor={cursor}", headers=limited).text for cursor in (hidden[0], uuid.uuid4())}
    assert len(cursors) == 1
    assert toys.post(f"/v1/jobs/{seen[0]}/replay", headers=limited).status_code == 202


def test_a_nested_dataset_is_refused_alike_whether_or_not_it_exists(toys, key):
    limited = key(datasets=["ours"])
    present, absent = submit(toys, limited, "ours", "theirs"), submit(toys, limited, "ours", "nobodys")
    assert present.status_code == 403
    assert present.text.replace("theirs", "nobodys") == absent.text
    assert submit(toys, {}, "ours", "nobodys").status_code == 404
    assert toys.get("/v1/jobs").json()["items"] == []


def test_a_replay_is_as_hidden_as_its_original(toys, key):
    replay = toys.post(f"{submit(toys, {}, 'theirs').headers['Location']}/replay")
    assert toys.get(replay.headers["Location"], headers=key(datasets=["ours"])).status_code == 404
    assert toys.get(replay.headers["Location"], headers=key(datasets=["theirs"])).status_code == 200


def test_a_key_that_may_not_read_follows_only_its_own_jobs(toys, key):
    calculating = key([Scope.CALCULATE])
    own, other = (submit(toys, headers, "ours").headers["Location"] for headers in (calculating, {}))
    assert toys.get(own, headers=calculating).status_code == 200
    assert toys.get(other, headers=calculating).status_code == 404
    assert toys.get("/v1/jobs", headers=calculating).status_code == 403


def test_cancelling_takes_the_scope_that_submitting_took(toys, key, tmp_path):
    location = toys.post("/v1/toys", json=holding(tmp_path)).headers["Location"]
    for scopes in ([Scope.READ], [Scope.READ, Scope.WRITE_LOSSES]):
        assert toys.post(f"{location}/cancel", headers=key(scopes)).status_code == 403
    assert toys.post(f"{location}/cancel", headers=key([Scope.READ, Scope.CALCULATE])).status_code == 200
