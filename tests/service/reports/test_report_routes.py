"""Who gets a report, and by what link."""

from datetime import datetime, timedelta

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import update

from service.access.keys import Scope, revoke_key
from service.database import utc_now
from service.jobs.tables import jobs
from tests.support.api import ADMIN_KEY, WAIT, bearer, finished, fresh_name, new_key, running_app
from tests.support.register import Register
from tests.support.reports import report, succeeded, workbook

COUNTS = "/v1/frequency-fits", {"data": {"counts": [3, 5, 4]}, "replicates": 0}


def signed(client, job, headers=None, **body):
    response = client.post(f"/v1/jobs/{job['id']}/report-links", json=body or None, headers=headers)
    assert response.status_code == 201, response.text
    return response.json()


def opened(client, url):
    """As a browser would: with no key."""
    return TestClient(client.app).get(url)


def refused(response):
    return response.status_code, response.json()["code"]


def test_a_link_opens_its_one_report_without_a_key(store_client):
    job = succeeded(store_client, *COUNTS)
    link = signed(store_client, job)
    page = opened(store_client, link["url"])
    assert page.content == report(store_client, job).content
    assert link["url"].endswith(link["path"])
    assert timedelta(minutes=5) < datetime.fromisoformat(link["expires_at"]) - utc_now() <= timedelta(seconds=901)
    assert page.headers["Content-Type"] == "text/html; charset=utf-8"
    assert page.headers["Content-Security-Policy"].startswith("default-src 'none'; style-src 'sha256-")
    assert (page.headers["Cache-Control"], page.headers["Referrer-Policy"]) == ("no-store", "no-referrer")
    assert opened(store_client, link["url"] + "?format=xlsx").content == page.content

    book = opened(store_client, signed(store_client, job, format="xlsx")["url"])
    assert book.headers["Content-Disposition"] == f'attachment; filename="frequency-fit-{job["id"]}.xlsx"'
    assert "Fits" in workbook(book.content)
    log = store_client.get("/v1/audit-log").text
    assert f"{job['id']}/report-links" in log
    assert link["path"] not in log


def test_a_link_that_is_changed_anywhere_is_refused(client):
    job, other = succeeded(client, *COUNTS), succeeded(client, *COUNTS)
    path = signed(client, job)["path"]
    *_, seconds, signature = path.split(".")
    changed = [
        path.replace(job["id"], other["id"]),
        path.replace(".html.", ".xlsx."),
        path.replace(".admin.", ".other."),
        path.replace(seconds, str(int(seconds) + 1)),
        path.replace(signature, signature.swapcase()),
        path.replace(signature, ""),
        path[:-1],
        "/reports/%C3%A9%00",
    ]
    assert {refused(opened(client, each)) for each in changed} == {(403, "invalid_link")}


def test_a_link_expires(client, monkeypatch):
    job = succeeded(client, *COUNTS)
    link = signed(client, job, expires_in_seconds=3600)
    for seconds, status in ((-1, 200), (0, 410)):
        then = datetime.fromisoformat(link["expires_at"]) + timedelta(seconds=seconds)
        monkeypatch.setattr("service.reports.links.utc_now", lambda then=then: then)
        assert opened(client, link["url"]).status_code == status
    too_long = client.post(f"/v1/jobs/{job['id']}/report-links", json={"expires_in_seconds": 10**6})
    assert refused(too_long) == (422, "invalid_request")


def test_a_link_ends_with_its_key(client):
    name = fresh_name()
    link = signed(client, succeeded(client, *COUNTS), new_key(client, Scope.READ, name=name))
    assert opened(client, link["url"]).status_code == 200
    with client.app.state.database.write() as connection:
        revoke_key(connection, name)
    assert refused(opened(client, link["url"])) == (410, "link_expired")


def test_the_admins_link_outlasts_a_restart_but_not_a_new_admin_key(tmp_path):
    with running_app(tmp_path) as client:
        path = signed(client, succeeded(client, *COUNTS))["path"]
    for key, status in ((ADMIN_KEY, 200), (ADMIN_KEY[::-1], 403)):
        with running_app(tmp_path, admin_key=key) as client:
            assert client.get(path, headers=bearer("")).status_code == status


def test_a_key_that_only_calculates_gets_the_reports_of_its_own_jobs(client):
    key = new_key(client, Scope.CALCULATE)
    for job, statuses in ((succeeded(client, *COUNTS, key), (200, 201)), (succeeded(client, *COUNTS), (404, 404))):
        path = f"/v1/jobs/{job['id']}/report"
        assert (
            client.get(path, headers=key).status_code,
            client.post(f"{path}-links", headers=key).status_code,
        ) == statuses


@pytest.mark.parametrize(
    ("state", "code"), [("running", "job_unfinished"), ("failed", "no_report"), ("cancelled", "no_report")]
)
def test_a_job_without_figures_has_no_report(client, state, code):
    job = succeeded(client, *COUNTS)
    with client.app.state.database.write() as connection:
        connection.execute(update(jobs).filter_by(id=job["id"]).values(state=state, lease_until=1e11))
    for response in (client.get(f"/v1/jobs/{job['id']}/report"), client.post(f"/v1/jobs/{job['id']}/report-links")):
        assert refused(response) == (409, code)
        assert state in response.json()["detail"]
    client.post(f"/v1/jobs/{job['id']}/cancel")


def test_an_import_and_an_unknown_format_are_refused(client):
    register = Register(client).create()
    job = finished(client, client.post(f"{register.url}/imports", content="date,amount\n2024-01-31,5", headers=WAIT))
    assert refused(client.get(f"/v1/jobs/{job['id']}/report")) == (409, "no_report")
    assert refused(client.get(f"/v1/jobs/{job['id']}/report?format=pdf")) == (422, "invalid_request")
