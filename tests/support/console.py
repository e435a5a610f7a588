"""The console without a browser."""

import html
import re

from fastapi.testclient import TestClient

from tests.support.api import ADMIN_KEY
from tests.support.processes import eventually


class Visitor:
    """Someone with cookies of their own, and no bearer key."""

    def __init__(self, client, key=ADMIN_KEY, base_url="http://testserver"):
        self.http, self.token = TestClient(client.app, base_url=base_url), None
        if key:
            self.sign_in(key if isinstance(key, str) else key["Authorization"].split()[1])

    def sign_in(self, key, **fields):
        answer = self.http.post("/console/sign-in", data={"key": key, **fields})
        self.token = attribute(answer, 'name="csrf_token" value')
        return answer

    def get(self, path="", **query):
        return self.http.get(f"/console/{path}", params=query or None)

    def post(self, path, fields=(), **options):
        return self.http.post(f"/console/{path}", data={"csrf_token": self.token, **dict(fields)}, **options)

    @property
    def is_signed_in(self):
        return not self.get().url.path.endswith("/sign-in")

    def ended(self, answer):
        """The page of a job, once it has ended."""
        if progress := attribute(answer, "data-progress"):
            eventually(lambda: self.http.get(progress).json()["ended"])
            return self.http.get(attribute(answer, "data-then"))
        return answer

    def send(self, url, content):
        """As the script sends a file."""
        files, headers = {"file": ("made-up.csv", content)}, {"X-CSRF-Token": self.token}
        return self.ended(self.http.post(url, files=files, headers=headers))


def attribute(answer, name):
    found = re.search(f'{name}="([^"]*)"', answer.text)
    return found and html.unescape(found[1])


def text_of(answer):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", answer.text)).split())


def error_beside(answer, field):
    found = re.search(rf'id="field-{re.escape(field)}-note">\s*<p class="error"[^>]*>([^<]*)', answer.text)
    assert found and answer.status_code == 422, text_of(answer)
    return html.unescape(found[1])
