"""What an import answers."""

from typing import Any, Literal

from pydantic import Field

from service.imports.files.worksheet import WorkbookFormat
from service.imports.options import FieldName
from service.problems import Fault
from service.schemas.base import Result, Warnings, example

MAX_LISTED = 100
"""Errors, and ignored rows, that an answer lists. Its counts are of all."""


class IgnoredRow(Result):
    """A row under the header that is not a loss."""

    sheet: str | None = Field(default=None, exclude_if=lambda sheet: sheet is None)
    """The sheet of a workbook, if several were read."""
    row: int
    """Counted as a spreadsheet shows it."""
    reason: Literal["totals", "header", "note", "other_side"]
    """A total or a subtotal, the header or a title again, a note under the last loss, or a row that is not on the
    `loss_side`."""


class ReadAs(Result):
    """How the file was read."""

    format: Literal["csv", WorkbookFormat]
    """`csv` is text with any separator. Of a packed file, the format of what it holds."""
    encoding: str | None
    """Null for a workbook."""
    separator: str | None
    """Null for a workbook."""
    sheet: str | None
    """Null for text. If several were read, the first, which the header and the columns here are of."""
    sheets: list[str] = Field(default=[])
    """All that were read."""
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


class YearTotal(Result):
    """The losses of one year."""

    year: int
    """Of the date that models go by."""
    count: int
    """The number of losses."""
    total_gross_amount: str
    """In the dataset's currency."""


class CurrencyTotal(Result):
    """The losses in one currency."""

    currency: str
    """Its ISO code."""
    count: int
    """The number of losses."""
    total_gross_amount: str
    """In that currency."""


class UnusedColumn(Result):
    """A column that no field was read from. Its cells go to `attributes`, unless they only number the rows."""

    sheet: str | None
    """Null unless several were read."""
    header: str
    """`column C` if it has none."""
    examples: list[str]
    """Its first few distinct cells."""


class Preview(Result):
    """What a dry run found, to be checked against the file."""

    losses: list[dict[str, Any]]
    """The first ten, with the fields that they would be stored with. Empty fields are left out."""
    years: list[YearTotal]
    """Totals of all the losses that were read, by year. Empty for a key without the scope `read`."""
    currencies: list[CurrencyTotal]
    """The same by currency."""
    unused_columns: list[UnusedColumn]
    """Every column that was not used."""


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
    preview: Preview | None = None
    """Null unless this is a dry run."""
    warnings: Warnings
