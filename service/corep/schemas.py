"""What the return and the trace of a cell take, and what they give."""

from datetime import date
from typing import Literal

from pydantic import Field, field_validator

from service.losses.fields import WholeDate
from service.losses.web import AtRevision, Paging
from service.schemas.base import Page, Result, Revision, Warnings, example

INSTRUCTIONS = (
    "Implementing Regulation (EU) 2021/451, Annex II, points 142 to 157. It ceased to apply in 2025, though the "
    "templates continue. The edition that the EBA now publishes was not seen: check it before you file."
)
CHOICES = (
    "What was reported earlier is read from `filed_revision`. Without one, an event counts as reported earlier if its "
    "gross loss had reached the threshold by the last 31 December.",
    "Adjustments that net to zero are not counted.",
    "Working days are Monday to Friday, counted from the loss's first posting. A rapid recovery needs a dated posting, "
    "and comes off the loss on the loss's own date.",
    "A group takes the event type and the threshold of its largest loss. A loss has the threshold of its own date.",
    "Recoveries of events under the threshold are left out.",
    "An event that was reported earlier is adjusted in the business lines and the event type that it has now.",
    "A loss with no event type is in column 0080 alone, and one with no business line in the total block alone.",
    "Columns 0090 and 0100 give the thresholds that held in the period, on each of a line's eight rows.",
    "In C 17.02, columns 0080 to 0160 follow the order of the lines in C 17.01. The business unit is the loss's "
    "`unit`.",
)

_EVENT = {"id": "A", "loss_ids": ["A"], "status": "new", "amount": "150000", "gross_before": "0", "gross_now": "150000"}
_ABOUT = {"dataset": "bank", "revision": 7, "filed_revision": None, "currency": "EUR", "as_of": "2025-12-31"}


class C17Options(AtRevision):
    as_of: WholeDate
    """The period's last day: a 30 June or a 31 December. The period starts on 1 January."""
    filed_revision: Revision | None = None
    """The revision from which last December's return was filed. An older event that was captured since is then new."""

    @field_validator("as_of")
    @classmethod
    def _ends_a_period(cls, day: date) -> date:
        if (day.month, day.day) not in ((6, 30), (12, 31)):
            raise ValueError(f"A return ends on 30 June or 31 December. Give {day.year}-06-30 or {day.year}-12-31.")
        return day


class C17Query(C17Options):
    format: Literal["json", "xlsx", "csv"] = "json"
    """`xlsx` lays out both templates with their codes and labels. `csv` has a line for each cell."""


class CellQuery(C17Options, Paging):
    row: str = Field(pattern=r"^\d{4}$")
    """A row code of C 17.01, such as `0920`."""
    column: str = Field(pattern=r"^\d{4}$")
    """A column code, from `0010` to `0080`."""


class _About(Result):
    dataset: str
    """Its name."""
    revision: int
    """The revision that was read."""
    filed_revision: int | None
    """As asked."""
    currency: str
    """Of every amount here."""
    as_of: date
    """The period's last day."""


class C17Return(_About):
    """COREP C 17.01 and C 17.02 for one period."""

    model_config = example(
        {
            **_ABOUT,
            "c17_01": {"0910": {"0020": 1, "0080": 1}, "0920": {"0020": 150000.0, "0080": 150000.0}},
            "c17_02": [{"0010": "OR-2025-0117", "0020": "2025-03-10", "0050": "external_fraud", "0060": 150000.0}],
            "instructions": INSTRUCTIONS,
            "choices": CHOICES[1:2],
            "left_out": {},
            "warnings": [],
        }
    )

    c17_01: dict[str, dict[str, int | float]]
    """Each figure, by row code and column code. Column 0100 is there only where a line's thresholds differ."""
    c17_02: list[dict[str, str | float | None]]
    """The largest new events, largest first, each by column code. What the register does not hold is null."""
    instructions: str
    """The edition that was followed."""
    choices: list[str]
    """What was chosen where the instructions are silent."""
    left_out: dict[str, int]
    """How many of the period's losses are in no cell, by the code of the warning that says why."""
    warnings: Warnings


class TracedEvent(Result):
    """An event behind a cell. In a line's rows, its losses and amounts are those in that line. Money is exact."""

    model_config = example(_EVENT)

    id: str
    """The group's id, or else the loss's."""
    loss_ids: list[str]
    """Its losses."""
    status: Literal["new", "adjusted", "unchanged"]
    """An unchanged event has only recoveries to report."""
    amount: str
    """What it adds to the cell. For a cell that counts events, its new amount or its adjustment."""
    gross_before: str
    """What was reported of it up to last year."""
    gross_now: str
    """Its cumulative gross loss at the period's end."""


class CellTrace(Page[TracedEvent], _About):
    """A cell of C 17.01 and the events behind it, largest first."""

    model_config = example(
        {
            **_ABOUT,
            "row": "0920",
            "column": "0080",
            "label": "All business lines; Gross loss of new events; All event types",
            "figure": 150000.0,
            "event_count": 1,
            "items": [_EVENT],
            "next_cursor": None,
        }
    )

    row: str
    """As asked."""
    column: str
    """As asked."""
    label: str
    """The cell in words."""
    figure: int | float
    """As in the return."""
    event_count: int
    """On all pages."""
