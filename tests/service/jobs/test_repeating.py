"""`based_on`, the warning of an older revision, and finding runs in the list."""

import pytest

from tests.support.api import WAIT, finished, fresh_name, new_key, refusal
from tests.support.banks import PATH, codes
from tests.support.figures import quick_run, submitted, two_cells
from tests.support.register import loss

CELL = {"frequency": {"family": "poisson", "mean": 2}, "severity": {"family": "lognormal", "mu": 1, "sigma": 1}}


@pytest.fixture
def register(client):
    return two_cells(client)


def test_a_run_based_on_another_reads_todays_register(client, register):
    formula = {"basel3": {"business_indicator": 2e9, "dataset": register.name, "year": 2024}}
    options = {"basis": "net", "seed": 7, "formula": formula}
    first = quick_run(register, **options, levels=[0.99, 0.999], metadata={"ticket": "1"})
    register.post(loss("late", "5000000", event_type="external_fraud"))
    again = submitted(client, {"based_on": first["id"], "levels": [0.999]})
    assert again["result"] == quick_run(register, **options, levels=[0.999])["result"]
    assert again["result"]["inputs"]["revision"] == again["result"]["formula"]["basel3"]["revision"] == 3
    assert (again["request"]["based_on"], again["metadata"]) == (first["id"], {})
    third = submitted(client, {"based_on": again["id"], "formula": None, "revision": 2})["result"]
    assert (third["formula"], third["inputs"]["digest"]) == (None, first["result"]["inputs"]["digest"])


def test_lists_that_a_job_does_not_show_are_taken_too(client):
    cell = {**CELL, "name": "a", "severity": {"family": "empirical", "values": list(range(1, 200))}}
    first = submitted(client, {"cells": [cell]})
    assert first["omitted"]
    assert submitted(client, {"based_on": first["id"]})["result"] == first["result"]


def test_a_bad_base_or_field_is_refused(client, register):
    first, other = quick_run(register), finished(client, client.post("/v1/aggregations", json=CELL, headers=WAIT))
    assert refusal(client, PATH, {"based_on": "nothing"})["code"] == "unknown_job"
    for body, pointer in [
        ({"based_on": other["id"]}, "/based_on"),
        ({"based_on": 5}, "/based_on"),
        ({"based_on": first["id"], "level": 0.9}, "/level"),
    ]:
        assert refusal(client, PATH, body)["errors"][0]["pointer"] == pointer
    assert client.post(PATH, json={"based_on": first["id"]}, headers=new_key(client, "calculate")).status_code == 404


def test_an_older_revision_warns_and_a_replay_still_matches(client, register):
    first = quick_run(register)
    assert "older_revision" not in codes(submitted(client, first["result"]["inputs"]["settings"])["result"])
    register.post(loss("late", "5000"))
    resent = submitted(client, first["result"]["inputs"]["settings"])
    assert "had already reached revision 3" in resent["result"]["warnings"][0]["message"]
    assert "older_revision" not in codes(submitted(client, {"based_on": resent["id"]})["result"])
    assert "older_revision" not in codes(quick_run(register, latest_revisions={register.name: 99})["result"])
    register.post(loss("later", "5000"))
    for job in (first, resent):
        assert finished(client, client.post(f"/v1/jobs/{job['id']}/replay", json={}, headers=WAIT))["replay_matches"]
    for step in ("replay", "cancel"):
        assert refusal(client, f"/v1/jobs/{first['id']}/{step}", {"revision": 4})["errors"][0]["pointer"] == "/revision"


def test_the_list_shows_headlines_and_filters_by_metadata(store_client):
    register, name = two_cells(store_client), f'"{fresh_name()}".é'
    first = quick_run(register, levels=[0.9995, 0.999], metadata={name: "a=b", "desk": "1"})
    second = quick_run(register, levels=[0.99, 0.9], metadata={name: "a=b", "desk": "10"})

    def listed(*entries):
        return store_client.get("/v1/jobs", params={"metadata": entries}).json()["items"]

    assert [job["id"] for job in listed(f"{name}=a=b", "desk=1")] == [first["id"]]
    assert listed(f"{name}=a") == listed(f"{name}=1") == []
    measures = second["result"]["total"]["measures"][0], first["result"]["total"]["measures"][1]
    for job, measure in zip(listed(f"{name}=a=b"), measures, strict=True):
        assert job["headline"].items() <= (measure | {"currency": "EUR"}).items()
    for bad in ("desk", "desk=\0"):
        assert store_client.get("/v1/jobs", params={"metadata": bad}).status_code == 422
