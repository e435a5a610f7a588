"""`oprisk demo`: the real service on a scratch database, used over HTTP as a client would use it."""

import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx

from service.cli.display import print_capital, progress_bar, say
from service.cli.server import listen, make_server
from service.cli.startup import scratch_settings
from service.demo.examples import Example, legal_losses, made_up_bank
from service.problems import Problem
from service.reports import format_of

_POLL_SECONDS = 0.1


@contextmanager
def _scratch_service() -> Iterator[httpx.Client]:
    key = secrets.token_urlsafe(32)
    with TemporaryDirectory(prefix="oprisk-") as folder, listen("127.0.0.1", 0) as listener:
        server = make_server(scratch_settings(Path(folder), admin_key=key))
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
        serving.start()
        headers = {"Authorization": f"Bearer {key}"}
        try:
            with httpx.Client(base_url=address, headers=headers, timeout=300, trust_env=False) as client:
                say(f"The service runs at {address}, on a scratch database.")
                yield client
        finally:
            server.should_exit = True
            serving.join()


def _accepted(response: httpx.Response) -> httpx.Response:
    if response.is_error:
        raise _problem(response.json())
    return response


def _problem(body: dict[str, Any]) -> Problem:
    return Problem(body["status"], body["code"], body["detail"])


def _finished(client: httpx.Client, submitted: httpx.Response, label: str) -> Any:
    job = _accepted(submitted).json()
    with progress_bar(label) as show:
        while job["state"] in ("queued", "running"):
            time.sleep(_POLL_SECONDS)
            job = _accepted(client.get(f"/v1/jobs/{job['id']}")).json()
            show(job["progress"])
    if job["error"]:
        raise _problem(job["error"])
    return job


def _show_capital(client: httpx.Client, example: Example) -> str:
    """Returns the id of the capital run."""
    path = f"/v1/datasets/{example.name}"
    say(f"\n{example.settings['description']}")
    _accepted(client.put(path, json=example.settings))
    _finished(client, client.post(f"{path}/imports", content=example.csv), f"POST {path}/imports")
    run = _finished(client, client.post("/v1/capital-runs", json={"dataset": example.name}), "POST /v1/capital-runs")
    print_capital(run["result"])
    return str(run["id"])


def run_demo(report: Path) -> None:
    with _scratch_service() as client:
        _show_capital(client, legal_losses())
        job_id = _show_capital(client, made_up_bank())
        with progress_bar("GET /v1/jobs/{id}/report"):
            report.write_bytes(
                _accepted(client.get(f"/v1/jobs/{job_id}/report", params={"format": format_of(report)})).content
            )
    say(f"\nOpen the made-up bank's report: {report.resolve()}")
