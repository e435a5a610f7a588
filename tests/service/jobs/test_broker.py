"""The kinds of broker URL, each on servers of the test's own and in a fresh process, since kombu keeps connections."""

import os
import shutil
import subprocess
import sys

import pytest
import redis
from pydantic import ValidationError

from service.settings import Settings
from tests.service.jobs.toys import calm_result
from tests.support.api import calculate
from tests.support.processes import ROOT, Process, Redis, ServerMissingError, deployment, free_port
from tests.support.servers import missing

SEND = """
from service.jobs.broker import Publisher, broker_is_up
from service.jobs.queues import START_JOB, Queue
from service.settings import Settings

publisher = Publisher(Settings())
publisher.send(Queue.QUICK, START_JOB, ["a job"])
publisher._outbox.put(None)
publisher._thread.join()
print(broker_is_up(Settings()))
"""


def own_redis(folder, *options):
    try:
        return Redis(folder, *options)
    except ServerMissingError as error:
        missing(str(error))


def send(server, **environment):
    """Whether the broker counts as up, and how many messages reached the server."""
    with redis.Redis.from_url(server.url) as client:
        client.flushdb()
        command = [sys.executable, "-c", SEND]
        done = subprocess.run(command, env=os.environ | environment, cwd=ROOT, check=True, stdout=subprocess.PIPE)
        return done.stdout.strip() == b"True", client.llen("oprisk")


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """A Redis that also listens for TLS, with a self-signed certificate for 127.0.0.1 alone."""
    folder, port = tmp_path_factory.mktemp("tls"), str(free_port())
    if shutil.which("openssl") is None:
        missing("openssl is not installed")
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=made-up -addext"
    subprocess.run([*make.split(), "subjectAltName=IP:127.0.0.1"], cwd=folder, check=True, capture_output=True)
    files = ["--tls-cert-file", "cert.pem", "--tls-key-file", "key.pem", "--tls-auth-clients", "no"]
    with own_redis(folder, "--tls-port", port, *files) as server:
        yield server.start(), port, str(folder / "cert.pem")


@pytest.mark.parametrize(
    ("host", "query", "has_ca", "is_trusted"),
    [
        ("127.0.0.1", "", True, True),
        ("127.0.0.1", "", False, False),
        ("localhost", "", True, False),
        ("127.0.0.1", "?ssl_ca_certs={ca}", False, True),
        ("localhost", "?ssl_ca_certs={ca}", False, False),
        ("localhost", "?ssl_cert_reqs=none", False, True),
    ],
)
def test_tls_verifies_the_certificate_and_the_host_unless_told_not_to(secured, host, query, has_ca, is_trusted):
    server, port, ca = secured
    url = f"rediss://:{server.password}@{host}:{port}/0{query.format(ca=ca)}"
    assert send(server, OPRISK_BROKER_URL=url, OPRISK_BROKER_CA_FILE=ca if has_ca else "") == (is_trusted, is_trusted)


def test_celerys_own_variables_do_not_redirect_jobs(secured):
    server = secured[0]
    others = dict.fromkeys(("CELERY_BROKER_URL", "CELERY_BROKER_WRITE_URL"), "memory://")
    assert send(server, OPRISK_BROKER_URL=server.url, **others) == (True, 1)


@pytest.mark.parametrize(
    ("given", "cure"),
    [
        ({"broker_url": "redis://never-contacted", "broker_ca_file": __file__}, "rediss://"),
        ({"broker_url": "rediss://never-contacted?ssl_cert_reqs=yes"}, "required, optional or none"),
    ],
)
def test_tls_settings_that_cannot_work_are_refused(given, cure):
    with pytest.raises(ValidationError, match=cure):
        Settings(**given)


def test_jobs_go_through_sentinels_of_which_the_first_is_down(secured, tmp_path):
    server, port, secret = secured[0], free_port(), "sentinel-secret-for-tests"
    (tmp_path / "sentinel.conf").write_text(
        f"bind 127.0.0.1\nport {port}\nrequirepass {secret}\nsentinel monitor jobs 127.0.0.1 {server.port} 1\n"
        f"sentinel auth-pass jobs {server.password}\n"
    )
    url = ";".join(f"sentinel://:{server.password}@127.0.0.1:{each}/0" for each in (free_port(), port))
    settings = {"broker_url": url, "sentinel_master": "jobs", "sentinel_password": secret}
    with (
        Process(["redis-server", "sentinel.conf", "--sentinel"], tmp_path / "sentinel.log", cwd=tmp_path) as sentinel,
        deployment(tmp_path, "tests.service.jobs.toys", **settings) as processes,
    ):
        sentinel.start().logged("monitor master")
        client, worker = processes.api().client, processes.worker()
        assert client.get("/health/ready").json()["broker"] == "up"
        assert calculate(client, "/v1/toys", {}) == calm_result()
        assert secret not in worker.log
        assert server.password not in worker.log


def test_celerys_own_command_keeps_blas_to_one_thread_before_numpy_loads():
    code = "import os, sys, workers; print(os.environ['OPENBLAS_NUM_THREADS'], 'numpy' in sys.modules)"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "8"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=ROOT).split() == [b"1", b"False"]
