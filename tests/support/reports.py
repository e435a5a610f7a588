"""Jobs to report on, and what their reports say."""

from html.parser import HTMLParser
from io import BytesIO

import openpyxl

from tests.support.api import WAIT, finished
from tests.support.banks import PATH

LOGNORMAL = {"model": {"families": ["lognormal"]}}
AWKWARD_NAMES = (
    "</text></svg><script>document.title='ran'</script>",
    '"><img src=/fetched onerror="document.title=`ran`">',
    "=1+1",
    "<r>{{ 7 * 7 }} &amp; [a]:*?</r>",
    "Wholesale" * 20,
)


def succeeded(client, path, body, headers=None):
    job = finished(client, client.post(path, json=body, headers=WAIT | (headers or {})))
    assert job["state"] == "succeeded", job["error"]
    return job


def capital_run(client, register, **settings):
    return succeeded(client, PATH, {"dataset": register.name, "uncertainty": {"replicates": 50}, **settings})


def stated_cell(name, scale=1000.0, xi=0.4):
    severity = {"family": "gpd", "xi": xi, "scale": scale}
    return {"name": name, "frequency": {"family": "poisson", "mean": 5}, "severity": severity}


def report(client, job, format="html"):
    response = client.get(f"/v1/jobs/{job['id']}/report", params={"format": format})
    assert response.status_code == 200, response.text
    return response


class Page(HTMLParser):
    """A report's tags, attributes and text, and the rows of each table under its title."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.tables = set(), [], {}
        self._texts, self._open, self._title, self._rows = [], [], "", []
        self.feed(html)
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        if tag != "meta":
            self._open.append(tag)
        if tag == "table":
            self._rows = self.tables.setdefault(self._title, [])
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, text):
        if "style" not in self._open:
            self._texts.append(text)
        if self._open[-1:] == ["h3"]:
            self._title = text.strip() or self._title
        elif {"td", "th"} & set(self._open):
            self._rows[-1][-1] += text

    def handle_startendtag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes


def workbook(content):
    return openpyxl.load_workbook(BytesIO(content))


def rows_of(sheet):
    headings, *rows = sheet.iter_rows(min_row=4, values_only=True)
    return [dict(zip(headings, row, strict=True)) for row in rows]
