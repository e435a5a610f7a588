import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import event

from service.losses.datasets import read_dataset
from service.losses.queries import LossFilters, find_losses
from tests.support.register import USD_RATES, loss, loss_path


def posting(on, amount, kind="loss"):
    return {"on": on, "amount": amount, "kind": kind}


def test_every_change_is_a_version(register):
    assert register.request("PUT", "/losses/a", loss(amount="1.10")).status_code == 201
    assert register.request("PUT", "/losses/a", loss(amount=2)).status_code == 200
    assert register.send("DELETE", "/losses/a")["change"] == "withdrawn"
    for method in ("GET", "DELETE"):
        assert register.refused(method, "/losses/a", status=404)["code"] == "loss_withdrawn"
    assert register.post(loss("a", 2))["created"] == 1
    history = list(register.pages("/losses/a/history", limit=1))
    assert [(version["revision"], version["change"], version["gross_amount"]) for version in history] == [
        (2, "created", "1.10"),
        (3, "updated", "2"),
        (4, "withdrawn", "2"),
        (5, "created", "2"),
    ]
    times = [version["recorded_at"] for version in history]
    assert times == sorted(times)
    assert register.get("/losses/a", revision=2)["gross_amount"] == "1.10"
    assert register.refused("GET", "/losses/b/history", status=404)["code"] == "loss_not_found"


def test_a_batch_tells_created_updated_and_unchanged(register):
    register.post(loss("a", attributes={"x": 1, "y": [True]}), loss("b"))
    same = loss("a", 100, currency="EUR", recovery_amount=0, attributes={"y": [True], "x": 1})
    posted = register.post(same, loss("b", "100.01"), loss(), loss())
    assert [posted[name] for name in ("created", "updated", "unchanged", "revision")] == [2, 1, 1, 3]
    assert posted["ids"][:2] == ["a", "b"]
    assert register.get()["loss_count"] == len(set(posted["ids"])) == 4


@pytest.mark.parametrize(
    ("bad", "pointer"),
    [
        (loss("b", -5), "/1/gross_amount"),
        (loss("b", event_type="mischief"), "/1/event_type"),
        (loss("b", currency="JPY"), "/1/currency"),
        (loss("a", 5), "/1/id"),
    ],
)
def test_a_batch_is_all_or_nothing(register, bad, pointer):
    assert register.refused("POST", "/losses", [loss("a"), bad])["errors"][0]["pointer"] == pointer
    assert (register.get()["revision"], register.get("/losses")["items"]) == (1, [])


@pytest.mark.parametrize(
    ("text", "stored"),
    [
        ("99999999999999.99", "99999999999999.99"),
        ("12345678901234567890.123456789", "12345678901234567890.123456789"),
        ("12500.10", "12500.10"),
        ("1.5e3", "1500"),
        ("1e-7", "0.0000001"),
        ("-0.0", "0.0"),
    ],
)
def test_a_json_number_keeps_its_decimals(register, text, stored):
    register.send("PUT", "/losses/a", content=f'{{"gross_amount": {text}, "occurred_on": 2024}}')
    assert register.get("/losses/a")["gross_amount"] == register.get("/summary")["total_gross_amount"] == stored
    assert register.get("/losses/a")["occurred_on"] == "2024"


@pytest.mark.parametrize(
    ("field", "text"),
    [
        *(("gross_amount", text) for text in ("NaN", "Infinity", '"NaN"', "1e308", "1e-308", "true", '"1,250"', "[1]")),
        ("gross_amount", '"1e99999999999999999999"'),
        ("gross_amount", "null"),
        *(("accounted_on", text) for text in ('"2023-02-30"', '"03/04/2021"', '"0224-01-01"', "45000", "null")),
        *(("id", text) for text in ('""', '"a\\nb"', '"\\ud800"', "1.5", f'"{"x" * 501}"')),
        *((field, text) for field in ("description", "unit", "group_id") for text in ('"a\\u0000"', '"\\ud800"')),
        *(("attributes", text) for text in ('{"a": [NaN]}', '{"a": 1e400}', '{"a": "\\ud800"}', "[]")),
        ("amount", "5"),
    ],
)
def test_bad_values_are_refused_by_name(sqlite_register, field, text):
    fields = {"gross_amount": "5", "accounted_on": '"2024-01-01"', field: text}
    body = "{" + ", ".join(f'"{name}": {value}' for name, value in fields.items()) + "}"
    assert field in sqlite_register.refused("POST", "/losses", content=body)["detail"]


