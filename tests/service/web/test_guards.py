import json
import threading
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.access.callers import Scope
from service.catalog import JOB_KINDS
from service.problems import Problem
from service.web.json_body import parse_json
from tests.support.api import calculate, fresh_name, new_key, refusal, running_app, settings_for

CELL = {"frequency": {"family": "poisson", "mean": 2}, "severity": {"family": "lognormal", "mu": 1, "sigma": 2}}
LOSS = {"gross_amount": "100", "accounted_on": "2024-03-15"}


def problem_of(response, status):
    assert response.status_code == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999", "true", '"many"', "null"])
def test_what_is_no_finite_number_is_refused_by_its_field(client, number):
    body = json.dumps(CELL).replace('"sigma": 2', f'"sigma": {number}')
    problem = problem_of(client.post("/v1/aggregations", content=body), 422)
    assert [fault["pointer"] for fault in problem["errors"]] == ["/severity/sigma"]


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"{",
        b"[]",
        b"\xff\xfe{}",
        b'{"a": 1, "a": 2}',
        b'{"\\ud800": 1}',
        b'{"seed": ' + b"9" * 5000 + b"}",
        b"[" * 10**5,
    ],
    ids=lambda body: repr(body[:16]),
)
@pytest.mark.parametrize("route", ["POST /v1/aggregations", "PUT /v1/datasets/any"])
def test_a_body_that_cannot_be_read_is_a_problem(client, route, body):
    assert problem_of(client.request(*route.split(), content=body), 422)["detail"]


def test_json_is_read_whatever_curl_calls_it(client):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    assert client.post("/v1/aggregations", content=json.dumps(CELL), headers=headers).status_code == 202


def test_unknown_fields_parameters_routes_and_methods_are_named(client):
    assert "levls" in refusal(client, "/v1/aggregations", {**CELL, "levls": [0.99]})["detail"]
    assert "'guess' is not known" in refusal(client, "/v1/aggregations", {**CELL, "method": "guess"})["detail"]
    assert "limt" in problem_of(client.get("/v1/datasets?limt=1"), 422)["detail"]
    assert problem_of(client.get("/v1/nothing"), 404)["code"] == "unknown_route"
    assert problem_of(client.delete("/v1/aggregations"), 405)["code"] == "method_not_allowed"


def test_the_key_is_checked_before_the_body(client):
    problem_of(client.post("/v1/aggregations", content=b"{", headers={"Authorization": "Bearer wrong"}), 401)


def test_each_limit_is_named_when_it_is_passed(tmp_path):
    limits = {"levels": 2, "cells": 1, "replicates": 9, "amounts": 5, "batch_losses": 2, "simulated_years": 10**5}
    limits |= {"simulated_losses": 10**5, "nesting": 5, "json_values": 200, "body_bytes": 2000, "object_fields": 20}
    simulated = {**CELL, "method": "monte_carlo"}
    past = {
        "levels": ("/v1/aggregations", {**CELL, "levels": [0.9, 0.99, 0.999]}),
        "cells": ("/v1/capital-runs", {"cells": [{"name": name, **CELL} for name in "ab"]}),
        "replicates": ("/v1/severity-fits", {"data": {"amounts": [1, 2, 3, 4, 5]}, "replicates": 10}),
        "amounts": ("/v1/severity-fits", {"data": {"amounts": [1, 2, 3, 4, 5, 6]}, "replicates": 0}),
        "batch_losses": ("/v1/datasets/bank/losses", [LOSS] * 3),
        "simulated_years": ("/v1/aggregations", {**simulated, "simulated_years": 10**5 + 1}),
        "simulated_losses": ("/v1/aggregations", {**simulated, "simulated_years": 10**5}),
        "nesting": ("/v1/aggregations", {"a": [[[[[1]]]]]}),
        "json_values": ("/v1/aggregations", {"a": [1] * 300}),
        "object_fields": ("/v1/aggregations", {"a": dict.fromkeys(range(21))}),
        "body_bytes": ("/v1/aggregations", {"a": "b" * 2000}),
    }
    with running_app(tmp_path, **{f"max_{name}": limit for name, limit in limits.items()}) as client:
        client.put("/v1/datasets/bank", json={"currency": "EUR"})
        for name, (path, body) in past.items():
            problem = refusal(client, path, body)
            assert (problem["code"], f"OPRISK_MAX_{name.upper()}" in problem["detail"]) == ("limit_exceeded", True), (
                name
            )
        undeclared_length = client.post("/v1/aggregations", content=iter([b" " * 1500] * 2))
        assert "OPRISK_MAX_BODY_BYTES" in problem_of(undeclared_length, 413)["detail"]
        assert calculate(client, "/v1/aggregations", {**CELL, "levels": [0.9, 0.99]})["measures"]


