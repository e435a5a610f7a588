"""Signing in and out, forms from other sites, and the rights behind each page."""

import re
import time
from base64 import b64encode
from datetime import timedelta

import httpx
import pytest
from sqlalchemy import select

from service.console import collection, datasets, figures, importing, register, runs, sessions, sign_in
from service.console.tables import console_sessions
from service.database import utc_now
from tests.support.api import ADMIN_KEY, new_key, running_app
from tests.support.console import Visitor, error_beside, text_of
from tests.support.figures import propose, quick_run, two_cells
from tests.support.issuer import running_issuer

ROUTES = [
    (method, route.path)
    for pages in (collection, datasets, figures, importing, register, runs, sign_in)
    for route in pages.router.routes
    for method in route.methods
]
WRITES = [path for method, path in ROUTES if method == "POST"]


@pytest.fixture(scope="module")
def address(client):
    """Fills a route's path with a dataset, a run and a figure that exist."""
    job = quick_run(bank := two_cells(client))
    parts = {"name": bank.name, "job_id": job["id"], "figure_id": propose(bank, job)["id"]}
    return lambda path: path.format(**parts, decision="approve", kind="backtest")


def last_audit_entry(client):
    return client.get("/v1/audit-log?limit=1").json()["items"][0]


def test_the_cookie_is_guarded_and_is_not_the_key(client):
    for base_url, is_secure in (("http://testserver", False), ("https://testserver", True)):
        visitor = Visitor(client, None, base_url)
        cookie = visitor.sign_in(ADMIN_KEY).history[0].headers["Set-Cookie"]
        assert "HttpOnly" in cookie and "SameSite=lax" in cookie and ("Secure" in cookie) == is_secure
        with client.app.state.database.read() as connection:
            stored = str(connection.execute(select(console_sessions)).all())
        assert ADMIN_KEY not in cookie + stored and visitor.http.cookies["oprisk_session"] not in stored


def test_a_wrong_key_is_not_shown_again(client):
    answer = Visitor(client, None).sign_in("a-mistyped-key")
    assert "not known" in error_beside(answer, "key") and "a-mistyped-key" not in answer.text


@pytest.mark.parametrize("page", ["//other.example", "https://other.example", "../docs", "%2e%2e/docs"])
def test_signing_in_leads_only_into_the_console(client, page):
    answer = Visitor(client, None).sign_in(ADMIN_KEY, next=page)
    assert answer.url.host == "testserver" and answer.url.path.startswith("/console/")


def test_revoking_a_key_ends_its_sessions(store_client):
    key = store_client.post("/v1/keys", json={"name": "k", "scopes": ["read"]}).json()
    visitors = [Visitor(store_client, key["secret"]) for _ in range(2)]
    assert all(visitor.is_signed_in for visitor in visitors)
    store_client.delete(f"/v1/keys/{key['id']}").raise_for_status()
    assert not any(visitor.is_signed_in for visitor in visitors)


def test_a_session_ends_by_signing_out_and_by_age(client, monkeypatch):
    leaving, staying, copy = Visitor(client), Visitor(client), Visitor(client, None)
    copy.http.cookies.update(leaving.http.cookies)
    assert copy.is_signed_in
    leaving.post("sign-out")
    assert not copy.is_signed_in and staying.is_signed_in
    monkeypatch.setattr(sessions, "utc_now", lambda: utc_now() + timedelta(hours=12))
    assert not staying.is_signed_in


def test_another_process_serves_the_session_until_the_admin_key_is_replaced(tmp_path):
    with running_app(tmp_path) as first:
        cookies = Visitor(first).http.cookies
    for key, is_served in ((ADMIN_KEY, True), ("another-admin-key-0123456789", False)):
        with running_app(tmp_path, admin_key=key) as other:
            visitor = Visitor(other, None)
            visitor.http.cookies.update(cookies)
            assert visitor.is_signed_in == is_served


def test_no_page_opens_without_a_session(client, address):
    for method, path in ROUTES:
        answer = Visitor(client, None).http.request(method, address(path))
        assert answer.url.path == "/console/sign-in", path


