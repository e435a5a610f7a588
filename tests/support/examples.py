"""The demo's datasets in a service under test, and the examples of the OpenAPI file."""

from service.demo.examples import legal_losses, made_up_bank
from tests.support.api import WAIT, finished


def load_demo(client):
    for example in (legal_losses(), made_up_bank()):
        client.put(f"/v1/datasets/{example.name}", json=example.settings).raise_for_status()
        job = finished(client, client.post(f"/v1/datasets/{example.name}/imports", content=example.csv, headers=WAIT))
        assert job["state"] == "succeeded", job["error"]


def operations(description):
    """Each route as "METHOD /path", with its OpenAPI entry."""
    return {
        f"{method.upper()} {path}": operation
        for path, methods in description["paths"].items()
        for method, operation in methods.items()
    }


def named_schemas(node, description):
    """The component schemas that a node refers to directly, through unions and arrays."""
    if "$ref" in node:
        return [description["components"]["schemas"][node["$ref"].rsplit("/", 1)[1]]]
    branches = [*node.get("anyOf", []), *node.get("oneOf", []), *([node["items"]] if "items" in node else [])]
    return [schema for branch in branches for schema in named_schemas(branch, description)]


def body_schema(operation):
    return operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema")
