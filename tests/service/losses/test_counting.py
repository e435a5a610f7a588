"""Which losses count in models and summaries, and the fields that supervisors ask for."""

import pytest

from tests.service.imports.support import Register as Importing
from tests.support.register import USD_RATES, loss, posted

PERIOD = {"observed_from": "2020-01-01", "observed_to": "2024-12-31"}
DETAILS = {
    "credit_boundary": True,
    "market_boundary": True,
    "event_subtype": "Systems security",
    "legal_entity": "Made-up Bank AG",
    "legal_entity_code": "X1",
    "legal_entity_code_type": "national",
}


def counted(register, **choices):
    events = register.load(**choices).events
    return dict(zip(events.ids, zip(events.amounts.tolist(), events.dates.astype(str), strict=True), strict=True))


def codes(register):
    return {warning.code for warning in register.load().events.warnings}


@pytest.mark.parametrize(
    ("postings", "gross", "net"),
    [
        # 1 June 2022 was a Wednesday, and 4 June a Saturday.
        ([("2022-06-01", 100), ("2022-06-08", 60, "recovery")], 40, 40),
        ([("2022-06-01", 100), ("2022-06-09", 60, "recovery")], 100, 40),
        ([("2022-06-04", 100), ("2022-06-10", 60, "recovery")], 40, 40),
        ([("2022-06-04", 100), ("2022-06-11", 60, "recovery")], 100, 40),
        ([("2022-06-01", 100), ("2022-06-02", 60, "insurance_recovery")], 100, 100),
        ([("2022-06-01", 100), ("2022-06-02", 60, "recovery"), ("2022-09-01", 10, "recovery")], 40, 30),
        ([("2022-06-01", 100), ("2022-06-02", 100, "recovery"), ("2022-09-01", -70, "recovery")], 70, 70),
        ([("2022-06-01", 100), ("2022-09-01", 50), ("2022-09-02", 50, "recovery")], 150, 100),
        ([("2022-06-01", 100), ("2022-05-31", 60, "recovery")], 40, 40),
        ([("2022", 100), ("2022-01-03", 60, "recovery")], 100, 40),
        ([("2022-06-01", 100), ("2022", 60, "recovery")], 100, 40),
        ([("2024-12-30", 100), ("2025-01-02", 60, "recovery")], 40, 40),
        ([("2024-12-02", 100), ("2025-01-02", 60, "recovery")], 100, 100),
    ],
)
def test_a_rapid_recovery_reduces_the_gross_loss(sqlite_register, postings, gross, net):
    sqlite_register.create(**PERIOD).post(posted("a", *postings))
    assert [counted(sqlite_register, basis=basis)["a"][0] for basis in ("gross", "net")] == [gross, net]


def test_the_days_are_a_setting_and_a_loss_that_all_came_back_is_counted_as_left_out(register):
    back = posted("back", ("2024-06-03", 100), ("2024-06-06", 120, "recovery"), currency="USD")
    register.create(exchange_rates=USD_RATES, **PERIOD).post(back, loss("kept"))
    assert register.load().left_out == {"rapid_recovery": 1}
    for days in (2, 0):
        register.patch(rapid_recovery_days=days)
        assert counted(register)["back"] == (90, "2024-06-03")


def test_a_recovery_with_no_date_is_never_rapid(sqlite_register):
    sqlite_register.post(loss("a", recovery_amount=60))
    assert counted(sqlite_register)["a"][0] == 100
    stored = sqlite_register.send("POST", "/losses/a/postings", {"on": "2024-09-02", "amount": 5, "kind": "loss"})
    assert counted(sqlite_register)["a"][0] == 105
    assert sqlite_register.post(stored)["unchanged"] == 1
    copy = Importing(sqlite_register.client)
    copy.take(sqlite_register.request("GET", "/export").content)
    assert copy.column("postings") == [stored["postings"]]


