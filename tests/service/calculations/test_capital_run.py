"""POST /v1/capital-runs."""

import csv
from importlib.resources import files

import pytest

from tests.support.api import WAIT, calculate, finished, refusal
from tests.support.banks import PATH, bank, codes, lognormal_above, pareto, stored
from tests.support.register import Register, loss

CELL = {
    "name": "a",
    "frequency": {"family": "poisson", "mean": 5},
    "severity": {"family": "gpd", "xi": 1.2, "scale": 1e4},
}
POINTS = [{"once_in_years": 10, "amount": 5e6}, {"once_in_years": 100, "amount": 5e7}]


@pytest.fixture(scope="module")
def ours(client):
    amounts = lognormal_above(5000, 503)
    cells = {"external_fraud": amounts[:300], "execution_delivery": amounts[300:500], "internal_fraud": amounts[500:]}
    register = stored(client, bank(cells, 5000))
    register.post(loss("small", "10"), loss("near-miss", "0"), loss("early", "9000", on="2001-01-01"))
    return register.name


@pytest.fixture(scope="module")
def theirs(client):
    events = bank({"external_fraud": pareto(120, 0.6, 1e6)}, 1e6, ["x", "y", "y"] * 40)
    return stored(client, events, kind="external", currency="USD").name


def test_the_published_legal_losses(client):
    """Karam and Planchet (2012), Table 15; the figure is an independent FFT of their lognormal."""
    register = Register(client).create(observed_from="2004-01-01", observed_to="2007-12-31")
    rows = csv.DictReader(files("service.demo").joinpath("legal-losses.csv").read_text().splitlines())
    register.post(*(loss(amount=row["amount"], on=row["date"]) for row in rows))
    result = calculate(
        client, PATH, {"dataset": register.name, "model": {"selection": "central", "frequency": "poisson"}}
    )
    assert result["cells"][0]["severity"]["sigma"] == pytest.approx(3.1263, abs=1e-4)
    assert result["total"]["measures"][0]["var"] == pytest.approx(44_926_742, rel=1e-4)
    result = calculate(client, PATH, {"dataset": register.name})
    assert 0.5 < result["total"]["measures"][0]["var"] / 44_926_742 < 2
    assert {"few_losses", "short_history"} <= codes(result)


def test_every_loss_is_in_a_cell_or_counted_as_left_out(client, ours):
    result = calculate(client, PATH, {"dataset": ours, "model": {"threshold": 6000}})
    assert sum(cell["loss_count"] for cell in result["cells"]) + sum(result["left_out"].values()) == 506


def test_each_cell_sent_to_aggregations_gives_its_figures(client, ours):
    overrides = [{"event_type": "EDPM", "model": {"body": "empirical", "tail": {"family": "gpd"}}}]
    cells = calculate(client, PATH, {"dataset": ours, "overrides": overrides})["cells"]
    assert cells[0]["severity"]["family"] == "spliced"
    for cell in cells:
        alone = calculate(client, "/v1/aggregations", {"frequency": cell["frequency"], "severity": cell["severity"]})
        assert (alone["mean"], alone["measures"][0]["var"]) == (cell["mean"], cell["measures"][0]["var"])


def test_everything_at_once_and_its_settings_sent_again(client, ours, theirs):
    request = {
        "dataset": ours,
        "levels": [0.99, 0.999],
        "index": {str(year): 1.02 ** (year - 2015) for year in range(2015, 2025)},
        "overrides": [{"cells": ["execution_delivery"], "model": {"truncation": "adjust_both"}}],
        "cells": [{**CELL, "insurance": {"limit": 1e6}}],
        "dependence": {"family": "student_t", "correlation": 0.2},
        "insurance": {"event_type": "external_fraud", "deductible": 1e5, "limit": 1e7},
        "external": {"dataset": theirs, "above": 2e6, "sizes": {"x": 1e9, "y": 4e9, "z": 5e8}, "exchange_rate": 0.9},
        "scenarios": [{"name": "rogue", "points": POINTS, "cell": "external_fraud"}],
        "credibility": [{"event_type": "internal_fraud", "experts": {"opinions": [10], "sigma": 1}}],
        "sensitivities": {"kinds": ["naive", "tail_index"]},
        "assets": 2e9,
        "simulated_years": 50_000,
    }
    result = calculate(client, PATH, request)
    assert [part["source"] for part in result["cells"][1]["parts"]] == ["internal", "external", "scenario"]
    assert [each["refused"] for each in result["sensitivities"]] == [None] * 3
    assert result["total"]["mean"] is None
    settings = result["inputs"]["settings"]
    assert (settings["model"]["truncation"], settings["dependence"]["degrees_of_freedom"]) == ("adjust_both", 4)
    assert calculate(client, PATH, settings) == result


def test_a_replay_matches_after_the_register_has_changed(client):
    register = stored(client, bank({"external_fraud": lognormal_above(5000, 60)}, 5000))
    job = finished(client, client.post(PATH, json={"dataset": register.name}, headers=WAIT))
    register.post(loss("late", "5000000"))
    assert finished(client, client.post(f"/v1/jobs/{job['id']}/replay", headers=WAIT))["result"] == job["result"]
    assert calculate(client, PATH, {"dataset": register.name})["inputs"]["digest"] != job["result"]["inputs"]["digest"]


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({}, "nothing to model"),
        ({"cells": [CELL, CELL]}, "name 'a'"),
        ({"cells": [CELL], "revision": 1}, "revision"),
        ({"cells": [CELL], "model": {"families": ["gpd"]}}, "dataset"),
        ({"cells": [CELL], "dependence": {"family": "gumbel"}}, "theta"),
        ({"cells": [CELL], "dependence": {"correlation": 0.3}}, "takes no correlation"),
        ({"cells": [CELL], "insurance": {"cells": ["b"], "limit": 1}}, "matches no cell"),
        ({"cells": [{**CELL, "frequency": {"family": "poisson", "mean": 1e9}}], "method": "monte_carlo"}, "limit"),
        ({"scenarios": [{"name": "s", "points": POINTS}]}, "losses_per_year"),
        ({"dataset": "x", "model": {"families": ["normal"]}}, "lognormal"),
        ({"dataset": "x", "model": {"threshold": 10, "upper": 5}}, "must rise"),
        ({"dataset": "x", "group_by": ["unit", "unit"]}, "group_by"),
    ],
)
def test_bad_requests_name_their_cause(client, body, named):
    assert named in str(refusal(client, PATH, body))


def test_external_losses_must_be_external_and_in_a_known_currency(client, ours, theirs):
    external = {"above": 2e6, "size": 1, "sizes": {"x": 1, "y": 2}}
    for dataset, named in ((ours, "kind `external`"), (theirs, "exchange_rate")):
        body = {"dataset": ours, "external": {"dataset": dataset, **external}}
        assert named in refusal(client, PATH, body)["detail"]