@pytest.mark.parametrize("body", ["", "5", '"a"', "[5]", "[[]]", "[null]"])
def test_a_body_that_is_no_loss_is_refused(sqlite_register, body):
    assert sqlite_register.refused("POST", "/losses", content=body)["code"] == "invalid_request"


def test_awkward_ids_reach_their_own_loss(register):
    ids = ["a", "a/history", "a/postings", "history", "OR/2024/1 b", "50%", "%2F", "a?b#c", "..", "é😀", " a", "\\N"]
    for number, loss_id in enumerate(ids):
        created = register.request("PUT", loss_path(loss_id), loss(amount=number))
        assert created.status_code == 201
        if loss_id != "..":
            assert register.client.get(created.headers["Location"]).json()["id"] == loss_id
    for number, loss_id in enumerate(ids):
        register.send("POST", loss_path(loss_id) + "/postings", posting("2024-05-01", 1))
        assert register.get(loss_path(loss_id))["gross_amount"] == str(number + 1)
        assert len(register.get(loss_path(loss_id) + "/history")["items"]) == 2
    assert [item["id"] for item in register.pages("/losses", limit=1)] == sorted(ids)
    register.refused("GET", "/losses/%00")
    register.refused("GET", "/losses/%FF")
    register.refused("PUT", "/losses/a", loss("b"))


@settings(max_examples=20)
@given(text=st.text(st.characters(codec="utf-8", exclude_characters="\0")).filter(str.strip))
def test_any_text_comes_back_unchanged(register, text):
    text = f"=1+1\t\\N\r\n{text}"
    register.post(loss("a", description=text, unit=text[:200], attributes={text: text}))
    stored = register.get("/losses/a")
    assert (stored["description"], stored["unit"], stored["attributes"]) == (text, text[:200], {text: text})


def test_what_is_read_can_be_sent_back(sqlite_register):
    sqlite_register.create(exchange_rates=USD_RATES)
    sqlite_register.post(
        loss("a", currency="USD", group_id="g"), {"id": "b", "postings": [posting("2024", 5), posting("2025", -1)]}
    )
    assert sqlite_register.post(*sqlite_register.get("/losses")["items"])["unchanged"] == 2


def test_postings_give_the_amounts_and_the_date(register):
    given = [posting("2024-02-01", -15_000), posting("2023-05-02", "90000.00"), posting("2023-01-01", 7, "recovery")]
    register.send("PUT", "/losses/a", {"postings": given})
    stored = register.send("POST", "/losses/a/postings", posting("2024-03-01", 20_000, "insurance_recovery"))
    amounts = [stored[name] for name in ("gross_amount", "recovery_amount", "insurance_recovery_amount")]
    assert (stored["accounted_on"], amounts) == ("2023-05-02", ["75000.00", "7", "20000"])
    assert "sum to -0.01" in register.refused("POST", "/losses/a/postings", posting("2025", "-75000.01"))["detail"]
    assert "first" in register.refused("POST", "/losses/a/postings", posting("2020-01-01", -1))["detail"]
    assert register.send("POST", "/losses/a/postings", posting("2025", -75_000))["gross_amount"] == "0.00"


@pytest.mark.parametrize(
    ("provided", "released"), [("2024-05-01", "2024-05-01"), ("2024-05-01", "2024"), ("2024", "2024-01-01")]
)
def test_a_release_follows_its_provision_where_the_dates_allow(sqlite_register, provided, released):
    stored = sqlite_register.send("PUT", "/losses/a", {"postings": [posting(released, -1), posting(provided, 5)]})
    assert (stored["accounted_on"], stored["gross_amount"]) == (provided, "4")


def test_a_posting_joins_a_loss_that_was_given_by_amounts(sqlite_register):
    near_miss = {"id": "b", "gross_amount": 0, "occurred_on": "2022-01-01"}
    sqlite_register.post(loss("a", recovery_amount=10), near_miss)
    stored = sqlite_register.send("POST", "/losses/a/postings", posting("2025-01-01", 5, "recovery"))
    assert stored["postings"] == [
        posting("2024-03-15", "100.00"),
        {**posting("2024-03-15", "10", "recovery"), "undated": True},
        posting("2025-01-01", "5", "recovery"),
    ]
    assert sqlite_register.send("POST", "/losses/b/postings", posting("2023-06-01", 5))["accounted_on"] == "2023-06-01"


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({"postings": [posting("2024", 5)], "gross_amount": 6}, "gross_amount"),
        ({"postings": [posting("2024", 5)], "accounted_on": "2023"}, "accounted_on"),
        ({"postings": [posting("2024", 5, "recovery")]}, "kind loss"),
        ({"postings": [posting("2024", 5), posting("2024", -1, "recovery")]}, "recovery"),
        ({"postings": []}, "gross_amount"),
    ],
)
def test_postings_that_make_no_loss_are_refused(sqlite_register, body, named):
    assert named in sqlite_register.refused("PUT", "/losses/a", body)["detail"]


