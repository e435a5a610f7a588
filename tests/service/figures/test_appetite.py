from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oprisk.aggregation.results import CURVE_PROBABILITIES
from service.figures.year_to_date import exceedance_probability
from tests.support.figures import QUICK, approve, quick_run, two_cells
from tests.support.register import loss

PARETO_CURVE = [{"probability": chance, "amount": chance**-0.7} for chance in CURVE_PROBABILITIES]


@pytest.fixture
def register(client):
    register = two_cells(client)
    register.post(
        loss("a", "100000.10", "2025-01-01", event_type="external_fraud"),
        loss("b", "300000.20", "2025-03-31", event_type="external_fraud", recovery_amount="200000"),
        loss("c", "50000", "2025-02-01", event_type="physical_assets"),
        loss("small", "5", "2025-02-01"),
        loss("later", "70000", "2025-04-01"),
    )
    return register


def test_each_limit_has_its_status(register):
    job = quick_run(register)
    capital = approve(register, job, overlay={"amount": 1000, "reason": "Prudence"})["capital"]
    fraud = job["result"]["cells"][1]["measures"][0]["capital"]
    expected = [
        ({"measure": "capital", "amber": 1, "red": round(capital - 500)}, "red", capital),
        ({"measure": "capital", "event_type": "ET2", "amber": round(fraud + 1)}, "green", fraud),
        ({"measure": "capital", "event_type": "physical_assets", "red": 1}, "unknown", None),
        ({"measure": "capital", "business_line": "RB", "red": 1}, "unknown", None),
        ({"measure": "year_to_date_losses", "amber": "450000.30", "red": "450000.31"}, "amber", 450000.30),
        ({"measure": "year_to_date_losses", "event_type": "external_fraud", "red": "400000.30"}, "red", 400000.30),
        ({"measure": "year_to_date_losses", "unit": "Lisbon", "amber": 1}, "green", 0),
    ]
    register.patch(appetite=[limit for limit, _, _ in expected])
    found = register.get("/capital", as_of="2025-03-31")["appetite"]
    assert [(each["status"], each["amount"]) for each in found] == [each[1:] for each in expected]
    assert "does not group by business_line" in found[3]["reason"]
    assert register.patch(description="Kept")["appetite"] == register.send("PUT", body=register.get())["appetite"] != []


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ([{"measure": "capital"}], "or both"),
        ([{"measure": "capital", "amber": 10, "red": 9}], "is above"),
        ([{"measure": "capital", "red": 1, "event_type": "nonsense"}], "not a known event_type"),
        ([{"measure": "capital", "red": 1, "event_type": name} for name in ("ET2", "external_fraud")], "twice"),
    ],
)
def test_limits_that_make_no_sense_are_refused(register, limits, words):
    assert words in register.refused("PATCH", body={"appetite": limits})["detail"]


def test_the_year_so_far_is_set_against_the_model(register):
    job = quick_run(register, model=QUICK["model"] | {"truncation": "ignore"})
    approve(register, job)
    year = register.get("/capital", as_of="2025-03-31")["year_to_date"]
    assert (year["loss_count"], year["amount"], year["left_out"]) == (
        3,
        pytest.approx(450000.30),
        {"below_threshold": 1},
    )
    assert year["expected_amount"] == pytest.approx(job["result"]["total"]["mean"] * 90 / 365)

    cell, generator = job["result"]["cells"][1], np.random.default_rng(1)
    counts = generator.poisson(cell["frequency"]["mean"] * cell["frequency"]["periods_per_year"], 200_000)
    amounts = generator.lognormal(cell["severity"]["mu"], cell["severity"]["sigma"], counts.sum())
    years = np.bincount(np.repeat(np.arange(len(counts)), counts), amounts, len(counts))
    assert year["cells"][1]["exceedance_probability"] == pytest.approx(np.mean(years > 400000.30), rel=0.04)
    assert register.get("/capital")["year_to_date"]["date_to"] == str(datetime.now(UTC).date())


def test_the_year_is_read_as_the_run_reads_losses(register):
    approve(register, quick_run(register, basis="net", model=QUICK["model"] | {"threshold": 2000}))
    register.post(loss("under the model", "1500", "2025-02-01", event_type="external_fraud"))
    year = register.get("/capital", as_of="2025-03-31")["year_to_date"]
    assert (year["amount"], year["left_out"]) == (pytest.approx(250000.30), {"below_threshold": 2})


@given(st.floats(1.01, 600))
def test_a_power_law_is_read_off_its_curve_exactly(amount):
    assert exceedance_probability(PARETO_CURVE, amount) == (pytest.approx(amount ** (-1 / 0.7)), None)


def test_beyond_the_curve_the_chance_is_a_bound():
    assert exceedance_probability(PARETO_CURVE, 0) == (0.99, "at_least")
    assert exceedance_probability(PARETO_CURVE, 1e9) == (0.0001, "at_most")
    assert exceedance_probability([], 1) == (None, None)
    rare = [{"probability": chance, "amount": amount} for chance, amount in ((0.9, 0), (0.2, 0), (0.1, 50))]
    assert 0.1 < exceedance_probability(rare, 10)[0] < 0.2
