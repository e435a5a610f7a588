"""What a caller may say about a file. Each option settles something that a file can leave open."""

import codecs
import re
from typing import Literal, get_args

from pydantic import Field, field_validator

from service.losses.fields import Day
from service.losses.values import parse_day
from service.schemas.base import Name, Schema, Text

FieldName = Literal[
    "id",
    "accounted_on",
    "discovered_on",
    "occurred_on",
    "gross_amount",
    "currency",
    "recovery_amount",
    "insurance_recovery_amount",
    "business_line",
    "event_type",
    "unit",
    "group_id",
    "description",
    "attributes",
    "postings",
    "censored",
    "credit_boundary",
    "market_boundary",
    "event_subtype",
    "flags",
    "legal_entity",
    "legal_entity_code",
    "legal_entity_code_type",
]
FIELDS: tuple[FieldName, ...] = get_args(FieldName)
ORIGINAL_FIELDS = FIELDS[: FIELDS.index("postings") + 1]
"""Every export has these, whichever version wrote it, and the ids that are made for rows depend on them alone."""
DATE_FIELDS: tuple[FieldName, ...] = ("accounted_on", "discovered_on", "occurred_on")
AMOUNT_FIELDS: tuple[FieldName, ...] = ("gross_amount", "recovery_amount", "insurance_recovery_amount")

ALL_SHEETS = "*"
DATE_ORIGINS = {
    "sas": "1960-01-01",
    "stata": "1960-01-01",
    "r": "1970-01-01",
    "unix": "1970-01-01",
    "excel": "1899-12-30",
    "excel1904": "1904-01-01",
}

# Python offers these as codecs, but no file is saved in them.
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined", "charmap")


class ReadingOptions(Schema):
    """The options that are single query parameters."""

    dry_run: bool = False
    """Report what would happen, and store nothing."""
    on_error: Literal["reject", "skip"] = "reject"
    """With `reject`, one bad row stores nothing. With `skip`, the good rows are stored."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read 03/04/2021. `ymd` is for years of two digits that come first. Default: as the column shows."""
    date: Day | None = None
    """For a file with no dates: the day, month (`2019-03`) or year of every loss."""
    date_origin: Name | None = None
    """Day 0 of dates that are written as day numbers: a date, or `sas`, `stata`, `r`, `unix`, `excel` or `excel1904`.
    Default: as spreadsheets count."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, which settles 1,250. Default: as the column shows."""
    encoding: Name | None = None
    """A text file's encoding, such as `cp1250`. A byte-order mark outranks it. Default: detected."""
    sheet: Name | None = None
    """A workbook's sheet, by name or by number from 1, or `*` for all that hold losses; or a file in a zip archive.
    Default: the one visible sheet that holds losses."""
    currency: str | None = Field(default=None, pattern="^[A-Z]{3}$")
    """The currency of amounts that name none, or only a shared sign such as $. Default: the dataset's."""
    scale: float | None = Field(default=None, gt=0, le=1e12)
    """Multiplies every amount: 1000 for a file in thousands. Needed if the file states a scale."""
    sign: Literal["positive", "negative"] = "positive"
    """`negative` for a ledger that writes gross losses with a minus or in brackets."""
    loss_side: Name | None = None
    """In a file with a column of debits and credits, the side that is a loss: as the file writes it, or `debit` or
    `credit`. Rows on the other side are left out and listed."""
    side_column: Text | None = None
    """The header of the column of debits and credits; empty for none. Default: known by its cells."""

    @field_validator("date_origin")
    @classmethod
    def _date_of_origin(cls, given: str | None) -> str | None:
        if given is None:
            return None
        origin = DATE_ORIGINS.get(given.lower(), given)
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", origin):
            raise ValueError(f"Give a whole date, such as 1960-01-01, or one of {', '.join(DATE_ORIGINS)}.")
        return parse_day(origin)

    @field_validator("encoding")
    @classmethod
    def _name_encoding(cls, given: str | None) -> str | None:
        if given is None:
            return None
        try:
            name = codecs.lookup("cp1252" if given.lower() == "ansi" else given).name
            b"1234".decode(name, "ignore")
        except (LookupError, ValueError):
            name = "undefined"
        if name in _NOT_FOR_FILES:
            raise ValueError("This is no known encoding. Give one such as utf-8, utf-16, cp1252 or cp1250.")
        return name.removesuffix("-sig")


class ImportOptions(ReadingOptions):
    """How to read a file, and what to do with it."""

    columns: dict[FieldName, Text] = Field(default={})
    """The header to read each field from, sent as `column.FIELD=HEADER`. An empty header reads it from none."""
