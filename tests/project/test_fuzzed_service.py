"""Schemathesis, seeded, against a live service: no 500, and every answer as `openapi.yaml` describes it."""

import subprocess
import sys

from tests.support.api import ADMIN_KEY
from tests.support.examples import load_demo
from tests.support.processes import ROOT, deployment, eventually

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Most made-up names find no dataset, so some requests are pointed at one that is there.
CONFIGURATION = """
[dictionaries.names]
values = ["legal"]

[parameters]
"path.name" = { dictionary = "names", probability = 0.7 }
"""
SMALL_LIMITS = {"max_simulated_losses": 10**7, "max_simulated_years": 10**6, "max_replicates": 999}


def test_no_request_breaks_the_service_or_its_description(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION)
    with deployment(tmp_path, **SMALL_LIMITS) as processes:
        api = processes.api()
        load_demo(api.client)
        command = [sys.executable, "-m", "schemathesis.cli", "run", ROOT / "openapi.yaml", "--url", api.url]
        command += ["--header", f"Authorization: Bearer {ADMIN_KEY}", "--checks", CHECKS, "--seed", "2012"]
        command += ["--phases", "examples,fuzzing", "--max-examples", "25", "--generation-database", "none"]
        command += ["--suppress-health-check", "all", "--request-timeout", "120", "--no-color"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert run.returncode == 0, run.stdout[-8000:] + run.stderr

        def jobs(state):
            return api.client.get("/v1/jobs", params={"state": state, "limit": 1000}).json()["items"]

        eventually(lambda: not jobs("queued") and not jobs("running"), "the jobs to end", seconds=600)
        assert jobs("succeeded")
        assert [job["request"] for job in jobs("failed") if job["error"]["status"] >= 500] == []
