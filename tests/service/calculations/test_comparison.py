"""The parts of a change, against runs made by hand and against figures that scale."""

import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oprisk.attribution.split import split_change
from service.access.callers import Scope
from tests.support.api import WAIT, calculate, finished, new_key, refusal
from tests.support.banks import PATH as RUNS
from tests.support.banks import bank, codes, lognormal_above, pareto, stored
from tests.support.register import loss, loss_path
from tests.support.reports import LOGNORMAL, capital_run, stated_cell, succeeded

PATH = "/v1/comparisons"
CAUSES = ("data", "settings", "model")
FRAUD, CLIENTS = "external_fraud", "clients_products"
GPD = {"model": {"families": ["gpd"]}}


def two_cells(client, factor=1.0, **settings):
    amounts = {FRAUD: lognormal_above(1000, 150), CLIENTS: lognormal_above(1000, 120, mu=10, seed=2)}
    events = bank({name: factor * each.round() for name, each in amounts.items()}, threshold=1000 * factor)
    return stored(client, events, **settings)


def capital(job, name=None):
    [part] = [cell for cell in job["result"]["cells"] if cell["name"] == name] if name else [job["result"]["total"]]
    return part["measures"][0]["capital"]


def compared(client, before, after, **options):
    """With the checks that hold for every comparison."""
    result = calculate(client, PATH, {"before": before["id"], "after": after["id"], **options})
    for place, total in enumerate(result["total"]["measures"]):
        rows = [part["measures"][place] for part in (*result["cells"], result["diversification"])]
        for row in (*rows, total):
            assert row["data"] + row["settings"] + row["model"] == row["change"]
            assert row["change"] == pytest.approx(row["after"] - row["before"], abs=1e-9 * total["after"])
        for name in ("before", "after", *CAUSES):
            assert sum(row[name] for row in rows) == pytest.approx(total[name], abs=1e-8 * total["after"])
    return result


def parts(result, name=None):
    [part] = [cell for cell in result["cells"] if cell["name"] == name] if name else [result["total"]]
    return tuple(part["measures"][0][cause] for cause in CAUSES)


def losses(result):
    return {kind["change"]: [each["id"] for each in kind["largest"]] for kind in result["changed_losses"]}


@given(st.lists(st.floats(0, 1e18), min_size=4, max_size=4))
def test_the_parts_add_up_exactly_in_any_order(figures):
    split = split_change(figures, CAUSES)
    assert {a + b + c for a, b, c in permutations([split.data, split.settings, split.model])} == {split.change}
    assert math.isclose(split.change, figures[-1] - figures[0], abs_tol=4e-9 * max(figures))


def test_each_part_is_the_step_between_two_runs_made_by_hand(client):
    register = two_cells(client)
    before = capital_run(client, register, **LOGNORMAL)
    register.post(loss("big", "9000000", event_type=FRAUD))
    independent = {"dependence": {"family": "independent"}, "simulated_years": 20_000}
    steps = [
        before,
        capital_run(client, register, **LOGNORMAL),
        capital_run(client, register, **LOGNORMAL, **independent),
    ]
    steps.append(capital_run(client, register, **GPD, **independent))

    result = compared(client, before, steps[-1])
    for name in (None, FRAUD, CLIENTS):
        assert parts(result, name) == pytest.approx(tuple(np.diff([capital(job, name) for job in steps])), rel=1e-9)
    assert all(parts(result))
    assert parts(result, CLIENTS)[:2] == (0, 0)
    assert {"/dependence/family", "/model/families"} < {each["pointer"] for each in result["changed_settings"]}


def test_an_automatic_change_of_family_counts_as_the_model(client):
    register = stored(client, bank({FRAUD: lognormal_above(1000, 300, sigma=1.0)}, threshold=1000))
    before = capital_run(client, register, model={"selection": "central"})
    register.post(*(loss(f"N{n}", f"{x:.2f}", event_type=FRAUD) for n, x in enumerate(pareto(60, 0.8, 40_000))))
    after = capital_run(client, register, model={"selection": "central"})
    [old], [new] = before["result"]["cells"], after["result"]["cells"]
    assert old["description"] != new["description"]
    held = capital_run(
        client, register, model={"families": [old["description"]], "frequency": old["frequency"]["family"]}
    )

    expected = (capital(held) - capital(before), 0, capital(after) - capital(held))
    assert parts(compared(client, before, after)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"model": {"tail": {"family": "gpd"}}},
        {"model": {"body": "empirical", "tail": {"family": "pareto", "threshold": 30_000}}},
        {"model": {"tail": {"family": "hkkp"}}},
        {"model": {"breaks": [5000], "tail": {"family": "lognormal"}, "frequency": "geometric"}},
        {"model": {"breaks": [5000], "threshold": 1500}},
        {"credibility": [{"event_type": FRAUD, "external": {"mu": 9, "sigma": 1}}]},
        {"insurance": {"event_type": FRAUD, "deductible": 1e4}, "cells": [stated_cell("stated")]},
    ],
    ids=str,
)
def test_holding_a_model_gives_the_runs_own_figures_back(client, settings):
    """One cell has two modes, and one is pooled."""
    lumpy = np.concatenate([1000 + lognormal_above(0, 260, mu=7, sigma=0.3), pareto(140, 0.6, 9000)])
    register = stored(client, bank({FRAUD: lumpy, CLIENTS: lognormal_above(1000, 6)}, threshold=1000))
    before = capital_run(client, register, **settings)
    result = compared(client, before, capital_run(client, register, **settings, assets=1e9))
    assert "model" not in settings or "," in before["result"]["cells"][1]["description"]
    assert {parts(result, cell["name"]) for cell in result["cells"]} == {(0, 0, 0)}
    assert result["warnings"] == result["changed_losses"] == []


