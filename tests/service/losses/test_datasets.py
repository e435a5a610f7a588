import pytest

from service.access.keys import create_key
from tests.support.api import bearer
from tests.support.register import USD_RATES, Register, loss


def test_put_replaces_and_patch_merges(register):
    register.create(
        collection_threshold=10_000, aliases={"event_type": {"a": "EF", "b": "IF"}}, exchange_rates=USD_RATES
    )
    patched = register.patch(observed_from="2020-01-01", aliases={"event_type": {"a": None, "c": "CPBP"}})
    assert patched["collection_threshold"] == "10000"
    assert patched["aliases"]["event_type"] == {"b": "internal_fraud", "c": "clients_products"}
    assert patched["exchange_rates"] == USD_RATES
    assert register.patch(collection_threshold=None)["collection_threshold"] == "0"
    replaced = register.create().get()
    assert (replaced["observed_from"], replaced["exchange_rates"], replaced["revision"]) == (None, [], 5)
    assert register.get(revision=3) == patched


def test_a_write_that_changes_nothing_makes_no_revision(register):
    register.create(collection_threshold="10000.00", exchange_rates=USD_RATES)
    register.patch(collection_threshold=10_000)
    register.send("PUT", body=register.get())
    register.send("POST", "/exchange-rates", {**USD_RATES[0], "rate": "0.90"})
    register.post()
    assert register.get()["revision"] == 2


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"currency": "euros"}, "currency"),
        ({"currency": None}, "currency"),
        ({"collection_threshold": -1}, "collection_threshold"),
        ({"observed_from": "2024-01-01", "observed_to": "2023-01-01"}, "observed_to"),
        ({"observed_from": 20240101}, "observed_from"),
        ({"aliases": {"event_type": {"x": "mischief"}}}, "mischief"),
        ({"treshold": None}, "treshold"),
        ({"cell_thresholds": [{"collection_threshold": 5}]}, "business_line"),
        ({"cell_thresholds": [{"event_type": name, "collection_threshold": 5} for name in ("EF", "ET2")]}, "twice"),
        ({"exchange_rates": [{**USD_RATES[0], "rate": 0}]}, "above zero"),
        ({"exchange_rates": [USD_RATES[0], {**USD_RATES[0], "rate": 2}]}, "two rates"),
        ({"exchange_rates": [{**USD_RATES[0], "currency": "EUR"}]}, "own currency"),
    ],
)
def test_bad_settings_are_refused_by_name(sqlite_register, settings, named):
    for method in ("PUT", "PATCH"):
        assert named in sqlite_register.refused(method, body={"currency": "EUR", **settings})["detail"]
    assert sqlite_register.get()["revision"] == 1


def test_the_currency_is_fixed_by_the_first_loss(register):
    assert register.patch(currency="GBP", exchange_rates=USD_RATES)["currency"] == "GBP"
    assert "exchange_rates" in register.refused("PATCH", body={"currency": "CHF"}, status=409)["detail"]
    register.post(loss("a"))
    assert "is fixed" in register.refused("PATCH", body={"currency": "CHF"}, status=409)["detail"]
    register.send("DELETE", "/losses/a")
    assert register.refused("PUT", body={"currency": "EUR"}, status=409)["code"] == "currency_fixed"


def test_rates_are_added_in_the_form_in_which_a_dataset_holds_them(sqlite_register):
    sqlite_register.create(exchange_rates=USD_RATES[:1])
    added = sqlite_register.send("POST", "/exchange-rates", {"exchange_rates": USD_RATES[1:]})
    assert added["exchange_rates"] == USD_RATES
    problem = sqlite_register.refused("POST", "/exchange-rates", {"exchange_rates": [{**USD_RATES[0], "rate": 0}]})
    assert [fault["pointer"] for fault in problem["errors"]] == ["/exchange_rates/0/rate"]


def test_rates_belong_to_the_revision(register):
    register.create(exchange_rates=USD_RATES[:1])
    before = register.post(loss("a", "200.00", "2024-07-01", currency="usd"))["revision"]
    register.send("POST", "/exchange-rates", USD_RATES[1:])
    register.send("POST", "/exchange-rates", {**USD_RATES[1], "rate": "0.123456"})
    totals = [register.get("/summary", revision=before + step)["total_gross_amount"] for step in range(3)]
    assert totals == ["180.00", "160.00", "24.6912"]
    stored = register.get("/losses/a")
    assert (stored["gross_amount"], stored["currency"], stored["converted"]["rate"]) == ("200.00", "USD", "0.123456")
    assert register.get("/losses/a/history")["items"][0]["converted"]["gross_amount"] == "180.00"


def test_a_missing_rate_is_refused_by_name(register):
    register.create(exchange_rates=USD_RATES)
    problem = register.refused("POST", "/losses", [loss(currency="JPY"), loss(on="2023-12-31", currency="USD")])
    assert problem["code"] == "missing_exchange_rate"
    assert [fault["pointer"] for fault in problem["errors"]] == ["/0/currency", "/1/currency"]
    assert "JPY" in problem["detail"]
    assert "2023-12-31" in problem["errors"][1]["detail"]


