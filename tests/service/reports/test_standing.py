"""The first page's approval, change and back-test, and who may see them."""

import re

import pytest

from tests.support.api import new_key
from tests.support.banks import PERIOD, pareto
from tests.support.figures import QUICK, approve, decide, propose, quick_run, two_cells
from tests.support.register import Register, loss
from tests.support.reports import AWKWARD_NAMES, Page, report, rows_of, succeeded, workbook


def standing(client, job):
    book = workbook(report(client, job, "xlsx").content)
    return {row["Item"]: row["Value"] for row in rows_of(book["Where it stands"])}


def summary_for(client, job, key):
    return Page(client.get(f"/v1/jobs/{job['id']}/report?format=summary", headers=key).text)


def capital(job):
    return job["result"]["total"]["measures"][0]["capital"]


def test_a_run_is_followed_from_proposal_to_being_superseded(client):
    register = two_cells(client)
    first = quick_run(register)
    assert "not been proposed" in standing(client, first)["Approval"]
    figure = propose(register, first, as_of="2023-12-31", overlay={"amount": "5000", "reason": AWKWARD_NAMES[0]})
    assert "as of 31 December 2023. It is not yet approved." in standing(client, first)["Approval"]
    decide(register, figure)
    assert "Approved by committee on" in standing(client, first)["Approval"]
    assert "no earlier approved figure" in standing(client, first)["Change"]
    page = summary_for(client, first, {})
    assert AWKWARD_NAMES[0] in page.text
    assert "script" not in page.tags

    register.post(loss("new", "900000", "2020-05-05", event_type="external_fraud"))
    second = quick_run(register)
    change = capital(second) - capital(first)
    assert standing(client, second)["Change from it (EUR)"] == pytest.approx(change - 5000)
    assert standing(client, second)["Change"].startswith("Up")
    succeeded(client, "/v1/comparisons", {"before": second["id"], "after": first["id"]})
    assert "No comparison" in standing(client, second)["Why"]
    succeeded(client, "/v1/comparisons", {"before": first["id"], "after": second["id"]})
    decide(register, propose(register, second), "reject", note="Not yet")
    assert "Rejected by committee" in standing(client, second)["Approval"]
    approve(register, second)
    shown = standing(client, second)
    assert shown["Change from the losses (EUR)"] == pytest.approx(change)
    assert shown["Change from the overlay (EUR)"] == -5000
    assert "External Fraud moved most" in shown["Why"]
    assert "superseded" in standing(client, first)["Approval"]
    assert "no earlier approved figure" in standing(client, first)["Change"]
    assert "cannot be set against" in standing(client, quick_run(register, levels=[0.99]))["Change"]


def test_only_a_backtest_of_the_same_model_gives_its_verdict(client):
    register = two_cells(client)
    job, asked = quick_run(register), {"dataset": register.name, **QUICK, "minimum_years": 8}
    succeeded(client, "/v1/backtests", {**asked, "group_by": []})
    assert "No back-test" in standing(client, job)["Back-test"]
    verdict = succeeded(client, "/v1/backtests", asked)["result"]["summary"]["verdict"]
    assert standing(client, job)["Back-test"] == verdict
    register.post(loss("new", "9000", "2020-05-05", event_type="external_fraud"))
    assert "other losses than this run" in standing(client, quick_run(register))["Back-test"]


def test_a_key_that_may_only_calculate_sees_neither_approvals_nor_descriptions(client):
    register = two_cells(client)
    register.post(loss("top", "9000000", "2020-05-05", event_type="external_fraud", description="A forged cheque"))
    key = new_key(client, "calculate")
    job = succeeded(client, "/v1/capital-runs", {"dataset": register.name, **QUICK}, key)
    approve(register, job)
    register.post(loss("top", "9000000", "2020-05-05", event_type="external_fraud", description="Reworded later"))
    link = client.post(f"/v1/jobs/{job['id']}/report-links", json={"format": "summary"}, headers=key).json()
    for page in (summary_for(client, job, key), Page(client.get(link["url"]).text)):
        assert "Largest losses" in page.tables
        assert not re.search("Approved|Back-test|forged", page.text)
    text = summary_for(client, job, new_key(client, "read", datasets=[register.name])).text
    assert "Approved by committee" in text
    assert "A forged cheque" in text


def test_a_comparison_that_read_another_dataset_is_hidden_from_a_key_without_it(client):
    register, peers = two_cells(client), Register(client).create(kind="external", collection_threshold=1e5, **PERIOD)
    amounts = enumerate(pareto(80, 0.6, 1e5))
    peers.post(*(loss(f"L{place}", f"{amount:.2f}", unit="ab"[place % 2]) for place, amount in amounts))
    external = {"dataset": peers.name, "above": 2e5, "size": 1, "sizes": {"a": 1, "b": 2}, "families": ["pareto"]}
    first, second = quick_run(register, group_by=[], external=external), quick_run(register, group_by=[])
    approve(register, first)
    succeeded(client, "/v1/comparisons", {"before": first["id"], "after": second["id"]})
    assert "from the settings" in summary_for(client, second, {}).text
    assert "No comparison" in summary_for(client, second, new_key(client, "read", datasets=[register.name])).text
