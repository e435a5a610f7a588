"""The limit and the deadline of headers, against a real server."""

import json
import socket
from http.client import HTTPResponse

import pytest

from tests.support.api import ADMIN_KEY
from tests.support.processes import PATIENCE_SECONDS, deployment

LIMIT = 4096
START = b"GET /health/live HTTP/1.1\r\nHost: here\r\nX-Padding: "


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with deployment(tmp_path_factory.mktemp("headers"), max_header_bytes=LIMIT, header_seconds=1) as processes:
        yield processes.api()


@pytest.fixture
def line(api):
    with socket.create_connection(("127.0.0.1", api.client.base_url.port), timeout=PATIENCE_SECONDS) as line:
        yield line


def ask(line, sent):
    line.sendall(sent)
    with HTTPResponse(line) as response:
        response.begin()
        return response.status, json.loads(response.read()).get("code")


def of_size(size):
    return START.ljust(size - 4, b"x") + b"\r\n\r\n"


def test_the_limit_is_exact_and_for_each_request_alone(line):
    assert [ask(line, of_size(size)) for size in (LIMIT, LIMIT, LIMIT + 1)] == [
        (200, None),
        (200, None),
        (431, "limit_exceeded"),
    ]


def test_a_client_that_sends_far_too_much_is_still_told_why(line):
    assert ask(line, of_size(2**20)) == (431, "limit_exceeded")


def test_a_body_does_not_count(api):
    assert api.client.put("/v1/datasets/bank", content='{"currency": "EUR"}' + " " * 50 * LIMIT).status_code == 201


def test_endless_trailers_end_the_connection(line):
    head = f"PUT /v1/datasets/x HTTP/1.1\r\nAuthorization: Bearer {ADMIN_KEY}\r\nTransfer-Encoding: chunked\r\n\r\n"
    line.sendall(head.encode() + b"1\r\n{\r\n0\r\nX: " + b"x" * 3 * LIMIT)
    assert line.recv(1) == b""


@pytest.mark.parametrize("unfinished", [START, b"\r\n"])
def test_unfinished_headers_meet_their_deadline(line, unfinished):
    assert ask(line, of_size(100)) == (200, None)
    assert ask(line, unfinished) == (408, "header_timeout")


def test_a_connection_that_sends_nothing_is_closed(line):
    assert line.recv(1) == b""
