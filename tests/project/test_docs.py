"""The manual's examples run, and its lists are whole."""

import ast
import json
import re

import pytest

from service.settings import Settings
from tests.support.api import WAIT, finished, running_app
from tests.support.examples import load_demo
from tests.support.processes import ROOT

PAGES = {
    str(path.relative_to(ROOT)): path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "http")])
def test_the_requests_succeed(page, tmp_path):
    """`{id}` in a path is the last job of the page, and `{earlier id}` the one before it."""
    jobs = ["", ""]
    with running_app(tmp_path) as client:
        load_demo(client)
        for block in blocks(page, "http"):
            head, _, body = block.replace("{id}", jobs[-1]).replace("{earlier id}", jobs[-2]).partition("\n\n")
            request, *lines = head.strip().splitlines()
            headers = dict(line.split(": ", 1) for line in lines if not line.startswith("Authorization"))
            response = client.request(*request.split()[:2], content=body or None, headers=WAIT | headers)
            assert response.is_success, f"{request}: {response.text}"
            if response.headers.get("Location", "").startswith("/v1/jobs/"):
                job = finished(client, response)
                assert job["error"] is None, request
                jobs.append(job["id"])


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_examples_run(page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert len(names) > 1


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere_and_json_is_json(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", PAGES[page], flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []
    for block in blocks(page, "json"):
        json.loads(block)


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if page != "README.md" and f"({page})" not in PAGES["README.md"]] == []


def test_every_setting_is_in_the_manual():
    listed = re.findall(r"^\| `OPRISK_(\w+)`", PAGES["docs/operations.md"], re.MULTILINE)
    assert sorted(name.lower() for name in listed) == sorted(Settings.model_fields)


def codes_in_source():
    places = {"Doubt": 0, "ModelError": 1, "Problem": 1}
    for path in (*ROOT.glob("oprisk/**/*.py"), *ROOT.glob("service/**/*.py")):
        for call in ast.walk(ast.parse(path.read_text())):
            if isinstance(call, ast.Call) and (place := places.get(getattr(call.func, "id", None))) is not None:
                given = [*call.args[place : place + 1], *(each.value for each in call.keywords if each.arg == "code")]
                yield from (node.value for node in given if isinstance(node, ast.Constant))


def test_every_code_is_listed_and_every_listed_code_exists():
    listed = set(re.findall(r"^\| `(\w+)`", PAGES["docs/codes.md"], re.MULTILINE))
    source = "".join(path.read_text() for path in (*ROOT.glob("oprisk/**/*.py"), *ROOT.glob("service/**/*.py")))
    assert set(codes_in_source()) - listed == set()
    assert {code for code in listed if f'"{code}"' not in source} == set()
