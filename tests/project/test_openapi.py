from decimal import Decimal
from pathlib import Path

import jsonschema_rs
import pytest
from pydantic import create_model

from service.app import build_routes
from tests.support.api import WAIT, finished, running_app
from tests.support.examples import body_schema, load_demo, named_schemas, operations

APP = build_routes()
DESCRIPTION = APP.openapi()
SCHEMAS = DESCRIPTION["components"]["schemas"]
ROUTES = operations(DESCRIPTION)
CALCULATIONS = [
    route for route, entry in ROUTES.items() if body_schema(entry) and "{" not in route and "/keys" not in route
]


def faults(value, schema):
    validator = jsonschema_rs.Draft202012Validator({**schema, "components": DESCRIPTION["components"]})
    return [f"{fault.instance_path}: {fault.message[:200]}" for fault in validator.iter_errors(value)]


def answer_schemas(entry):
    answers = [answer for status, answer in entry["responses"].items() if status.startswith("2")]
    return [json["schema"] for answer in answers if (json := answer.get("content", {}).get("application/json"))]


def test_the_committed_file_is_what_the_service_describes():
    committed = (Path(__file__).parents[2] / "openapi.yaml").read_text(encoding="utf-8")
    is_current = committed == APP.openapi_yaml()
    assert is_current, "openapi.yaml has drifted. Run `make openapi`."


def test_every_route_and_field_is_described():
    bare_routes = [route for route, entry in ROUTES.items() if not entry.get("description")]
    bare_fields = [
        f"{name}.{field}"
        for name, schema in SCHEMAS.items()
        for field, entry in schema.get("properties", {}).items()
        if not entry.get("description")
        and not ("$ref" in entry and named_schemas(entry, DESCRIPTION)[0]["description"])
    ]
    assert bare_routes + bare_fields == []


def test_no_two_schemas_share_a_title_even_if_their_models_share_a_name():
    app = build_routes()
    for module in ("first", "second"):
        model = create_model("Twin", __module__=module, **{module: (int, ...)})
        app.get(f"/{module}", response_model=model, name=module)(lambda: None)
    titles = [schema["title"] for schema in app.openapi()["components"]["schemas"].values()]
    assert len(set(titles)) == len(titles) == len(SCHEMAS) + 2


def test_every_request_and_result_has_an_example():
    bodies = [schema for entry in ROUTES.values() for schema in (body_schema(entry), *answer_schemas(entry)) if schema]
    named = [schema for body in bodies for schema in named_schemas(body, DESCRIPTION)]
    inner = [schema["properties"].get("result") or schema["properties"].get("items") or {} for schema in named]
    named += [schema for node in inner for schema in named_schemas(node, DESCRIPTION)]
    assert all(named_schemas(body, DESCRIPTION) for body in bodies)
    assert {s["title"] for s in named if not s.get("examples") and "next_cursor" not in s["properties"]} == set()


def test_every_example_fits_its_schema():
    found = {name: faults(shown, schema) for name, schema in SCHEMAS.items() for shown in schema.get("examples", [])}
    assert {name: listed for name, listed in found.items() if listed} == {}


def example_numbers(node, in_example=False):
    if isinstance(node, dict):
        for name, child in node.items():
            yield from example_numbers(child, in_example or name in ("example", "examples"))
    elif isinstance(node, list):
        for child in node:
            yield from example_numbers(child, in_example)
    elif in_example and isinstance(node, float):
        yield node


def test_no_example_has_digits_that_could_depend_on_the_processor():
    numbers = list(example_numbers(DESCRIPTION))
    assert 69.31471806 in numbers  # 100·ln 2, the median in the computed example of a severity.
    assert [number for number in numbers if len(Decimal(repr(number)).normalize().as_tuple().digits) > 10] == []


@pytest.fixture(scope="module")
def demo_client(tmp_path_factory):
    with running_app(tmp_path_factory.mktemp("examples")) as client:
        load_demo(client)
        yield client


def legal_run(client):
    return finished(client, client.post("/v1/capital-runs", json={"dataset": "legal"}, headers=WAIT))["id"]


@pytest.mark.parametrize("route", CALCULATIONS)
def test_the_example_of_a_calculation_works_and_its_answer_fits_the_description(demo_client, route):
    for example in named_schemas(body_schema(ROUTES[route]), DESCRIPTION)[0]["examples"]:
        runs = {name: legal_run(demo_client) for name in ("before", "after") if name in example}
        response = demo_client.post(route.split()[1], json=example | runs, headers=WAIT)
        assert response.is_success, response.text
        answer = finished(demo_client, response) if "Location" in response.headers else response.json()
        assert answer.get("error") is None
        assert faults(answer, answer_schemas(ROUTES[route])[0]) == []
