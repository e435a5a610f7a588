"""What models are given, and that every loss they are not given is counted."""

import random
from datetime import date

import pytest
from pydantic import ValidationError

from oprisk.diagnostics import ModelError
from service.calculations.shared.loss_data import LossData
from service.losses.columns import read_columns
from service.losses.datasets import read_dataset
from service.losses.postings import Kind, all_postings
from service.problems import Problem
from tests.support.register import USD_RATES, Register, loss

PERIOD = {"observed_from": "2023-01-01", "observed_to": "2024-12-31"}


def table(events):
    return list(zip(events.ids, events.amounts.tolist(), events.dates.astype(str), strict=True))


def test_a_group_is_one_event(register):
    register.create(collection_threshold="0.8", **PERIOD).post(
        loss("first", "0.1", "2023-02-01", group_id="g", event_type="IF"),
        loss("largest", "0.7", "2024-06-01", group_id="g", event_type="EF"),
        loss("not yet seen", 9, "2025-06-01", group_id="g"),
        loss("near miss", 0, "2020-01-01", group_id="g"),
        loss("alone", 5, event_type="IF"),
    )
    # In floats 0.1 + 0.7 falls short of 0.8.
    assert table(register.load(event_type="EF").events) == [("largest", 0.8, "2023-02-01")]
    assert list(register.load(event_type="IF").events.ids) == ["alone"]


def test_the_most_specific_threshold_applies(sqlite_register):
    cells = [
        {"business_line": "RB", "event_type": "EF", "collection_threshold": 1},
        {"event_type": "EF", "collection_threshold": 30},
        {"unit": "cards", "collection_threshold": 20},
    ]
    sqlite_register.create(collection_threshold=10, cell_thresholds=cells).post(
        loss("a", 10),
        loss("b", 20, unit="cards"),
        loss("c", 30, unit="cards", event_type="EF"),
        loss("d", 1, unit="cards", event_type="EF", business_line="RB"),
        loss("e", "29.99", event_type="EF"),
    )
    loaded = sqlite_register.load()
    assert loaded.events.thresholds.tolist() == loaded.events.amounts.tolist() == [10, 20, 30, 1]
    assert loaded.left_out == {"below_threshold": 1}


def test_net_amounts_take_off_recoveries_but_not_insurance(register):
    register.create(collection_threshold=50, exchange_rates=USD_RATES, **PERIOD).post(
        loss("a", recovery_amount=20, insurance_recovery_amount=70, currency="USD"),
        loss("b", recovery_amount=51),
        loss("c", recovery_amount=120),
    )
    assert register.load().events.amounts.tolist() == [90, 100, 100]
    net = register.load(basis="net")
    assert (net.events.amounts.tolist(), net.left_out) == ([72], {"below_threshold": 1, "fully_recovered": 1})


@pytest.mark.parametrize(
    ("settings", "days", "first", "last"),
    [
        ({}, ["2021-03-17", "2024-02-02"], date(2021, 3, 1), date(2024, 2, 29)),
        ({}, ["2021", "2021-05-05"], date(2021, 1, 1), date(2021, 12, 31)),
        ({"observed_from": "2021-07-15"}, ["2020-01-01", "2021", "2022-04-01"], date(2021, 7, 15), date(2022, 4, 30)),
        ({"observed_to": "2021-07-15"}, ["2021-07-15", "2022-04-01"], date(2021, 7, 1), date(2021, 7, 15)),
    ],
)
def test_an_unstated_period_is_whole_months_with_a_warning(sqlite_register, settings, days, first, last):
    sqlite_register.create(**settings).post(*(loss(on=day) for day in days), loss(amount=0, on="1999-01-01"))
    events = sqlite_register.load().events
    assert (events.observed_from, events.observed_to) == (first, last)
    assert first <= events.dates.min().item() <= events.dates.max().item() <= last
    assert events.warnings[0].code == "assumed_period"


def test_a_cell_is_observed_for_as_long_as_the_dataset(sqlite_register):
    sqlite_register.post(loss(on="2015-01-01"), loss(event_type="EF"))
    assert sqlite_register.load(event_type="EF").events.observed_from == date(2015, 1, 1)


def made_up_losses(count):
    chance = random.Random(2)
    return [
        loss(
            f"{chance.choice('aAé_')}{number}",
            chance.choice([0, 10, 49, 50, 300]),
            f"{chance.randint(2022, 2025)}-0{chance.randint(1, 9)}-11",
            group_id=chance.choice([None, f"g{chance.randint(1, 60)}"]),
            event_type=chance.choice(["internal_fraud", "external_fraud"]),
        )
        for number in range(count)
    ]