def test_a_swarm_of_empty_objects_is_refused_before_it_is_built(tmp_path):
    body = b"[" + b"{}," * 5_000_000 + b"{}]"
    tracemalloc.start()
    try:
        with pytest.raises(Problem, match="values"):
            parse_json(body, settings_for(tmp_path), exact_numbers=False)
        assert tracemalloc.get_traced_memory()[1] < 4 * len(body)
    finally:
        tracemalloc.stop()


def depth_of(value):
    children = list(value.values()) if isinstance(value, dict) else value
    return 1 + max(map(depth_of, children), default=0) if isinstance(children, list) else 0


TEXT = st.text('[]{},"\\a', max_size=6)


@given(st.recursive(TEXT, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3)))
def test_nesting_is_measured_as_a_parser_would_whatever_strings_hold(tmp_path, value):
    body, settings = json.dumps(value).encode(), settings_for(tmp_path, max_nesting=2)
    if depth_of(value) <= 2:
        assert parse_json(body, settings, exact_numbers=False) == value
    else:
        with pytest.raises(Problem, match="nests"):
            parse_json(body, settings, exact_numbers=False)


def widest(value):
    children = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
    return max([len(value) if isinstance(value, dict) else 0, *map(widest, children)])


KEYS = st.text('{}:"a', max_size=3)


@given(st.recursive(KEYS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4)))
def test_fields_are_counted_for_each_object_alone(tmp_path, value):
    body, settings = json.dumps(value).encode(), settings_for(tmp_path, max_object_fields=2)
    if widest(value) <= 2:
        assert parse_json(body, settings, exact_numbers=False) == value
    else:
        with pytest.raises(Problem, match="fields"):
            parse_json(body, settings, exact_numbers=False)


def test_fields_are_counted_across_a_long_body(tmp_path):
    body = json.dumps({name: [0] * 600_000 for name in "abc"}).encode()
    with pytest.raises(Problem, match="fields"):
        parse_json(body, settings_for(tmp_path, max_object_fields=2), exact_numbers=False)


def collections_in(node):
    if isinstance(node, dict) and node.get("type") in ("list", "tuple", "dict", "set", "frozenset"):
        yield node
    if isinstance(node, dict):
        node = [child for name, child in node.items() if name not in ("metadata", "serialization", "default")]
    for child in node if isinstance(node, list | tuple) else ():
        yield from collections_in(child)


def test_every_list_and_map_of_a_calculation_stops_at_its_first_bad_item():
    found = [each for kind in JOB_KINDS.values() for each in collections_in(kind.request.__pydantic_core_schema__)]
    assert len(found) > 20
    assert all(each.get("fail_fast") for each in found)


def test_a_stated_distribution_stops_at_its_first_bad_value(client):
    problem = refusal(client, "/v1/aggregations", {**CELL, "severity": {"family": "empirical", "values": [-1] * 500}})
    assert [fault["pointer"] for fault in problem["errors"]] == ["/severity/values/0"]


def test_a_batch_lists_a_hundred_faults_by_their_places_and_stops(client):
    problem = problem_of(client.post("/v1/datasets/any/losses", json=[LOSS, {**LOSS, "x": 1}] * 2000), 422)
    assert [fault["pointer"] for fault in problem["errors"]] == [f"/{n}/x" for n in range(1, 200, 2)]
    assert "at least 101 faults" in problem["detail"]


def test_a_large_body_is_validated_off_the_event_loop_and_after_the_scope(client, monkeypatch):
    threads = set()
    monkeypatch.setattr("service.settings.check_limit", lambda *_: threads.add(threading.current_thread().name))
    body = {"data": {"amounts": [1.5] * 20_000 + ["x"] * 20_000}}
    problem = problem_of(client.post("/v1/severity-fits", json=body), 422)
    assert [fault["pointer"] for fault in problem["errors"]] == ["/data/amounts/20000"]
    assert threads == {"AnyIO worker thread"}
    problem_of(client.post("/v1/severity-fits", json=body, headers=new_key(client, Scope.READ)), 403)
    padded = json.dumps(CELL) + " " * 60_000
    assert client.post("/v1/aggregations", content=padded).status_code == 202


def test_a_retry_is_the_same_request_however_its_json_is_laid_out(store_client):
    path, once = f"/v1/datasets/{fresh_name()}", {"Idempotency-Key": fresh_name()}
    store_client.put(path, json={"currency": "EUR"})
    first = store_client.post(f"{path}/losses", json=LOSS, headers=once)
    reordered = json.dumps(dict(reversed(LOSS.items())), indent=4)
    again = store_client.post(f"{path}/losses", content=reordered, headers=once)
    assert (again.status_code, again.json()) == (first.status_code, first.json())
    assert again.headers["Idempotency-Replayed"] == "true"
    assert problem_of(store_client.post("/v1/aggregations", json=CELL, headers=once), 409)