def test_twice_the_losses_in_another_dataset_is_twice_the_capital_from_data(client):
    before, after = (capital_run(client, two_cells(client, factor)) for factor in (1, 2))
    result = compared(client, before, after, largest_losses=3)
    assert parts(result) == (pytest.approx(capital(before), rel=1e-4), 0, 0)
    assert codes(result) == {"different_datasets"}
    [amended] = result["changed_losses"]
    assert (amended["change"], amended["count"], len(amended["largest"])) == ("amended", 270, 3)
    assert [each["pointer"] for each in result["changed_dataset_settings"]] == ["/collection_threshold"]


def test_the_largest_losses_of_each_kind_of_change_are_named(store_client):
    register = two_cells(store_client)
    fraud = {"event_type": FRAUD}
    register.post(
        *(loss(name, "50000", **fraud) for name in ("raised", "moved", "reworded", "gone")),
        loss("next year", "70000", on="2025-02-01", **fraud),
    )
    before = capital_run(store_client, register, **LOGNORMAL)
    register.post(loss("small", "2000", **fraud), loss("large", "800000", **fraud), loss("uncollected", "5", **fraud))
    register.send("PUT", loss_path("raised"), loss(None, "51000", **fraud))
    register.send("PUT", loss_path("moved"), loss(None, "50000", event_type="internal_fraud"))
    register.send("PUT", loss_path("reworded"), loss(None, "50000", description="Reworded", **fraud))
    register.request("DELETE", loss_path("gone")).raise_for_status()
    register.patch(observed_to="2025-12-31")
    after = capital_run(store_client, register, **LOGNORMAL)

    result = compared(store_client, before, after)
    named = {"new": ["large", "small"], "amended": ["moved", "raised"], "withdrawn": ["gone"], "entered": ["next year"]}
    assert losses(result) == named
    assert [kind["amount"] for kind in result["changed_losses"]] == [802_000, 1000, -50_000, 70_000]
    assert [cell["status"] for cell in result["cells"]] == ["kept", "kept", "appeared"]
    assert parts(result, "internal_fraud") == (capital(after, "internal_fraud"), 0, 0)

    backwards = compared(store_client, after, before)
    assert (losses(backwards)["left"], backwards["cells"][2]["status"]) == (["next year"], "vanished")


def test_another_grouping_and_level_count_as_settings(client):
    register = two_cells(client)
    before = capital_run(client, register, **LOGNORMAL)
    after = capital_run(client, register, **LOGNORMAL, group_by=[], levels=[0.99, 0.9995])
    result = compared(client, before, after)
    [total] = result["total"]["measures"]
    assert (total["level_before"], total["level"]) == (0.999, 0.9995)
    assert parts(result) == (0, after["result"]["total"]["measures"][1]["capital"] - capital(before), 0)
    assert codes(result) == {"different_grouping", "different_levels"}


def test_a_cell_of_neither_run_is_listed_so_that_the_parts_add_up(client):
    register = two_cells(client)
    before = capital_run(client, register, **LOGNORMAL)
    register.post(loss("third", "5000", event_type="internal_fraud"))
    result = compared(client, before, capital_run(client, register, **LOGNORMAL, group_by=[]))
    assert [cell["status"] for cell in result["cells"]] == ["appeared", "vanished", "vanished", "passing"]
    data, settings, model = parts(result, "internal_fraud")
    assert (data > 0, settings, model) == (True, -data, 0)


def test_a_held_model_that_no_longer_suits_and_another_version_are_warned_of(client, monkeypatch):
    register = stored(client, bank({FRAUD: lognormal_above(1000, 100, sigma=1.0)}, threshold=1000))
    before = capital_run(client, register, model=GPD["model"] | {"heaps": "keep"})
    register.post(*(loss(f"N{n}", f"{x:.2f}", event_type=FRAUD) for n, x in enumerate(pareto(60, 0.3, 400_000))))
    monkeypatch.setattr("service.calculations.comparison.run.__version__", "99.0")
    result = compared(client, before, capital_run(client, register, model={"families": ["weibull"], "heaps": "keep"}))
    assert codes(result) == {"offsetting_parts", "different_versions"}
    assert parts(result)[0] > 0 > parts(result)[2]


