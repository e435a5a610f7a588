"""How losses were collected: censored amounts, thresholds that change or are unstated, and outlying dates."""

import random
from datetime import date

import numpy as np
import pytest

from tests.service.imports.support import Register as Importing
from tests.support.register import Register, loss

PERIOD = {"observed_from": "2020-01-01", "observed_to": "2024-12-31"}


def test_censored_is_stored_filtered_and_kept_in_the_history(register):
    register.post(loss("a"), loss("b", censored=True))
    assert register.post(loss("a", censored=False), loss("b", censored=True))["unchanged"] == 2
    assert [[one["id"] for one in register.pages("/losses", censored=it)] for it in (True, False)] == [["b"], ["a"]]
    register.post(loss("b"))
    assert [version["censored"] for version in register.pages("/losses/b/history")] == [True, False]
    assert register.get("/changes", since=2)["items"][0]["fields"] == ["censored"]
    assert register.load().events.censored is None
    assert register.load().digest != register.load(revision=2).digest


def test_a_group_is_censored_if_any_member_is(sqlite_register):
    sqlite_register.post(loss("a", 9, group_id="g"), loss("b", 1, group_id="g", censored=True), loss("c"))
    assert sqlite_register.load().events.censored.tolist() == [True, False]


def test_a_file_says_censored_in_its_own_words(client):
    register = Importing(client)
    register.take(b"id,date,amount,Censored\na,2024-03-15,5,Yes\nb,2024-03-15,5,\nc,2024-03-15,5,FALSE\n")
    assert [(one["censored"], one["attributes"]) for one in register.losses()] == [(True, {}), (False, {}), (False, {})]
    refused = register.refuse(b"id,date,amount,Censored\na,2024-03-15,5,Yes\nb,2024-03-15,5,maybe\n")
    assert "neither true nor false" in refused["detail"]


def test_a_row_keeps_the_id_that_it_had_while_its_column_was_an_attribute(client):
    register, file = Importing(client), b"date,amount,censored\n2024-03-15,5,yes\n"
    register.take(file, **{"column.censored": ""})
    assert [register.take(file)[outcome] for outcome in ("updated", "unchanged")] == [1, 1]


def test_each_loss_has_the_threshold_of_its_cell_and_date(register):
    cells = [
        {"event_type": "EF", "collection_threshold": 70, "from": "2023-01-01"},
        {"event_type": "EF", "collection_threshold": 50, "from": "2021-01-01"},
        {"unit": "cards", "collection_threshold": 60},
    ]
    changes = [{"from": "2022-07-01", "collection_threshold": 20}, {"from": "2019-01-01", "collection_threshold": 40}]
    register.create(collection_threshold=5, threshold_changes=changes, cell_thresholds=cells, **PERIOD)

    def threshold(one):
        day, own = one["accounted_on"], [60] * (one["unit"] == "cards")
        own += [70 if day >= "2023" else 50] * (one["event_type"] == "EF" and day >= "2021")
        return max(own, default=20 if day >= "2022-07-01" else 40)

    pick = random.Random(3).choice
    days = ["2020-12-31", "2021-01-01", "2022", "2022-06-30", "2022-07-01", "2023-01-01"]
    losses = [
        loss(f"{n}", pick(range(10, 90, 10)), pick(days), event_type=pick(["EF", "IF"]), unit=pick(["cards", "tills"]))
        for n in range(300)
    ]
    register.post(*losses)
    events = register.load().events
    expected = {one["id"]: threshold(one) for one in losses if one["gross_amount"] >= threshold(one)}
    assert dict(zip(events.ids, events.thresholds, strict=True)) == expected
    assert [each.amounts.tolist() for each in events.schedules] == [[40, 50, 70], [40, 20], [60], [60, 70]]
    by_schedule = np.array([each.on(events.dates) for each in events.schedules])
    assert by_schedule[events.sources, np.arange(len(events))].tolist() == events.thresholds.tolist()
    assert register.send("PUT", body=register.get())["revision"] == register.patch(kind="internal")["revision"] == 3


def test_the_digest_holds_a_schedule_only_if_it_changes_in_the_period(sqlite_register):
    sqlite_register.create(collection_threshold=10, **PERIOD).post(loss(on="2020-05-05"))
    plain = sqlite_register.load()
    assert [each.amounts.tolist() for each in plain.events.schedules] == [[10]]
    for start, is_same in (("2025-01-01", True), ("2024-01-01", False)):
        sqlite_register.patch(threshold_changes=[{"from": start, "collection_threshold": 20}])
        assert (sqlite_register.load().digest == plain.digest) is is_same


def test_two_changes_on_one_date_are_refused(sqlite_register):
    twice = [{"from": "2024-01-01", "collection_threshold": amount} for amount in (1, 2)]
    assert "one date" in sqlite_register.refused("PATCH", body={"threshold_changes": twice})["detail"]


def test_a_stated_zero_is_told_from_the_default(client):
    register = Register(client).create()
    register.post(loss())
    steps = [
        ("PUT", register.get(), False),
        ("PATCH", {"collection_threshold": 0}, True),
        ("PATCH", {"description": "made up"}, True),
        ("PUT", register.get(), True),
        ("PATCH", {"collection_threshold": None}, False),
        ("PUT", {"currency": "EUR", "collection_threshold": "0"}, True),
        ("PUT", {"currency": "EUR"}, False),
    ]
    for method, body, stated in steps:
        answer = register.send(method, body=body)
        assert (answer["collection_threshold"], register.load().events.threshold_is_stated) == ("0", stated)
        assert answer.keys() == steps[0][1].keys()


@pytest.mark.parametrize(("day", "setting"), [("1970-01-01", "observed_from"), ("2124-01-01", "observed_to")])
def test_an_outlying_date_is_left_out_until_the_period_is_stated(sqlite_register, day, setting):
    sqlite_register.post(loss("stray", on=day), *(loss(on=f"{2020 + n % 5}-06-15") for n in range(20)))
    loaded = sqlite_register.load()
    assert (loaded.events.observed_from, loaded.events.observed_to) == (date(2020, 6, 1), date(2024, 6, 30))
    assert loaded.left_out == {"outlying_date": 1}
    assert f"'stray' on {day}" in loaded.events.warnings[1].message and setting in loaded.events.warnings[1].message
    sqlite_register.patch(**{setting: day})
    assert len(sqlite_register.load().events) == 21