def test_rates_that_a_stored_loss_needs_cannot_be_taken_away(register):
    register.create(exchange_rates=[{**USD_RATES[0], "from": "2020-01-01"}])
    register.post(loss("yearly", on="2024", currency="USD"), loss("late", on="2024-08-01", currency="USD"))
    register.patch(exchange_rates=USD_RATES)
    for rates in (USD_RATES[1:], []):
        problem = register.refused("PATCH", body={"exchange_rates": rates}, status=409)
        assert "USD" in problem["detail"]
        assert "'yearly'" in problem["detail"]
    register.send("DELETE", "/losses/yearly")
    assert register.patch(exchange_rates=USD_RATES[1:])["exchange_rates"] == USD_RATES[1:]


def test_an_archive_keeps_the_past_and_can_be_reopened(register):
    register.post(loss("a"))
    assert register.send("DELETE")["archived"]
    for method, path, body in (("GET", "", None), ("GET", "/summary", None), ("POST", "/losses", loss())):
        assert register.refused(method, path, body, status=404)["code"] == "dataset_archived"
    assert register.get("/summary", revision=2)["count"] == len(register.load(2).events) == 1
    assert len(register.get("/losses/a/history")["items"]) == 1
    archived = register.client.get("/v1/datasets", params={"archived": True}).json()["items"]
    assert register.name in [dataset["name"] for dataset in archived]
    assert register.create().get()["loss_count"] == 1
    changes = [revision["change"] for revision in register.pages("/revisions", limit=3)]
    assert changes == ["reopened", "archived", "losses", "created"]


def test_unknown_names_and_revisions(register):
    assert "1 to 1" in register.refused("GET", params={"revision": 2})["detail"]
    for name in ("nobody", "nul\0", "a/b"):
        assert Register(register.client, name).refused("GET", "/summary", status=404)["code"] == "dataset_not_found"
    for name in ("nul\0", "a/losses", " ", "x" * 201):
        Register(register.client, name).refused("PUT", body={"currency": "EUR"})
    assert Register(register.client, f"Zürich 50% {register.name}").create().get()["name"].startswith("Zürich 50% ")


def test_a_stale_etag_is_refused(register):
    stale = {"If-Match": register.request("GET").headers["ETag"]}
    fresh = {"If-Match": register.request("PATCH", body={"kind": "external"}, headers=stale).headers["ETag"]}
    for method, path, body in (
        ("PUT", "", {"currency": "EUR"}),
        ("PATCH", "", {}),
        ("DELETE", "", None),
        ("POST", "/exchange-rates", USD_RATES),
        ("POST", "/losses", loss()),
    ):
        register.refused(method, path, body, headers=stale, status=412)
    register.refused("PUT", body={"currency": "EUR"}, headers={"If-None-Match": "*"}, status=412)
    register.send("POST", "/losses", loss(), headers=fresh)
    unborn = Register(register.client)
    unborn.refused("PUT", body={"currency": "EUR"}, headers={"If-Match": "*"}, status=412)
    assert unborn.request("PUT", body={"currency": "EUR"}, headers={"If-None-Match": "*"}).status_code == 201


def limited_key(client, name, scopes, datasets):
    with client.app.state.database.write() as connection:
        return bearer(create_key(connection, name, scopes, datasets).secret)


def test_a_key_limited_to_datasets_learns_nothing_of_others(register):
    client = register.client
    own = sorted(Register(client).create(kind=kind).name for kind in ("internal", "external", "internal"))
    key = limited_key(client, "branch", ["read", "write_losses"], own)
    first = client.get("/v1/datasets", params={"limit": 2}, headers=key).json()
    rest = client.get("/v1/datasets", params={"cursor": first["next_cursor"]}, headers=key).json()
    assert [dataset["name"] for dataset in first["items"] + rest["items"]] == own
    assert len(client.get("/v1/datasets", params={"kind": "external"}, headers=key).json()["items"]) == 1
    register.post(loss("a"))
    reads = ["", "/summary", "/revisions", "/changes?since=1", "/losses", "/losses/a", "/losses/a/history"]
    writes = [("PUT", "", {"currency": "EUR"}), ("DELETE", "", None), ("PUT", "/losses/a", loss())]
    for method, path, body in [("GET", path, None) for path in reads] + writes:
        answers = {
            str(dataset.refused(method, path, body, headers=key, status=403)).replace(dataset.name, "")
            for dataset in (register, Register(client))
        }
        assert len(answers) == 1


def test_each_version_names_its_key(sqlite_register):
    key = limited_key(sqlite_register.client, "ledger", ["write_losses"], None)
    sqlite_register.send("PUT", "/losses/a", loss(), headers=key)
    sqlite_register.send("DELETE", "/losses/a")
    assert [version["key_name"] for version in sqlite_register.pages("/losses/a/history")] == ["ledger", "admin"]
