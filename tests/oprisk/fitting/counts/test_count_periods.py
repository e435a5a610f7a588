from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oprisk.diagnostics import ModelError
from oprisk.fitting.counts import Counts, calendar_patterns, count_events, fit_frequencies, rank_periods
from tests.support.dated_events import days_between, events_on

KEYS = {
    "day": lambda day: day,
    "week": lambda day: day.isocalendar()[:2],
    "month": lambda day: (day.year, day.month),
    "quarter": lambda day: (day.year, (day.month - 1) // 3),
    "year": lambda day: day.year,
}


@given(st.dates(date(1960, 1, 1), date(2030, 1, 1)), st.integers(0, 900), st.sampled_from(list(KEYS)))
def test_one_loss_a_day_counts_the_observed_days_of_each_period(first, length, period):
    days = [first + timedelta(step) for step in range(length + 1)]
    counts = count_events(events_on(days, str(first), str(days[-1])), period)
    observed = Counter(map(KEYS[period], days))
    format_amount = Counter(KEYS[period](first + timedelta(step)) for step in range(-370, length + 370))
    assert counts.values.tolist() == list(observed.values())
    assert counts.exposures == pytest.approx([count / format_amount[key] for key, count in observed.items()])


def test_empty_periods_count():
    counts = count_events(events_on(["2021-03-01", "2021-03-02", "2023-12-31"], "2020-01-01", "2024-12-31"), "year")
    assert counts.values.tolist() == [0, 2, 0, 1, 0]
    assert counts.warnings == ()


@pytest.mark.parametrize("period", KEYS)
def test_a_part_period_is_not_taken_for_a_whole_one(period):
    days = days_between("2015-11-19", "2024-02-06")
    fitted = fit_frequencies(count_events(events_on(days, "2015-11-19", "2024-02-06"), period))
    assert fitted.selected == "poisson"
    assert fitted.best.frequency.annual_mean == pytest.approx(365.25, rel=1e-3)
    assert ("part_period" in {warning.code for warning in fitted.warnings}) == (period != "day")


@pytest.mark.parametrize(
    ("first", "period"),
    [
        ("2015-01-01", "year"),
        ("2015-01-02", "year"),
        ("2016-01-01", "quarter"),
        ("2023-01-01", "month"),
        ("2024-06-01", "week"),
        ("2024-12-28", "day"),
    ],
)
def test_the_default_is_the_longest_period_with_about_ten_counts(first, period):
    assert count_events(events_on(["2024-12-30"], first, "2024-12-31")).period == period


def test_losses_known_by_year_allow_only_yearly_counts():
    events = events_on(["2022-01-01", "2023-01-01"], "2022-03-01", "2023-12-31", year_only=True)
    assert count_events(events).values.tolist() == [1, 1]
    assert calendar_patterns(events) == ()
    with pytest.raises(ModelError, match="year alone"):
        count_events(events, "month")


@pytest.mark.parametrize("values", [[], [-1], [1.5], [1e300], [np.nan]])
def test_counts_are_whole_numbers(values):
    with pytest.raises(ModelError):
        Counts(values)


def booked(weights_of):
    days = days_between("2019-01-01", "2024-12-31")
    daily = np.random.default_rng(4).poisson([weights_of(day) for day in days.tolist()])
    return events_on(np.repeat(days, daily), "2019-01-01", "2024-12-31")


@pytest.mark.parametrize(
    ("weights_of", "uneven"),
    [
        (lambda day: 2, []),
        (lambda day: 2 if day.weekday() < 5 else 0, ["weekday"]),
        (lambda day: 20 if (day + timedelta(1)).day == 1 else 2, ["month_end"]),
        (lambda day: 5 if day.month == 12 and 18 <= day.day <= 28 else 2, ["year_end"]),
    ],
)
def test_each_booking_habit_is_found_and_no_other(weights_of, uneven):
    assert [pattern.name for pattern in calendar_patterns(booked(weights_of)) if pattern.warnings] == uneven


def test_idle_weekends_rank_daily_counts_last():
    ranked = rank_periods(booked(lambda day: 6 if day.weekday() < 5 else 0), replicates=99)
    p_values = [each.p_value for each in ranked]
    assert p_values == sorted(p_values, reverse=True)
    assert (ranked[-1].counts.period, p_values[-1]) == ("day", 0.01)
