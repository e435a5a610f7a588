"""What an import answers."""

from typing import Literal

from service.imports.options import FieldName
from service.problems import Fault
from service.schemas.base import Result, Warnings, example

MAX_LISTED = 100
"""Errors, and ignored rows, that an answer lists. Its counts are of all."""


class IgnoredRow(Result):
    """A row under the header that is not a loss."""

    row: int
    """Counted as a spreadsheet shows it."""
    reason: Literal["totals", "header", "note"]
    """A total or a subtotal, the header or a title again, or a note under the last loss."""


class ReadAs(Result):
    """How the file was read."""

    format: Literal["csv", "xlsx"]
    """`csv` is text with any separator."""
    encoding: str | None
    """Null for a workbook."""
    separator: str | None
    """Null for a workbook."""
    sheet: str | None
    """Null for text."""
    header_row: int
    """The rows above it are titles."""
    columns: dict[FieldName, str]
    """The header that each field was read from."""
    attributes: list[str]
    """The other headers, whose cells went to `attributes`."""
    date_order: str | None
    """`dmy`, `mdy` or `ymd`; `mixed` if columns differ; null if the dates read the same in any order."""
    decimal: str | None
    """`point` or `comma`; `mixed` if columns differ; null if the amounts read the same with either."""
    scale: float
    """What the amounts were multiplied by."""
    currencies: dict[str, int]
    """The number of losses read in each currency."""


class ImportResult(Result):
    """What an import did or, in a dry run, would do."""

    model_config = example(
        {
            "created": 9,
            "updated": 0,
            "unchanged": 0,
            "rejected": 1,
            "errors": [
                {
                    "row": 7,
                    "column": "Gross Loss",
                    "value": "see note",
                    "detail": "'see note' is not an amount. Write a number, such as 12500.00.",
                }
            ],
            "ignored": 1,
            "ignored_rows": [{"row": 15, "reason": "totals"}],
            "dry_run": False,
            "revision": 2,
            "read_as": {
                "format": "csv",
                "encoding": "utf-8",
                "separator": ";",
                "sheet": None,
                "header_row": 3,
                "columns": {"id": "Event ID", "accounted_on": "Accounting Date", "gross_amount": "Gross Loss"},
                "attributes": ["Branch"],
                "date_order": "dmy",
                "decimal": "comma",
                "scale": 1,
                "currencies": {"EUR": 9},
            },
            "warnings": [],
        }
    )

    created: int
    """Losses that are new."""
    updated: int
    """Losses that got a new version."""
    unchanged: int
    """Losses that the register already held just so."""
    rejected: int
    """Rows with an error, which `on_error=skip` passed over."""
    errors: list[Fault]
    """The first 100 errors, each with its row, column and value."""
    ignored: int
    """Rows under the header that are neither empty nor losses."""
    ignored_rows: list[IgnoredRow]
    """The first 100 of those."""
    dry_run: bool
    """If true, nothing was stored."""
    revision: int
    """The dataset's revision afterwards."""
    read_as: ReadAs
    """How the file was read."""
    warnings: Warnings
