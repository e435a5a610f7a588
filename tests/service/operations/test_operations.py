import json
import logging
import re

from prometheus_client.parser import text_string_to_metric_families

from service.logs import JsonFormatter, log_context
from tests.support.api import ADMIN_KEY, WAIT, finished, running_app, settings_for
from tests.support.processes import deployment, eventually, free_port

CELL = {"frequency": {"family": "poisson", "mean": 2}, "severity": {"family": "lognormal", "mu": 1, "sigma": 2}}
NO_KEY = {"Authorization": ""}


def test_health_and_docs_need_no_key_and_fetch_nothing_from_elsewhere(client):
    assert client.get("/health/live", headers=NO_KEY).json()["status"] == "ok"
    assert client.get("/health/ready", headers=NO_KEY).json() == {"status": "ok", "database": "up", "broker": "none"}
    page = client.get("/docs", headers=NO_KEY).text
    addresses = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
    assert len(addresses) == 4
    assert "//" not in "".join(addresses)
    assert {client.get(f"/{address}", headers=NO_KEY).status_code for address in addresses} == {200}


def test_readiness_names_the_dependency_that_is_down(tmp_path):
    with running_app(tmp_path, broker_url=f"redis://:a-broker-secret@127.0.0.1:{free_port()}/0") as client:
        answer = client.get("/health/ready")
        assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2")
        assert [fault["pointer"] for fault in answer.json()["errors"]] == ["/broker"]
        assert "a-broker-secret" not in answer.text
        assert client.get("/health/live").status_code == 200


def test_metrics_count_requests_by_route_and_name_no_dataset(tmp_path):
    with running_app(tmp_path) as client:
        for _ in range(3):
            client.get("/v1/datasets/private-name")
        text = client.get("/metrics").text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    (counted,) = [sample for sample in samples if sample.name == "oprisk_requests_total"]
    assert (counted.labels, counted.value) == ({"method": "GET", "route": "/v1/datasets/{name}", "status": "404"}, 3)
    assert "private-name" not in text


def test_an_unforeseen_failure_is_logged_and_tells_the_client_nothing_of_it(tmp_path, caplog):
    with running_app(tmp_path) as client:
        client.app.get("/broken")(lambda: {}["inner detail"])
        answer = client.get("/broken")
    assert (answer.status_code, answer.json()["code"]) == (500, "internal_error")
    assert "inner detail" in caplog.text
    assert "inner detail" not in answer.text


def test_a_real_process_logs_json_with_request_and_job_ids(tmp_path):
    with deployment(tmp_path) as processes:
        api = processes.api()
        answer = api.client.post("/v1/aggregations", json=CELL, headers={**WAIT, "X-Request-Id": "trace-17"})
        job = finished(api.client, answer)
        eventually(lambda: "trace-17" in api.log and job["id"] in api.log)
        api.stop()
    lines = [json.loads(line) for line in api.log.splitlines()]
    assert answer.headers["X-Request-Id"] == "trace-17"
    assert any(line.get("request_id") == "trace-17" and line.get("key_id") == "admin" for line in lines)
    assert any(line.get("job_id") == job["id"] for line in lines)
    assert ADMIN_KEY not in api.log


def test_secrets_are_blanked_wherever_they_stand_in_a_log_line(tmp_path):
    settings = settings_for(tmp_path, database_url="postgresql://me:p%40ssword-1@db/x", broker_url="redis://:pw@r/0")
    secrets = ["p@ssword-1", "p%40ssword-1", ADMIN_KEY, "oprisk_0123456789ab_sEcReT-_x", ":pw@"]
    said = f"{settings.database_url} {settings.broker_url} p@ssword-1 {ADMIN_KEY} {secrets[3]}"
    error = ValueError(said)
    record = logging.makeLogRecord({"msg": "%s", "args": (said,), "exc_info": (ValueError, error, None), "more": said})
    with log_context(job_id="7"):
        line = JsonFormatter(settings).format(record)
    assert json.loads(line)["job_id"] == "7"
    assert [secret for secret in secrets if secret in line] == []
    assert "postgresql://me:***@db/x" in line