def test_events_agree_with_a_plain_loop_and_no_loss_goes_uncounted(register):
    losses = made_up_losses(400)
    register.create(collection_threshold=50, **PERIOD).post(*losses)
    groups, expected, used = {}, [], 0
    for one in sorted(losses, key=lambda one: one["id"]):
        if one["gross_amount"] and "2023" < one["accounted_on"] < "2025":
            groups.setdefault(one["group_id"] or one["id"], []).append(one)
    for members in groups.values():
        amount, day = sum(one["gross_amount"] for one in members), min(one["accounted_on"] for one in members)
        if amount >= 50:
            expected.append((max(members, key=lambda one: one["gross_amount"])["id"], amount, day))
            used += len(members)
    loaded = register.load()
    assert table(loaded.events) == sorted(expected, key=lambda event: (event[2], event[0]))
    assert used + sum(loaded.left_out.values()) == len(losses)
    assert {warning.code: int(warning.message.split()[0]) for warning in loaded.events.warnings} == loaded.left_out


def test_the_digest_depends_on_the_events_alone(client, postgres_client):
    losses = made_up_losses(100)
    one, other = Register(client).create(), Register(postgres_client).create()
    one.post(*losses)
    other.post(*losses[:30:-1])
    other.post(*losses[:31])
    assert one.load().digest == other.load().digest
    one.patch(collection_threshold=1)
    assert one.load().digest != one.load(revision=2).digest == other.load().digest


def test_an_index_restates_amounts_and_thresholds(sqlite_register):
    sqlite_register.create(collection_threshold=10).post(loss(on="2022"), loss(on="2023-12-31"))
    database = sqlite_register.client.app.state.database
    data = LossData.model_validate({"dataset": sqlite_register.name, "index": {"2024": 200, "2022": 50, "2023": 100}})
    loaded = data.load(database)
    assert (loaded.amounts.tolist(), loaded.thresholds.tolist()) == ([400, 200], [40, 20])
    with pytest.raises(ModelError, match="no figure for 2022"):
        sqlite_register.load(index={2023: 1})
    with pytest.raises(ModelError, match="one unit"):
        sqlite_register.load(index={2022: 1e-308, 2023: 1e308})


def test_a_choice_that_leaves_nothing_says_why(sqlite_register):
    with pytest.raises(Problem, match="no losses"):
        sqlite_register.load()
    sqlite_register.create(collection_threshold=101).post(loss())
    with pytest.raises(Problem, match="1 loss is left out for an amount below"):
        sqlite_register.load()
    with pytest.raises(Problem, match="mischief"):
        sqlite_register.load(event_type="mischief")


def test_sent_amounts_are_screened_like_stored_ones():
    loaded = LossData(amounts=[0, 4, 5, 9], thresholds=[0, 5, 5, 2]).load(None)
    assert (loaded.amounts.tolist(), loaded.thresholds.tolist()) == ([5, 9], [5, 2])
    assert [warning.code for warning in loaded.warnings] == ["zero_amount", "below_threshold"]
    with pytest.raises(ModelError, match="no losses to model"):
        LossData(amounts=[1], threshold=2).load(None)


@pytest.mark.parametrize(
    "data",
    [
        {},
        {"dataset": "bank", "amounts": [1]},
        {"dataset": "bank", "threshold": 1},
        {"amounts": [1], "event_type": "EF"},
        {"amounts": [1], "basis": "net"},
        {"amounts": [1, 2], "thresholds": [1]},
        {"amounts": [1], "threshold": 1, "thresholds": [1]},
        {"amounts": [-1]},
    ],
)
def test_data_that_says_two_things_is_refused(data):
    with pytest.raises(ValidationError):
        LossData.model_validate(data)


def test_postings_come_in_the_datasets_currency(register):
    posted = [{"on": "2024-02-01", "amount": 100, "kind": "loss"}, {"on": "2025", "amount": 10, "kind": "recovery"}]
    register.create(exchange_rates=USD_RATES).post(
        {"id": "a", "currency": "USD", "group_id": "g", "postings": posted}, loss("b", insurance_recovery_amount=3)
    )
    with register.client.app.state.database.read() as connection:
        postings = all_postings(read_columns(connection, read_dataset(connection, register.name)), 5)
    assert list(zip(postings.rows, postings.dates.astype(str), postings.amounts, postings.kinds, strict=True)) == [
        (0, "2024-02-01", 90, Kind.LOSS),
        (0, "2025-01-01", 9, Kind.RECOVERY),
        (1, "2024-03-15", 100, Kind.LOSS),
        (1, "2024-03-15", 3, Kind.INSURANCE_RECOVERY),
    ]
