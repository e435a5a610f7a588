"""The manual's examples run, and its lists are whole."""

import ast
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import oprisk
from service.settings import Settings
from tests.support.api import WAIT, finished, running_app
from tests.support.examples import load_demo
from tests.support.processes import ROOT

PAGES = {
    str(path.relative_to(ROOT)): path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


# test_generated_client.py runs the page whose examples use a generated client.
LIBRARY_PAGES = [page for page in PAGES if blocks(page, "python") and page != "docs/how-to/approving-capital.md"]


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


@pytest.mark.parametrize("page", LIBRARY_PAGES)
def test_the_python_examples_run(page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert len(names) > 1


@pytest.mark.parametrize("page", LIBRARY_PAGES)
def test_the_python_examples_use_only_public_names(page):
    nodes = list(ast.walk(ast.parse("".join(blocks(page, "python")))))
    imports = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    ours = {line for line in imports if re.search(r"\b(oprisk|service|workers|migrations)\b", line)}
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "oprisk"}
    assert ours == {"import oprisk"}
    assert used <= set(oprisk.__all__)


def test_the_tutorial_prints_what_it_shows(tmp_path):
    """Each `text` block quotes lines from the output of the `sh` block before it."""
    (tmp_path / "service").symlink_to(ROOT / "service")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "COLUMNS": "200"}
    printed = []
    for language, block in re.findall(r"^```(sh|text)\n(.*?)^```", PAGES["docs/tutorial.md"], re.MULTILINE | re.DOTALL):
        if language == "sh":
            ran = subprocess.run(["sh", "-ec", block], cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert ran.returncode == 0, ran.stderr
            printed.append(ran.stdout)
        else:
            lines = [words_and_figures(line) for line in printed[-1].splitlines()]
            for shown in block.splitlines():
                assert [roughly(word) for word in words_and_figures(shown)] in lines, printed[-1]
    _, lognormal, weibull, _ = printed
    assert all(f"[{code}]" in lognormal for code in ("short_history", "few_losses", "frequency_trend"))
    assert "[poor_fit]" in weibull
    assert "[poor_fit]" not in lognormal
    assert "<svg" in (tmp_path / "capital.html").read_text()


def words_and_figures(line):
    return [int(word) if word.isdecimal() else word for word in line.replace(",", "").split()]


def roughly(word):
    return pytest.approx(word, rel=1e-3) if isinstance(word, int) else word


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere_and_json_is_json(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", PAGES[page], flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for block in blocks(page, "json"):
        json.loads(block)


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if page != "README.md" and f"({page})" not in PAGES["README.md"]] == []


def test_every_setting_is_in_the_manual():
    listed = re.findall(r"^\| `OPRISK_(\w+)`", PAGES["docs/operations.md"], re.MULTILINE)
    assert sorted(name.lower() for name in listed) == sorted(Settings.model_fields)


def codes_in_source():
    places = {"ModelWarning": 0, "ModelError": 1, "Problem": 1}
    for path in (*ROOT.glob("oprisk/**/*.py"), *ROOT.glob("service/**/*.py")):
        for call in ast.walk(ast.parse(path.read_text())):
            if isinstance(call, ast.Call) and (place := places.get(getattr(call.func, "id", None))) is not None:
                given = [*call.args[place : place + 1], *(each.value for each in call.keywords if each.arg == "code")]
                yield from (node.value for node in given if isinstance(node, ast.Constant))


def test_every_code_is_listed_and_every_listed_code_exists():
    listed = set(re.findall(r"^\| `(\w+)`", PAGES["docs/reference/codes.md"], re.MULTILINE))
    source = "".join(path.read_text() for path in (*ROOT.glob("oprisk/**/*.py"), *ROOT.glob("service/**/*.py")))
    assert set(codes_in_source()) - listed == set()
    assert {code for code in listed if f'"{code}"' not in source} == set()