def test_only_what_was_booked_inside_the_period_counts(sqlite_register):
    sqlite_register.create(collection_threshold=10, **PERIOD).post(
        posted("added", ("2015-06-01", 7), ("2022-06-01", 50), ("2023-02-01", -5), ("2025-02-03", 900)),
        posted("later", ("2024-06-03", 20), ("2025-06-02", 900)),
        posted("released later", ("2024-07-01", 30), ("2025-06-02", -30)),
        posted("released", ("2015-06-01", 70), ("2022-06-01", -50)),
        posted("immaterial", ("2015-06-01", 70), ("2022-06-01", 9)),
        posted("old", ("2015-06-01", 70), ("2022-06-01", 9, "recovery")),
        posted("g1", ("2016-01-04", 500), ("2021-05-03", -15), group_id="g"),
        loss("g2", 40, "2021-03-01", group_id="g"),
    )
    assert counted(sqlite_register) == {
        "g2": (25, "2021-03-01"),
        "added": (45, "2022-06-01"),
        "later": (20, "2024-06-03"),
        "released later": (30, "2024-07-01"),
    }
    assert sqlite_register.load().left_out == {"outside_period": 2, "below_threshold": 1}
    assert {"earlier_events", "later_postings"} <= codes(sqlite_register)


def test_an_open_end_cuts_off_no_posting(sqlite_register):
    sqlite_register.create(observed_from="2020-01-01").post(
        posted("a", ("2021-06-01", 20), ("2025-06-02", 900)), posted("b", ("2015-06-01", 7), ("2022-06-01", 50))
    )
    assert counted(sqlite_register) == {"a": (920, "2021-06-01"), "b": (50, "2022-06-01")}


def test_the_credit_boundary_stays_out_of_models_by_default_and_the_summary_says_so(register):
    register.post(
        loss("a", group_id="g"), loss("b", 900, group_id="g", credit_boundary=True), loss("c", market_boundary=True)
    )
    assert {name: amount for name, (amount, _) in counted(register).items()} == {"a": 100, "c": 100}
    summary = register.get("/summary")
    assert summary["total_gross_amount"] == "1100.00"
    assert summary["modelled"] == {"event_count": 2, "total_gross_amount": "200.00", "left_out": {"credit_boundary": 1}}
    register.patch(model_credit_boundary=True)
    assert counted(register)["b"][0] == 1000


def test_the_details_are_stored_filtered_and_kept_in_the_history(register):
    register.post(
        loss("a", flags=["model", "ict", "ict"], **DETAILS), loss("b", flags=["ICT", "x_ict", "%"]), loss("c")
    )
    stored = register.get("/losses/a")
    assert {name: stored[name] for name in (*DETAILS, "flags")} == {**DETAILS, "flags": ["ict", "model"]}
    assert register.post(loss("a", flags=["ict", "model"], **DETAILS))["unchanged"] == 1
    for query in (*({name: value} for name, value in DETAILS.items()), {"flag": "ict"}, {"flag": ["model", "ict"]}):
        assert [one["id"] for one in register.pages("/losses", **query)] == ["a"]
        assert register.get("/summary", **query)["count"] == 1
    assert register.get("/losses", flag=["ict", "%"])["items"] == []
    register.post(loss("a"))
    assert set(register.get("/changes", since=2)["items"][0]["fields"]) == {*DETAILS, "flags"}
    assert [version["flags"] for version in register.pages("/losses/a/history")] == [["ict", "model"], []]


def test_a_file_gives_the_details_under_its_own_headers(client):
    register = Importing(client)
    header = "id,date,amount,Event Type,Event Type Level 2,Credit Boundary,Market Boundary,Flags"
    header += ",Legal Entity,Legal Entity Identifier,Entity code type"
    register.take(f"{header}\na,2024-03-15,5,EF,Systems security,Y,x,model; ict,Made-up Bank AG,X1,national\n".encode())
    [stored] = register.losses()
    assert stored == {**stored, **DETAILS, "flags": ["ict", "model"], "event_type": "external_fraud", "attributes": {}}


def test_an_export_of_the_first_fifteen_columns_is_still_read_as_one(client):
    register = Importing(client)
    client.post(f"{register.path}/losses", json=loss("=a", unit="n/a", description=" padded "))
    older = b"\n".join(b",".join(line.split(b",")[:15]) for line in register.export("csv").splitlines())
    assert register.take(older)["unchanged"] == 1


@pytest.mark.parametrize(
    ("path", "body", "named"),
    [
        ("", {"currency": "EUR", "financial_year_end": "31-10"}, "10-31"),
        ("", {"currency": "EUR", "rapid_recovery_days": -1}, "rapid_recovery_days"),
        ("/losses/a", loss(flags=["a;b"]), "semicolon"),
        ("/losses/a", loss(credit_boundary="perhaps"), "credit_boundary"),
    ],
)
def test_a_bad_value_is_named(sqlite_register, path, body, named):
    assert named in sqlite_register.refused("PUT", path, body)["detail"]
