"""What-if runs, against the same change made for real or stated outright."""

import pytest

from tests.support.api import calculate, refusal
from tests.support.banks import PATH, codes
from tests.support.figures import QUICK, quick_run, submitted, two_cells
from tests.support.register import loss


@pytest.fixture
def register(client):
    return two_cells(client)


def capital(part):
    return part["measures"][0]["capital"]


def test_added_and_left_out_losses_give_what_the_register_would(client, register):
    register.post(*(loss(name, "400000", event_type="external_fraud", group_id="g") for name in ("g1", "g2")))
    index = {str(year): 100 + year % 100 for year in range(2015, 2025)}
    plain = quick_run(register, index=index)
    added = [{"amount": 9e6, "event_type": "ET2", "accounted_on": "2016-05-01"}, {"amount": 5e4, "event_type": "ET1"}]
    asked = {"add_losses": added, "leave_out": ["7", "g1"]}
    result = submitted(client, {"based_on": plain["id"], "adjustments": asked})["result"]
    assert register.get()["revision"] == plain["result"]["inputs"]["revision"]

    register.post(
        loss("a", "9000000", "2016-05-01", event_type="ET2"), loss("b", "50000", "2024-12-31", event_type="ET1")
    )
    for name in asked["leave_out"]:
        register.send("DELETE", f"/losses/{name}")
    real, before = quick_run(register, index=index)["result"]["total"], capital(plain["result"]["total"])
    assert capital(result["total"]) == pytest.approx(capital(real), rel=1e-6)
    change = result["adjustments"]
    assert change["measures"][0] == pytest.approx(
        {
            "level": 0.999,
            "capital_before": before,
            "capital": capital(real),
            "change": capital(real) - before,
            "relative_change": capital(real) / before - 1,
        },
        rel=1e-5,
    )
    assert {cell["name"]: cell["measures"][0]["capital_before"] for cell in change["cells"]}["internal_fraud"] == 0
    assert change["applied"]["add_losses"][1]["accounted_on"] == "2024-12-31"
    assert "adjusted_run" in codes(result)


def test_scaled_amounts_scale_the_default_model_and_its_interval(client, register):
    plain = submitted(client, {"dataset": register.name})
    asked = {"scale": [{"event_type": "external_fraud", "amounts": 1.5}, {"amounts": 2}]}
    scaled = submitted(client, {"based_on": plain["id"], "adjustments": asked})["result"]
    for factor, before, after in zip((2, 3), plain["result"]["cells"], scaled["cells"], strict=True):
        for name in ("capital", "interval_low", "interval_high", "predictive_var"):
            assert after["measures"][0][name] == pytest.approx(factor * before["measures"][0][name], rel=1e-2)


def test_scaled_counts_are_a_higher_rate(client):
    def cell(mean):
        return {
            "frequency": {"family": "poisson", "mean": mean},
            "severity": {"family": "gamma", "shape": 2, "scale": 9},
        }

    asked = {"cells": [{"name": "a", **cell(10)}], "adjustments": {"scale": [{"cells": ["a"], "counts": 1.25}]}}
    stated = calculate(client, "/v1/aggregations", cell(12.5))
    assert capital(calculate(client, PATH, asked)["total"]) == pytest.approx(capital(stated), rel=1e-4)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({}, "Give `add_losses`"),
        ({"scale": [{"event_type": "external_fraud"}]}, "Give a factor"),
        ({"scale": [{"event_type": "physical_assets", "counts": 2}]}, "matches no cell"),
        ({"leave_out": ["1", "nothing"]}, "nothing"),
        ({"add_losses": [{"amount": 5}]}, "collection threshold"),
        ({"add_losses": [{"amount": 5e6, "accounted_on": "2025-01-01"}]}, "outside the run's observed period"),
        ({"add_losses": [{"amount": 5e6, "event_type": "nonsense"}]}, "not a known event_type"),
    ],
)
def test_an_adjustment_that_could_do_nothing_is_refused(client, register, asked, words):
    assert words in refusal(client, PATH, {"dataset": register.name, **QUICK, "adjustments": asked})["detail"]


def test_losses_cannot_be_changed_without_a_dataset(client):
    points = [{"once_in_years": 10, "amount": 5}, {"once_in_years": 100, "amount": 50}]
    asked = {"scenarios": [{"name": "a", "losses_per_year": 2, "points": points}], "adjustments": {"leave_out": ["1"]}}
    assert "Name one in `dataset`" in refusal(client, PATH, asked)["detail"]


def test_an_adjusted_run_cannot_pass_for_a_real_one(client, register):
    job = quick_run(register, adjustments={"leave_out": ["1"]})
    proposal = {"job": job["id"], "as_of": "2024-12-31"}
    assert "`adjustments`" in register.refused("POST", "/capital-figures", proposal)["detail"]
    plain = submitted(client, {"based_on": job["id"], "adjustments": None})
    assert register.send("POST", "/capital-figures", proposal | {"job": plain["id"]})["state"] == "proposed"
    assert (
        refusal(client, "/v1/comparisons", {"before": plain["id"], "after": job["id"]})["code"] == "runs_not_comparable"
    )
    page = client.get(f"/v1/jobs/{job['id']}/report").text
    assert all(words in page for words in ("What if", "Capital under the adjustments"))
    assert "What if" not in client.get(f"/v1/jobs/{plain['id']}/report").text