def test_settings_go_first_where_the_earlier_ones_refuse_the_later_data(client):
    register = two_cells(client)
    index = {str(year): 1.03 ** (year - 2015) for year in range(2015, 2026)}
    before = capital_run(client, register, **LOGNORMAL, index=dict(list(index.items())[:-1]))
    register.patch(observed_to="2025-12-31")
    register.post(loss("late", "70000", on="2025-02-01", event_type=FRAUD))
    result = compared(client, before, capital_run(client, register, **LOGNORMAL, index=index))
    assert (result["order"], codes(result)) == (["settings", "data", "model"], {"settings_changed_first"})
    assert parts(result)[1] == pytest.approx(0.03 * capital(before), rel=1e-3)


def test_a_model_that_cannot_be_held_is_chosen_afresh_and_named(client):
    register = two_cells(client)
    before = capital_run(
        client, register, model={"body": "lognormal", "tail": {"family": "pareto", "threshold": 20_000}}
    )
    after = capital_run(client, register, model={"families": ["lognormal"], "threshold": 25_000})
    result = compared(client, before, after)
    assert codes(result) == {"model_not_held"}
    assert parts(result) == (0, capital(after) - capital(before), 0)


def test_external_losses_are_data_and_using_them_is_a_setting(client):
    register = two_cells(client)
    peers = stored(client, bank({FRAUD: pareto(80, 0.6, 1e5)}, threshold=1e5, units="peer"), kind="external")
    external = {"dataset": peers.name, "above": 2e5, "size": 1, "sizes": {"peer": 1}, "severity_exponent": 0}
    joined = {**LOGNORMAL, "external": {**external, "families": ["pareto"]}}
    runs = [capital_run(client, register, **LOGNORMAL), capital_run(client, register, **joined)]
    peers.post(loss("vast", "90000000", event_type=FRAUD, unit="peer"))
    runs.append(capital_run(client, register, **joined))
    using, growing = np.diff([capital(run) for run in runs])
    assert parts(compared(client, *runs[:2])) == (0, using, 0)
    assert parts(compared(client, *runs[1:])) == (growing, 0, 0)


def test_stated_cells_are_settings_and_a_new_seed_is_noise(client):
    def stated(scale, **more):
        return succeeded(client, RUNS, {"cells": [stated_cell("a", scale), stated_cell("b")], **more})

    before = stated(1000)
    assert parts(compared(client, before, stated(3000))) == (0, pytest.approx(capital(before), rel=1e-4), 0)
    copula = {"dependence": {"family": "gumbel", "theta": 2}, "simulated_years": 20_000}
    result = compared(client, stated(1000, **copula, seed=1), stated(1000, **copula, seed=2))
    assert codes(result) == {"within_numerical_error"}


def test_runs_that_cannot_be_compared_are_refused_with_the_reason(client):
    register = two_cells(client)
    matrix = {**LOGNORMAL, "simulated_years": 5000}
    run = capital_run(client, register, **matrix, dependence={"family": "gaussian", "correlation": np.eye(2).tolist()})
    register.post(loss("third", "5000", event_type="internal_fraud"))
    others = {
        "in between": capital_run(
            client, register, **matrix, dependence={"family": "gaussian", "correlation": np.eye(3).tolist()}
        ),
        "one currency": capital_run(client, two_cells(client, currency="USD"), **LOGNORMAL),
        "rests on a dataset": succeeded(client, RUNS, {"cells": [stated_cell("a")]}),
        "kind frequency_fit": succeeded(client, "/v1/frequency-fits", {"data": {"counts": [3, 4]}}),
        "state failed": finished(client, client.post(RUNS, json={"dataset": register.name, "index": {"2015": 1}})),
    }
    for reason, other in others.items():
        problem = refusal(client, PATH, {"before": run["id"], "after": other["id"]})
        assert problem["code"] == "runs_not_comparable"
        assert reason in problem["detail"]
    assert refusal(client, PATH, {"before": run["id"], "after": "nothing"})["code"] == "unknown_job"


def test_a_comparison_belongs_to_the_datasets_of_both_runs(client):
    registers = two_cells(client), two_cells(client, 2)
    before, after = (capital_run(client, register, **LOGNORMAL)["id"] for register in registers)
    names = [register.name for register in registers]
    both = new_key(client, Scope.READ, Scope.CALCULATE, datasets=names)
    job = succeeded(client, PATH, {"before": before, "after": after}, both)
    replay = finished(client, client.post(f"/v1/jobs/{job['id']}/replay", headers=WAIT | both))
    assert replay["replay_matches"]
    for name in names:
        assert job["id"] in client.get("/v1/jobs", params={"dataset": name}).text
        one = new_key(client, Scope.READ, Scope.CALCULATE, datasets=[name])
        assert job["id"] not in client.get("/v1/jobs", headers=one).text
        for path in (job["id"], replay["id"], f"{job['id']}/report"):
            assert client.get(f"/v1/jobs/{path}", headers=one).status_code == 404