def test_no_form_is_taken_from_another_site(client, address):
    visitor, other, before = Visitor(client), Visitor(client), last_audit_entry(client)
    for path in WRITES:
        for token, headers in (
            ("", {}),
            (other.token, {}),
            (visitor.token, {"Sec-Fetch-Site": "same-site"}),
            (visitor.token, {"Origin": "http://other.example"}),
        ):
            answer = visitor.http.post(address(path), data={"csrf_token": token}, headers=headers)
            assert (answer.status_code, "another site" in answer.text) == (403, True), path
    assert last_audit_entry(client) == before
    assert visitor.post("sign-in", {"key": ADMIN_KEY}, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403


def test_a_reader_changes_nothing(client, address):
    reader = Visitor(client, new_key(client, "read"))
    for path in set(WRITES) - {"/console/sign-out"}:
        answer = reader.http.post(address(path), data={"csrf_token": reader.token})
        assert (answer.status_code, "does not allow this" in answer.text) == (403, True), path


@pytest.mark.parametrize("datasets", [None, ["another"]])
def test_nothing_is_shown_without_the_right_to_read_that_dataset(client, address, datasets):
    scopes = ["write_losses", "calculate", "approve", *(["read"] if datasets else [])]
    visitor = Visitor(client, new_key(client, *scopes, datasets=datasets))
    for method, path in ROUTES:
        # As in the API, these scopes may write without reading.
        if "{" in path and (datasets or method == "GET"):
            answer = visitor.http.request(method, address(path), params={"id": "x"}, data={"csrf_token": visitor.token})
            assert answer.status_code in (403, 404), path
    assert address("{name}") not in visitor.get().text


def test_every_page_has_a_strict_policy(client, address):
    visitor = Visitor(client)
    for path in [*(path for method, path in ROUTES if method == "GET"), "/console/sign-in", "/console/a/b"]:
        answer = visitor.http.get(address(path))
        policy = answer.headers["Content-Security-Policy"]
        assert answer.status_code < 500, path
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
        assert not re.search(r'(src|href)="(https?:)?//', answer.text)


@pytest.fixture(scope="module")
def single_sign_on(tmp_path_factory):
    with running_issuer() as issuer:
        settings = {**issuer.settings, "oidc_client_id": "console", "oidc_client_secret": "a secret"}
        with running_app(tmp_path_factory.mktemp("oidc"), **settings, oidc_datasets_claim="banks") as client:
            yield issuer, client


def way_back(visitor):
    """Where the issuer sends the browser."""
    there = visitor.http.get("/console/sign-in/oidc", follow_redirects=False).headers["Location"]
    return httpx.URL(httpx.get(there, trust_env=False).headers["Location"])


def test_a_session_by_oidc_has_the_tokens_rights_and_its_end(single_sign_on, monkeypatch):
    issuer, client = single_sign_on
    own, theirs, visitor = two_cells(client), two_cells(client), Visitor(client, None)
    issuer.person = {"sub": "reader-1", "scope": "read", "banks": [own.name], "exp": int(time.time()) + 600}
    shown = text_of(visitor.http.get(way_back(visitor)))
    assert "reader-1" in shown and own.name in shown and theirs.name not in shown and "Start a dataset" not in shown
    assert issuer.authorization == f"Basic {b64encode(b'console:a%20secret').decode()}"
    monkeypatch.setattr(sessions, "utc_now", lambda: utc_now() + timedelta(seconds=601))
    assert not visitor.is_signed_in


def test_oidc_refuses_what_this_browser_did_not_ask_for(single_sign_on):
    issuer, client = single_sign_on
    visitor, other = Visitor(client, None), Visitor(client, None)
    issuer.person = {"scope": "read"}
    others = way_back(other)
    assert "did not start here" in visitor.http.get(others).text
    assert "did not work" in visitor.http.get(way_back(visitor).copy_set_param("code", others.params["code"])).text
    issuer.person = {"scope": "read", "aud": "another service"}
    assert "token is refused" in visitor.http.get(way_back(visitor)).text
    assert not visitor.is_signed_in
