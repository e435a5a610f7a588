"""The how-to of approved figures, run with a client that is generated from a live service."""

import os
import re
import subprocess

from tests.support.api import ADMIN_KEY
from tests.support.processes import ROOT, deployment
from tests.support.servers import missing

GENERATOR = ROOT / ".venv" / "generator" / "bin"
PAGE = (ROOT / "docs" / "how-to" / "approving-capital.md").read_text()
# A generated client hands over a result that it cannot parse as a plain dictionary, without a word.
EVERY_JOB_PARSES = """
from oprisk_client.api.jobs import list_jobs

jobs = list_jobs.sync(client=admin).items
assert len(jobs) == 3 and jobs[0].headline.capital == latest.capital
assert not any(isinstance(read_job.sync(job.id, client=admin).result, dict) for job in jobs)
assert isinstance(latest.as_of, date) and isinstance(again.result.inputs.observed_to, date)
"""


def test_a_generated_client_goes_from_losses_to_an_approved_figure_and_again(tmp_path):
    if not (GENERATOR / "openapi-python-client").exists():
        missing("openapi-python-client is not in .venv/generator (`make test` puts it there)")
    commands, script = ("".join(re.findall(rf"^```{kind}\n(.*?)^```", PAGE, re.M | re.S)) for kind in ("sh", "python"))
    folder = tmp_path / "client"
    folder.mkdir()
    (folder / "service").symlink_to(ROOT / "service")
    with deployment(tmp_path, path_prefix="/oprisk") as processes:
        path = os.pathsep.join([str(GENERATOR), os.environ["PATH"]])
        api = processes.api()
        # The first request builds the description, which on a busy machine outlasts the generator's patience.
        api.client.get("/openapi.json").raise_for_status()
        environment = {"PATH": path, "URL": f"{api.url}/oprisk", "KEY": ADMIN_KEY}
        for command in (["sh", "-ec", commands], [GENERATOR / "python", "-c", script + EVERY_JOB_PARSES]):
            ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "approved by controller@bank.example" in ran.stdout
