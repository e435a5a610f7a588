"""Capital runs between two dates, back-tests and presets, through the API."""

import numpy as np
import pytest

from tests.support.api import calculate, refusal, running_app
from tests.support.banks import PATH, PERIOD, bank, codes, lognormal_above, pareto, stored
from tests.support.register import Register, loss
from tests.support.reports import LOGNORMAL, stated_cell, succeeded

BACKTESTS = "/v1/backtests"
EVENTS = bank({"external_fraud": lognormal_above(1000, 200), "internal_fraud": lognormal_above(1000, 90, seed=2)}, 1000)
YEARS = EVENTS.dates.astype("datetime64[Y]").astype(int) + 1970


@pytest.fixture(scope="module")
def asked(client):
    return {"dataset": stored(client, EVENTS).name, **LOGNORMAL}


def test_dates_give_the_run_of_a_dataset_that_was_observed_no_longer(client, asked):
    found = calculate(client, PATH, {**asked, "date_from": "2017-03-01", "date_to": "2030-01-01"})
    shorter = calculate(client, PATH, {**asked, "dataset": stored(client, EVENTS, observed_from="2017-03-01").name})
    assert found["total"] == shorter["total"]
    assert (found["inputs"]["observed_from"], found["inputs"]["observed_to"]) == ("2017-03-01", "2024-12-31")
    assert found["left_out"] == {"outside_period": (EVENTS.dates < np.datetime64("2017-03-01")).sum()}
    assert "2015-01-01 to 2024-12-31" in refusal(client, PATH, {**asked, "date_from": "2025-01-01"})["detail"]


def test_dates_may_not_cut_a_year_whose_losses_have_no_day_and_an_assumed_end_still_warns(client):
    register = Register(client).create()
    register.post(*(loss(f"L{n}", f"{x:.2f}", str(2015 + n % 6)) for n, x in enumerate(EVENTS.amounts[:60])))
    request = {"dataset": register.name, **LOGNORMAL}
    assert refusal(client, PATH, {**request, "date_to": "2018-06-30"})["code"] == "year_only_dates"
    found = calculate(client, PATH, {**request, "date_to": "2018-12-31"})
    assert found["total"]["loss_count"] == 40
    assert "assumed_period" in codes(found)


def test_a_change_of_dates_counts_under_settings(client, asked):
    before, after = (succeeded(client, PATH, {**asked, "date_to": day}) for day in ("2020-12-31", "2023-12-31"))
    found = calculate(client, "/v1/comparisons", {"before": before["id"], "after": after["id"]})
    [change] = found["total"]["measures"]
    assert change["change"] != 0
    assert (change["data"], change["settings"] + change["model"]) == (0, pytest.approx(change["change"]))
    assert abs(change["model"]) < 0.1 * abs(change["change"])
    assert [each["pointer"] for each in found["changed_settings"]] == ["/date_to"]


def test_a_years_measures_are_those_of_a_capital_run_and_no_later_external_loss_is_seen(client, asked):
    peers = stored(client, bank({"external_fraud": pareto(80, 0.6, 1e5)}, 1e5, "peer"), kind="external")
    external = {"dataset": peers.name, "above": 2e5, "size": 1, "sizes": {"peer": 1}, "severity_exponent": 0}
    index = {str(year): 1.03 ** (year - 2015) for year in range(2015, 2025)}
    request = {**asked, "index": index, "external": {**external, "families": ["pareto"]}, "cells": [stated_cell("s")]}
    found = calculate(client, BACKTESTS, {**request, "window_years": 8, "minimum_years": 8, "sensitivities": True})
    first, last = found["years"]
    assert (first["year"], last["date_from"], last["date_to"]) == (2023, "2016-01-01", "2023-12-31")
    assert first["observed_loss"] == pytest.approx(1.03 * EVENTS.amounts[YEARS == 2023].sum())
    assert {"partly_observed", "unused_setting"} <= codes(found)
    peers.post(loss("later", "9000000000", "2024-06-01", unit="peer", event_type="external_fraud"))
    run = calculate(client, PATH, {**request, "date_from": last["date_from"], "date_to": last["date_to"]})
    assert last["measures"] == run["total"]["measures"]
    assert [cell["years"][-1]["measures"] for cell in found["cells"]] == [cell["measures"] for cell in run["cells"][:2]]


def test_an_override_waits_for_its_cell_and_losses_below_its_threshold_are_counted(client):
    register = stored(client, EVENTS)
    register.post(*(loss(f"N{n}", str(2000 + 700 * n), "2023-05-01", event_type="clients_products") for n in range(9)))
    overrides = [{"cells": ["clients_products"], "model": {"threshold": 3000}}]
    found = calculate(client, BACKTESTS, {"dataset": register.name, "overrides": overrides, "minimum_years": 8})
    assert [year["observed_count"] for year in found["cells"][0]["years"]] == [7, 0]
    assert (found["refused_years"], found["left_out"]) == ([], {"below_threshold": 2})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"window_years": 3}, "Lower minimum_years"),
        ({"date_to": "2019-12-31"}, "holds 5 whole calendar years"),
        ({"dataset": None, "cells": [stated_cell("s")]}, "dataset"),
        ({"index": {"2015": 1}}, "no figure for 2016"),
        ({"model": {"preset": "fontnouvelle", "body": "gpd"}}, "Leave out model.body"),
    ],
)
def test_refusals_name_their_cause(client, asked, changes, words):
    assert words in refusal(client, BACKTESTS, {**asked, **changes})["detail"]


def test_the_limit_on_simulation_is_for_all_the_years_together(tmp_path):
    with running_app(tmp_path, max_simulated_losses=100_000) as client:
        request = {
            "dataset": stored(client, EVENTS).name,
            **LOGNORMAL,
            "method": "monte_carlo",
            "simulated_years": 1000,
        }
        assert calculate(client, PATH, request)["total"]["measures"]
        assert refusal(client, BACKTESTS, request)["code"] == "limit_exceeded"


@pytest.mark.parametrize("preset", ["dionne_dahen", "fontnouvelle"])
def test_a_presets_settings_can_be_sent_again_and_its_choices_are_held_in_a_comparison(client, preset):
    random = np.random.default_rng(3)
    amounts = np.r_[random.lognormal(5, 0.4, 200), random.lognormal(7, 0.3, 200), pareto(100, 0.7, 2000)]
    register = stored(client, bank({"external_fraud": amounts}), **PERIOD)
    before = succeeded(client, PATH, {"dataset": register.name, "model": {"preset": preset, "heaps": "keep"}})
    assert before["result"]["cells"][0]["steps"]
    after = succeeded(client, PATH, {**before["result"]["inputs"]["settings"], "assets": 1e9})
    assert after["result"]["cells"][0]["severity"] == before["result"]["cells"][0]["severity"]
    [change] = calculate(client, "/v1/comparisons", {"before": before["id"], "after": after["id"]})["total"]["measures"]
    assert abs(change["model"]) < 1e-3 * change["after"]
