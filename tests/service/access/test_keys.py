import json
import stat
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import delete, exc, select, update
from typer.testing import CliRunner

from service.access.keys import Scope, admin_key, admin_key_file, create_key, revoke_key
from service.access.tables import api_keys, audit_log
from service.cli.keys import ScopeName
from service.cli.main import app
from service.database import utc_now
from service.problems import Problem
from tests.support.api import bearer, fresh_name, new_key, running_app, settings_for

LOSS = {"gross_amount": "100", "accounted_on": "2024-03-15"}


def test_the_command_makes_lists_and_revokes_a_key_that_a_running_service_honours_at_once(tmp_path, database_url):
    def keys(*arguments):
        outcome = CliRunner().invoke(app, ["keys", *arguments], env={"OPRISK_DATABASE_URL": database_url})
        assert outcome.exit_code == 0, outcome.output
        return outcome.stdout

    with running_app(tmp_path, database_url=database_url) as client:
        key = keys("create", "[bold]grc", "--scope", "read", "--dataset", "bank", "--expires", "2999-01-01").strip()
        assert client.get("/v1/datasets", headers=bearer(key)).status_code == 200
        (listed,) = json.loads(keys("list", "--json"))
        assert (listed["name"], listed["scopes"], listed["datasets"]) == ("[bold]grc", ["read"], ["bank"])
        assert "[bold]grc" in keys("list")

        keys("revoke", listed["id"])
        refused = client.get("/v1/datasets", headers=bearer(key))
        assert (refused.status_code, refused.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert "revoked" in refused.json()["detail"]
        logged = client.get("/v1/audit-log").json()["items"]
        assert [entry["action"] for entry in logged] == ["revoke key", "create key"]


def test_the_command_offers_every_scope():
    assert list(ScopeName) == list(Scope)


def test_no_table_holds_the_key_itself(database):
    with database.write() as connection:
        key = create_key(connection, "ledger", [Scope.READ])
        stored = str([connection.execute(select(table)).all() for table in (api_keys, audit_log)])
    assert key.id in stored
    assert key.secret.removeprefix(f"oprisk_{key.id}_") not in stored


def test_a_key_stops_at_its_expiry(store_client):
    live = new_key(store_client, Scope.READ, expires_at=utc_now() + timedelta(hours=1))
    expired = new_key(store_client, Scope.READ, expires_at=utc_now() - timedelta(seconds=1))
    assert store_client.get("/v1/datasets", headers=live).status_code == 200
    assert "expired" in store_client.get("/v1/datasets", headers=expired).json()["detail"]


def test_a_name_that_two_keys_share_revokes_neither(database):
    with database.write() as connection:
        keys = [create_key(connection, "ledger", [Scope.READ]) for _ in range(2)]
        with pytest.raises(Problem, match=keys[1].id):
            revoke_key(connection, "ledger")
        revoke_key(connection, keys[0].id)
        assert revoke_key(connection, "ledger") == keys[1].id


def test_an_admin_cannot_be_limited_to_datasets(database):
    with database.write() as connection, pytest.raises(Problem, match="every dataset"):
        create_key(connection, "half an admin", [Scope.ADMIN], ["bank"])


def test_processes_that_start_together_share_one_private_admin_key(tmp_path):
    settings = settings_for(tmp_path / "new", admin_key=None)
    with ThreadPoolExecutor(8) as pool:
        keys = set(pool.map(admin_key, [settings] * 8))
    assert keys == {admin_key_file(settings).read_text().strip()}
    assert stat.S_IMODE(admin_key_file(settings).stat().st_mode) == 0o600
    with running_app(tmp_path / "new", admin_key=None) as client:
        assert client.get("/v1/datasets", headers=bearer(keys.pop())).status_code == 200


def test_the_audit_log_says_which_key_did_what_and_omits_what_was_refused(store_client):
    name, writer = fresh_name(), new_key(store_client, Scope.WRITE_LOSSES, name="ledger")
    store_client.put(f"/v1/datasets/{name}", json={"currency": "EUR"})
    store_client.put(f"/v1/datasets/{name}/losses/a", json=LOSS, headers=writer)
    store_client.put(f"/v1/datasets/{name}/losses/b", json={**LOSS, "currency": "JPY"}, headers=writer)

    first = store_client.get("/v1/audit-log", params={"dataset": name, "limit": 1}).json()
    rest = store_client.get("/v1/audit-log", params={"dataset": name, "cursor": first["next_cursor"]}).json()
    done = [
        (entry["key_name"], entry["action"], entry["details"]["revision"]) for entry in first["items"] + rest["items"]
    ]
    assert done == [("ledger", f"PUT /v1/datasets/{name}/losses/a", 2), ("admin", f"PUT /v1/datasets/{name}", 1)]
    assert rest["next_cursor"] is None


@pytest.mark.parametrize("change", [delete(audit_log), update(audit_log).values(key_name="someone else")])
def test_the_database_refuses_to_alter_the_audit_log(database, change):
    with database.write() as connection:
        create_key(connection, "ledger", [Scope.READ])
    with pytest.raises(exc.DBAPIError, match="append-only"), database.write() as connection:
        connection.execute(change)
