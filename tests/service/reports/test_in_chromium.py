"""Every report in a real browser: on a phone, at the width of A4 paper with its print styles, and on a desk."""

import html
import json
import os
import re
import shutil
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import pytest

from tests.support.reports import report
from tests.support.servers import missing


@contextmanager
def serving(pages):
    """The server's address, and the paths that it was asked for."""
    asked = set()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.add(path := urlsplit(self.path).path)
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(pages.get(path, "").encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


def run_chromium(url, profile, action):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        missing("Chromium is not on the PATH")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--hide-scrollbars", action]
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    command = [chromium, *flags, *as_root, f"--user-data-dir={profile}", url]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout


def test_reports_fit_every_width_fetch_nothing_and_run_nothing(client, jobs, tmp_path):
    pages = {f"/{name.replace(' ', '-')}": report(client, job).text for name, job in jobs.items()}
    # Without its policy, so that the escaping is tested alone.
    pages["/unguarded"], removed = re.subn(r"<meta http-equiv[^>]*>", "", pages["/awkward"])
    assert removed == 1

    with serving({"/": Path(__file__).with_name("measure.html").read_text(), **pages}) as (address, asked):
        document = run_chromium(f"{address}/?{urlencode({'page': list(pages)}, doseq=True)}", tmp_path, "--dump-dom")

    findings = json.loads(html.unescape(re.search(r'id="findings">(.*?)</pre>', document)[1]))
    assert len(findings) == 3 * len(pages)
    assert {view: faults for view, faults in findings.items() if faults} == {}
    assert asked == {"/", *pages}


@pytest.mark.parametrize("name", ["56 cells", "awkward"])
def test_the_summary_prints_on_two_pages(client, jobs, tmp_path, name):
    with serving({"/": report(client, jobs[name], "summary").text}) as (address, _):
        run_chromium(address, tmp_path, f"--print-to-pdf={tmp_path / 'summary.pdf'}")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "summary.pdf").read_bytes())) == 2
