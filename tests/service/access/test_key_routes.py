from datetime import datetime, timedelta

import pytest
from sqlalchemy import select

from service.database import metadata, utc_now
from tests.support.api import bearer, fresh_name


def status(client, key):
    return client.get("/v1/datasets", headers=bearer(key["secret"])).status_code


def create(client, **fields):
    return client.post("/v1/keys", json={"name": "grc", **fields}).raise_for_status().json()


def rotate(client, key, **fields):
    return client.post(f"/v1/keys/{key['id']}/rotate", json=fields).json()


def test_a_key_is_made_listed_and_revoked(store_client):
    key, later = create(store_client, datasets=["bank"], holder="controller"), create(store_client)
    assert (status(store_client, key), key["scopes"], key["holder"]) == (200, ["read"], "controller")
    page = store_client.get("/v1/keys", params={"cursor": key["id"], "limit": 1}).json()
    assert page == {"items": [{name: value for name, value in later.items() if name != "secret"}], "next_cursor": None}
    assert store_client.delete(f"/v1/keys/{key['id']}").json()["state"] == "revoked"
    assert status(store_client, key) == 401
    assert rotate(store_client, key)["code"] == "key_ended"
    entries = store_client.get("/v1/audit-log", params={"limit": 3}).json()["items"]
    assert [(entry["key_id"], entry["action"], entry["details"]["id"]) for entry in entries] == [
        ("admin", "revoke key", key["id"]),
        ("admin", "create key", later["id"]),
        ("admin", "create key", key["id"]),
    ]
    for unknown in ("grc", "%00"):
        assert store_client.delete(f"/v1/keys/{unknown}").json()["code"] == "unknown_key"


def test_both_keys_work_during_the_overlap(store_client):
    expires_at = utc_now() + timedelta(days=2)
    first = create(
        store_client, scopes=["read", "approve"], datasets=["a"], holder="h", expires_at=expires_at.isoformat()
    )
    second = rotate(store_client, first, overlap_seconds=30 * 86400)
    assert all(second[name] == first[name] for name in ("name", "scopes", "datasets", "holder", "expires_at"))
    old = store_client.get(f"/v1/keys/{first['id']}").json()
    assert (datetime.fromisoformat(old["expires_at"]), old["rotated_to"]) == (expires_at, second["id"])
    assert second["id"] in rotate(store_client, first)["detail"]
    third = rotate(store_client, second, overlap_seconds=0)
    assert [status(store_client, key) for key in (first, second, third)] == [200, 401, 200]
    assert third["original_key_id"] == first["id"]


def test_the_secret_is_stored_nowhere_even_for_a_retry(client):
    request = {"json": {"name": "grc"}, "headers": {"Idempotency-Key": fresh_name()}}
    key, retried = (client.post("/v1/keys", **request).json() for _ in range(2))
    assert retried == key | {"secret": None}
    with client.app.state.database.read() as connection:
        for table in ("api_keys", "audit_log", "first_answers"):
            assert key["secret"] not in str([tuple(row) for row in connection.execute(select(metadata.tables[table]))])


@pytest.mark.parametrize(
    "fields",
    [
        {"scopes": ["everything"]},
        {"scopes": ["admin"], "datasets": ["bank"]},
        {"datasets": []},
        {"holder": " "},
        {"expires_at": "2020-01-01T00:00:00Z"},
        {"expires_at": "9999-12-31T23:59:59-12:00"},
        {"expires_at": "2999-01-01T00:00:00"},
    ],
)
def test_a_key_that_makes_no_sense_is_refused(client, fields):
    assert client.post("/v1/keys", json={"name": "grc", **fields}).status_code == 422