def test_a_stale_etag_is_refused(register):
    stale = {"If-Match": register.request("PUT", "/losses/a", loss(), headers={"If-None-Match": "*"}).headers["ETag"]}
    register.post(loss("other"))
    register.send("PUT", "/losses/a", loss(amount=1), headers=stale)
    register.refused("PUT", "/losses/a", loss(amount=2), headers=stale, status=412)
    register.refused("POST", "/losses/a/postings", posting("2024", 1), headers=stale, status=412)
    register.refused("DELETE", "/losses/a", headers=stale, status=412)
    register.refused("PUT", "/losses/a", loss(), headers={"If-None-Match": "*"}, status=412)
    current = register.request("GET", "/losses/a").headers["ETag"]
    register.send("DELETE", "/losses/a", headers={"If-Match": f'"0", W/{current}'})
    register.refused("PUT", "/losses/a", loss(), headers={"If-Match": current}, status=412)


@pytest.mark.parametrize(
    ("filters", "ids"),
    [
        ({"business_line": "RB"}, "ab"),
        ({"business_line": "unassigned", "unit": "unassigned"}, "cd"),
        ({"event_type": "EF", "unit": "cards"}, "a"),
        ({"group_id": "g"}, "bc"),
        ({"date_from": "2024-03-15", "date_to": "2024-07-01"}, "abd"),
        ({"date_from": "2024-07-02"}, "d"),
        ({"date_to": "2023"}, "c"),
        ({"amount_from": "80", "amount_to": "80"}, "b"),
        ({"amount_from": "99999999999999.99"}, "d"),
        ({"amount_to": "100"}, "ab"),
    ],
)
def test_filters(register, filters, ids):
    register.create(exchange_rates=USD_RATES).post(
        loss("a", business_line="BL3", event_type="ET2", unit="cards"),
        loss("b", on="2024-07-01", currency="USD", business_line="Retail Banking", group_id="g"),
        {"id": "c", "gross_amount": "99999999999999.98", "discovered_on": "2023-12-31", "group_id": "g"},
        loss("d", "99999999999999.99", "2024", group_id=""),
    )
    assert "".join(item["id"] for item in register.pages("/losses", limit=1, **filters)) == ids


def test_pages_ignore_writes_made_between_them(register):
    register.post(*(loss(loss_id) for loss_id in "bdf"))
    pages = register.pages("/losses", limit=1)
    seen = [next(pages)["id"]]
    register.post(loss("e"))
    register.send("DELETE", "/losses/d")
    assert seen + [item["id"] for item in pages] == list("bdf")
    cursor = register.get("/losses", limit=1)["next_cursor"]
    for path, query in (
        ("/losses", {"cursor": "nonsense"}),
        ("/losses", {"cursor": "é"}),
        ("/losses", {"cursor": cursor, "revision": 2}),
        ("/losses/b/history", {"cursor": cursor}),
    ):
        assert register.refused("GET", path, params=query)["code"] == "invalid_cursor"


def test_postgres_does_not_sort_a_dataset_just_filled_to_give_one_page(register):
    database = register.client.app.state.database
    if not database.is_postgres:
        pytest.skip("SQLite keeps its rows in order of id.")
    register.post(*(loss(f"L{number}") for number in range(300)))
    plans = []
    with database.read() as connection:
        dataset = read_dataset(connection, register.name)

        @event.listens_for(connection, "before_cursor_execute")
        def explain(_connection, cursor, statement, parameters, *_):
            if "FROM loss_versions" in statement:
                plans.append(str(cursor.execute(f"EXPLAIN {statement}", parameters).fetchall()))

        assert len(find_losses(connection, dataset, LossFilters(), None, 100)) == 100
    assert ["Sort" in plan for plan in plans] == [False]
