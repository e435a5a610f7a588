import random
import statistics
from collections import Counter
from dataclasses import asdict
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

from oprisk.data.descriptive import describe_amounts
from tests.support.register import loss

# The period of Dionne and Dahen's Table 1.
FIRST, LAST = date(2001, 11, 1), date(2004, 10, 31)
DAYS = [FIRST + timedelta(offset) for offset in range((LAST - FIRST).days + 1)]


def expected_statistics(amounts):
    return pytest.approx(
        {
            "minimum": min(amounts),
            "maximum": max(amounts),
            "mean": statistics.fmean(amounts),
            "median": statistics.median(amounts),
            "standard_deviation": statistics.stdev(amounts),
            "skewness": stats.skew(amounts),
            "kurtosis": stats.kurtosis(amounts, fisher=False),
        },
        rel=1e-10,
    )


def expected_counts(days, period_of):
    tally = Counter(map(period_of, days))
    counts = [tally[period] for period in set(map(period_of, DAYS))]
    return pytest.approx(
        {
            "periods": len(counts),
            "mean": statistics.fmean(counts),
            "median": statistics.median(counts),
            "mode": min(statistics.multimode(counts)),
            "variance": statistics.variance(counts),
            "minimum": min(counts),
            "maximum": max(counts),
        }
    )


def test_every_part_agrees_with_scipy_and_the_standard_library(register):
    chance = random.Random(3)
    losses = [
        loss(
            amount=f"{chance.lognormvariate(8, 2):.2f}",
            on=chance.choice(DAYS).isoformat(),
            business_line=chance.choice(["retail_banking", "corporate_finance"]),
            event_type=chance.choice(["external_fraud", "unassigned"]),
        )
        for _ in range(900)
    ]
    register.create(observed_from=str(FIRST), observed_to=str(LAST)).post(*losses)
    summary = register.get("/summary")
    parts = [summary[name] for name in ("cells", "business_lines", "event_types", "years")]
    assert [len(part) for part in parts] == [4, 2, 2, 4]
    for entry in (summary, *(entry for part in parts for entry in part)):
        labels = {name: entry[name] for name in ("business_line", "event_type", "year") if name in entry}
        own = [one for one in losses if labels.items() <= {**one, "year": int(one["accounted_on"][:4])}.items()]
        assert entry["count"] == len(own)
        assert entry["total_gross_amount"] == str(sum(Decimal(one["gross_amount"]) for one in own))
        assert entry["statistics"] == expected_statistics([float(one["gross_amount"]) for one in own])
        if "year" not in entry:
            days = [date.fromisoformat(one["accounted_on"]) for one in own]
            assert entry["daily_counts"] == expected_counts(days, lambda day: day)
            assert entry["weekly_counts"] == expected_counts(days, lambda day: day.isocalendar()[:2])
    assert register.get("/summary", event_type="EF")["statistics"] == summary["event_types"][0]["statistics"]


def test_periods_are_counted_as_in_dionnes_table(sqlite_register):
    """Table 1b: 53 losses to physical assets are 0.0484 a day and 0.3376 a week."""
    sqlite_register.create(observed_from=str(FIRST), observed_to=str(LAST))
    sqlite_register.post(*(loss(on=str(day)) for day in DAYS[:53]))
    summary = sqlite_register.get("/summary")
    assert [round(summary[name]["mean"], 4) for name in ("daily_counts", "weekly_counts")] == [0.0484, 0.3376]


def test_the_summary_holds_what_models_leave_out_and_says_so(sqlite_register):
    sqlite_register.create(collection_threshold=50, observed_from="2024-01-01", observed_to="2024-12-31").post(
        loss(amount=0), loss(amount=49), loss(on="2020-01-01", recovery_amount=9, insurance_recovery_amount=7), loss()
    )
    summary = sqlite_register.get("/summary")
    assert (summary["count"], summary["near_miss_count"], summary["daily_counts"]["maximum"]) == (4, 1, 3)
    assert (summary["total_gross_amount"], summary["total_net_amount"]) == ("249.00", "240.00")
    assert {warning["code"] for warning in summary["warnings"]} == {"zero_amount", "below_threshold", "outside_period"}


def test_years_alone_give_no_daily_counts(sqlite_register):
    sqlite_register.post(loss(on="2021", event_type="IF"), loss(event_type="EF"))
    summary = sqlite_register.get("/summary")
    assert (summary["first_date"], summary["last_date"], summary["daily_counts"]) == ("2021", "2024-03-15", None)
    assert [cell["weekly_counts"] is None for cell in summary["cells"]] == [True, False]
    assert "year_only_dates" in [warning["code"] for warning in summary["warnings"]]


def test_an_empty_dataset_has_a_summary(register):
    summary = register.get("/summary")
    assert (summary["count"], summary["total_gross_amount"], summary["cells"]) == (0, "0", [])
    assert set(summary["statistics"].values()) == {None}


def test_figures_that_do_not_exist_are_none():
    assert describe_amounts(np.array([5.0])).standard_deviation is None
    ties = describe_amounts(np.full(7, 0.1))
    assert (ties.mean, ties.standard_deviation, ties.skewness, ties.kurtosis) == (0.1, 0, None, None)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_shape_does_not_depend_on_the_unit(unit):
    amounts = np.array([1.0, 2, 3, 50])
    plain, scaled = asdict(describe_amounts(amounts)), asdict(describe_amounts(amounts * unit))
    assert scaled == pytest.approx(
        {name: figure if name in ("skewness", "kurtosis") else figure * unit for name, figure in plain.items()},
        abs=0,
        rel=1e-12,
    )
