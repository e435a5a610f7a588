"""A filled database, with the answers that it gave, so that a restored or an upgraded one can be held to them.

`python -m tests.support.stored` freezes the current format in tests/fixtures. Do that once for each new format.
"""

import gzip
import json
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from service.access.callers import Scope
from service.demo.examples import legal_losses
from service.migrate import migrate
from tests.support.api import WAIT, calculate, finished, new_key, running_app
from tests.support.figures import approve
from tests.support.register import Register
from tests.support.servers import missing, scratch_postgres

FIXTURES = Path(__file__).parents[1] / "fixtures"

_AWKWARD_ID = "OR/2024/1 ü"
_CELL = {"frequency": {"family": "poisson", "mean": 2}, "severity": {"family": "lognormal", "mu": 1, "sigma": 2}}
RETRIED = {"url": "/v1/datasets/made-up/losses", "json": {"gross_amount": "7.10", "accounted_on": "2024"}}


def fill(client):
    """Store something of every kind. Gives the answers to keep, and a key's headers for sending `RETRIED` again."""
    rates = [{"currency": "USD", "from": "2020-01-01", "rate": "0.9"}]
    made_up, loss = "/v1/datasets/made-up", {"gross_amount": "99999999999999.99", "accounted_on": "2024-03-15"}
    details = {"currency": "USD", "event_type": "Ext", "description": "=1+1 'é'\n", "attributes": {"branch": [7]}}
    writes = [
        ("PUT", made_up, {"currency": "EUR", "exchange_rates": rates, "aliases": {"event_type": {"Ext": "ET2"}}}),
        (
            "POST",
            f"{made_up}/losses",
            [{"id": _AWKWARD_ID, **loss, **details}, {"id": "gone", **loss, "group_id": "g"}],
        ),
        ("POST", f"{made_up}/losses/gone/postings", {"on": "2024-06-01", "amount": "5.5", "kind": "recovery"}),
        ("PATCH", made_up, {"cell_thresholds": [{"event_type": "ET2", "collection_threshold": 10}]}),
        ("DELETE", f"{made_up}/losses/gone", None),
        ("PUT", "/v1/datasets/archived", {"currency": "CHF", "kind": "external"}),
        ("DELETE", "/v1/datasets/archived", None),
        ("PUT", "/v1/datasets/legal", legal_losses().settings),
    ]
    for method, path, body in writes:
        client.request(method, path, json=body).raise_for_status()
    finished(client, client.post("/v1/datasets/legal/imports", content=legal_losses().csv, headers=WAIT))
    finished(client, client.post("/v1/datasets/legal/imports", content=b"no table here", headers=WAIT))
    calculate(client, "/v1/aggregations", {**_CELL, "metadata": {"ticket": "1"}})
    run = finished(client, client.post("/v1/capital-runs", json={"dataset": "legal"}, headers=WAIT))
    approve(Register(client, "legal"), run, overlay={"amount": "0.10", "reason": "Made up"})
    for path in ("severity-fits", "frequency-fits", "tail-analyses"):
        calculate(client, f"/v1/{path}", {"data": {"dataset": "legal"}, "replicates": 19})
    calculate(client, "/v1/block-maxima", {"data": {"amounts": [n**1.5 for n in range(1, 200)]}})
    retry_headers = {**new_key(client, Scope.WRITE_LOSSES, datasets=["made-up"]), "Idempotency-Key": "once"}
    retried = client.post(**RETRIED, headers=retry_headers).json()

    paths = [
        "/v1/datasets",
        "/v1/datasets/archived?revision=1",
        "/v1/datasets/legal/losses",
        "/v1/datasets/legal/capital-figures",
        "/v1/datasets/legal/capital?as_of=2024-12-31",
        "/v1/keys",
        "/v1/audit-log",
        "/v1/jobs",
    ]
    paths += [f"{made_up}/losses/{quote(name, safe='')}/history" for name in (_AWKWARD_ID, "gone")]
    paths += [f"{made_up}{part}?revision={number}" for part in ("", "/losses") for number in range(1, 7)]
    paths += [f"/v1/jobs/{job['id']}" for job in client.get("/v1/jobs").json()["items"]]
    answers = {path: client.get(path).raise_for_status().json() for path in paths}
    return {"answers": answers, "retry_headers": retry_headers, "retried": retried}


def narrowed(answer, earlier):
    """`answer` without the fields that have been added since `earlier`."""
    if isinstance(answer, dict) and isinstance(earlier, dict):
        return {name: narrowed(value, earlier[name]) for name, value in answer.items() if name in earlier}
    if isinstance(answer, list) and isinstance(earlier, list) and len(answer) == len(earlier):
        return list(map(narrowed, answer, earlier))
    return answer


def assert_whole(client, kept):
    for path, earlier in kept["answers"].items():
        assert narrowed(client.get(path).json(), earlier) == earlier, path
    assert client.post(**RETRIED, headers=kept["retry_headers"]).json() == kept["retried"]
    assert client.post(**RETRIED).json()["revision"] == kept["retried"]["revision"] + 1


def postgres_tool(name, *arguments):
    if shutil.which(name) is None:
        missing(f"{name} is not installed")
    return subprocess.run([name, "--no-owner", *arguments], check=True, capture_output=True, text=True).stdout


def _freeze(kind, url, dump):
    with TemporaryDirectory() as folder, running_app(Path(folder), database_url=url) as client:
        frozen = {**fill(client), "sql": dump()}
        path = FIXTURES / f"format-{migrate(client.app.state.database)}-{kind}.json.gz"
    FIXTURES.mkdir(exist_ok=True)
    with path.open("xb") as file:
        file.write(gzip.compress(json.dumps(frozen, indent=1).encode(), mtime=0))


def _postgres_script(url):
    # Without the lines that only psql understands, or that depend on the server's version.
    return re.sub(
        r"^(\\\w+ \w+|SET \w+_timeout = 0;)$", "", postgres_tool("pg_dump", "--inserts", url), flags=re.MULTILINE
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, closing(sqlite3.connect(f"{scratch}/frozen.sqlite")) as connection:
        _freeze("sqlite", f"sqlite:///{scratch}/frozen.sqlite", lambda: "\n".join(connection.iterdump()))
    with scratch_postgres() as postgres:
        _freeze("postgres", postgres, lambda: _postgres_script(postgres))
