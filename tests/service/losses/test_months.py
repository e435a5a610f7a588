"""A loss may be dated by its month alone."""

import pytest

from oprisk.data.periods import calendar_of
from oprisk.diagnostics import ModelError
from oprisk.fitting.counts.calendar import calendar_patterns
from oprisk.fitting.counts.periods import count_events, usable_periods
from service.losses.events import load_events
from tests.service.imports.support import Register


def filled(client, *days, **settings):
    register = Register(client, **settings)
    losses = [{"id": f"{n:03}", "gross_amount": 100 + n, "accounted_on": day} for n, day in enumerate(days)]
    client.post(f"{register.path}/losses", json=losses).raise_for_status()
    return register


def test_a_month_lasts_to_its_last_day(store_client):
    register = filled(store_client, "2020-02", "2020-03", observed_from="2020-02-29", observed_to="2020-12-31")
    summary = store_client.get(f"{register.path}/summary").json()
    assert (summary["first_date"], summary["daily_counts"]) == ("2020-02", None)
    assert [warning["code"] for warning in summary["warnings"]] == ["year_only_dates"]

    def found(**params):
        return [loss["id"] for loss in store_client.get(f"{register.path}/losses", params=params).json()["items"]]

    assert found(date_from="2020-02-29") == found(date_from="2020") == ["000", "001"]
    assert (found(date_to="2020-02"), found(date_from="2020-03")) == (["000"], ["001"])


def test_a_month_that_is_not_in_the_calendar_is_refused(client):
    response = client.post(f"{Register(client).path}/losses", json={"gross_amount": 5, "accounted_on": "2020-13"})
    assert response.status_code == 422


def test_a_rate_from_the_first_of_the_month_covers_it(client):
    def rates(start):
        return {"exchange_rates": [{"currency": "USD", "from": start, "rate": 1}]}

    register = Register(client, **rates("2020-01-01"))
    register.take("date,amount\n2020-03,USD 5\n")
    statuses = [client.patch(register.path, json=rates(start)).status_code for start in ("2020-03-01", "2020-03-02")]
    assert statuses == [200, 409]


def test_months_are_counted_by_month_or_longer(client):
    register = filled(client, *[f"2020-{month:02}" for month in range(1, 13)] * 20, "2020-06-15")
    events = load_events(client.app.state.database, register.name, None).events
    assert usable_periods(events) == ("year", "quarter", "month")
    assert count_events(events, "month").values.tolist() == [20] * 5 + [21] + [20] * 6
    assert calendar_patterns(events) == ()
    with pytest.raises(ModelError, match="240 of the 241 losses are dated by their month"):
        calendar_of(events, "week")
