"""Sending made-up files to the service, and reading the register back."""

import io
from decimal import Decimal

import openpyxl

from tests.support.api import WAIT, finished, fresh_name

AMOUNTS = ("gross_amount", "recovery_amount", "insurance_recovery_amount")
CONTENT = (
    *AMOUNTS,
    *("id", "currency", "accounted_on", "discovered_on", "occurred_on", "business_line", "event_type", "unit"),
    *("group_id", "description", "attributes", "postings", "censored"),
    *(
        "credit_boundary",
        "market_boundary",
        "event_subtype",
        "flags",
        "legal_entity",
        "legal_entity_code",
        "legal_entity_code_type",
    ),
)


class Register:
    """A fresh dataset."""

    def __init__(self, client, **settings):
        self.client, self.name = client, fresh_name()
        self.path = f"/v1/datasets/{self.name}"
        client.put(self.path, json={"currency": "EUR", **settings}).raise_for_status()

    def send(self, content, **options):
        """The job's result, or the problem, whether that comes at once or from the job."""
        params = {name.replace("column_", "column."): value for name, value in options.items()}
        response = self.client.post(f"{self.path}/imports", content=content, params=params, headers=WAIT)
        if response.status_code >= 400:
            return None, response.json()
        job = finished(self.client, response)
        return job["result"], job["error"]

    def take(self, content, **options):
        result, problem = self.send(content, **options)
        assert problem is None, problem
        return result

    def refuse(self, content, **options):
        before = self.revision
        result, problem = self.send(content, **options)
        assert problem is not None, result
        assert 400 <= problem["status"] < 500, problem
        assert self.revision == before
        return problem

    @property
    def revision(self):
        return self.client.get(self.path).json()["revision"]

    def losses(self):
        items = self.client.get(f"{self.path}/losses", params={"limit": 1000}).json()["items"]
        return [{name: item[name] for name in CONTENT} for item in items]

    def column(self, name):
        """In order of id."""
        return [loss[name] for loss in self.losses()]

    def by_value(self):
        """The losses, with 100 equal to 100.00."""
        return [loss | {name: Decimal(loss[name] or 0) for name in AMOUNTS} for loss in self.losses()]

    def export(self, format, **params):
        return self.client.get(f"{self.path}/export", params={"format": format, **params}).raise_for_status().content


def codes(result):
    return [warning["code"] for warning in result["warnings"]]


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def workbook(*sheets, edit=None):
    """Written by openpyxl, which shares no code with the reader. Each sheet is a name and its rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
