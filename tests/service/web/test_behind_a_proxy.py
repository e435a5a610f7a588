"""A path prefix, and CORS."""

import re
from urllib.parse import urljoin

import pytest

from service.cli.startup import read_settings
from service.database import SetupError
from tests.support.api import WAIT, running_app
from tests.support.figures import QUICK, approve, two_cells
from tests.support.register import loss

PREFIX, ORIGIN = "/risk/oprisk", "https://grc.bank.example"
PREFLIGHT = {
    "Authorization": "",
    "Access-Control-Request-Method": "PATCH",
    "Access-Control-Request-Headers": "authorization,content-type,idempotency-key,if-match,prefer",
}


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    settings = {"path_prefix": f"{PREFIX}/", "cors_origins": f"{ORIGIN}:443/, http://localhost:3000"}
    with running_app(tmp_path_factory.mktemp("proxied"), **settings) as client:
        yield client


@pytest.mark.parametrize("sent", [PREFIX, ""], ids=["passed on", "stripped"])
def test_every_link_has_the_prefix_and_leads_somewhere(proxied, sent):
    register = two_cells(proxied)
    register.url = sent + register.url
    run = proxied.post(f"{sent}/v1/capital-runs", json={"dataset": register.name, **QUICK}, headers=WAIT)
    approve(register, run.json())
    created = [
        run,
        proxied.put(f"{register.url}-2", json={"currency": "EUR"}),
        register.request("PUT", "/losses/a%2Fhistory", loss()),
        register.request("POST", "/capital-figures", {"job": run.json()["id"], "as_of": "2024-12-31"}),
        proxied.post(f"{sent}/v1/keys", json={"name": "grc"}),
    ]
    capital, link = register.get("/capital"), proxied.post(f"{sent}/v1/jobs/{run.json()['id']}/report-links").json()
    assert link["url"] == f"http://testserver{link['path']}"
    for path in [
        *(each.headers["Location"] for each in created),
        capital["report"],
        capital["run"]["path"],
        link["path"],
    ]:
        assert path.startswith(PREFIX)
        assert proxied.get(sent + path.removeprefix(PREFIX)).status_code == 200, path


@pytest.mark.parametrize("home", [PREFIX, f"{PREFIX}/", "/"])
def test_the_docs_page_works_under_the_prefix(proxied, home):
    page = proxied.get(home)
    assert page.url.path == f"{PREFIX}/docs"
    addresses = re.findall(r"""(?:href=|src=|url: )["']([^"']+)""", page.text)
    assert len(addresses) == 4
    assert all(proxied.get(urljoin(str(page.url), address)).is_success for address in addresses)
    assert proxied.get(f"{PREFIX}/openapi.json").json()["servers"] == [{"url": PREFIX}]


def test_a_retry_is_known_with_or_without_the_prefix(proxied):
    register, once = two_cells(proxied), {"json": loss(), "headers": {"Idempotency-Key": "once"}}
    first, again = (proxied.post(f"{sent}{register.url}/losses", **once) for sent in (PREFIX, ""))
    assert (again.json(), again.headers["Idempotency-Replayed"]) == (first.json(), "true")
    assert proxied.get(f"{PREFIX}x/v1/datasets").status_code == 404


def test_cors_is_for_listed_origins_only_and_off_by_default(client, proxied):
    def allowed(service, origin):
        asked = service.options("/v1/datasets/bank", headers={**PREFLIGHT, "Origin": origin})
        refused = service.get("/v1/datasets", headers={"Origin": origin, "Authorization": ""})
        return asked.is_success, refused.headers.get("Access-Control-Allow-Origin")

    assert allowed(proxied, ORIGIN) == (True, ORIGIN)
    assert allowed(proxied, f"{ORIGIN}.other.example") == allowed(client, ORIGIN) == (False, None)
    headers = proxied.get("/v1/datasets", headers={"Origin": ORIGIN}).headers
    assert {"ETag", "Location"} <= set(headers["Access-Control-Expose-Headers"].split(", "))
    assert "Access-Control-Allow-Credentials" not in headers


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("PATH_PREFIX", value) for value in ("oprisk", "//host", "/a b", "/a/../b", "/v1", "/reports/risk")),
        *(("CORS_ORIGINS", value) for value in ("*", "grc.bank.example", f"{ORIGIN}/page", "null")),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, name, value):
    monkeypatch.setenv(f"OPRISK_{name}", value)
    with pytest.raises(SetupError, match=f"OPRISK_{name}: "):
        read_settings()
