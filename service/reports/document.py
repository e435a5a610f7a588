"""What a report says, apart from how it looks. Each kind of job describes one, and each format renders it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Value = str | float | bool | None
"""None is a blank, and `math.inf` an infinite figure."""


class AtMost(float):
    """An upper bound: a p-value that is the lowest its bootstrap can give."""


Kind = Literal[
    "text",
    "remark",
    "flag",
    "money",
    "exact",
    "change",
    "count",
    "number",
    "percent",
    "level",
    "shift",
    "share",
    "p_value",
]
"""`change` is money and `shift` a percentage, with a sign. `exact` is money that a page does not round, such as a
threshold. A page gives a `share` a bar and a `remark` its own line."""
MONEY_KINDS = ("money", "exact", "change")

Colour = Literal["ink", "first", "second", "third", "fourth", "fifth", "faint"]
Point = tuple[float | None, float | None]


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Fact:
    label: str
    value: Value
    kind: Kind = "text"
    note: str = ""
    figures: Sequence["Fact"] = ()
    """The numbers inside its text, to which a workbook gives cells of their own."""


@dataclass(frozen=True)
class Facts:
    """Facts with no value are not shown."""

    title: str
    facts: Sequence[Fact]

    @property
    def known(self) -> list[Fact]:
        return [fact for fact in self.facts if fact.value is not None]


@dataclass(frozen=True)
class Headline(Facts):
    """The figures that the report is read for, the first of them largest."""


@dataclass(frozen=True)
class Heading:
    text: str
    kind: Kind = "text"


@dataclass(frozen=True)
class Table:
    title: str
    """Never a user's text: it names a sheet."""
    headings: Sequence[Heading]
    rows: Sequence[Sequence[Value]]
    note: str = ""
    strong_rows: Sequence[int] = ()
    """Totals, or the model that was chosen."""
    is_heat_map: bool = False
    """The figures are shaded, but for the last row and column, which are totals."""
    on_page: bool = True
    """False where a chart shows the same, so that only the workbook needs it."""


@dataclass(frozen=True)
class WarningEntry:
    """One warning, or the same one from several parts."""

    code: str
    title: str
    message: str
    where: str = ""
    original: str = ""
    """The result's own message, which a workbook keeps."""


@dataclass(frozen=True)
class WarningList:
    entries: Sequence[WarningEntry]
    title: str = "Read with care"


@dataclass(frozen=True)
class Axis:
    label: str
    kind: Literal["money", "count", "number", "probability", "year"] = "number"
    is_log: bool = False


@dataclass(frozen=True)
class Series:
    """Points that cannot be drawn are skipped. A `band` runs along its lower edge and back along its upper one."""

    label: str
    points: Sequence[Point]
    style: Literal["line", "dashes", "short_dashes", "dots", "bars", "band"] = "line"
    colour: Colour = "first"
    names: Sequence[str] = ()
    """Written beside the first points."""


@dataclass(frozen=True)
class Mark:
    """A named place on the horizontal axis."""

    label: str
    at: float | None


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    marks: Sequence[Mark] = ()
    note: str = ""


@dataclass(frozen=True)
class Bridge:
    """A waterfall chart.

    The first and last facts are amounts, and those between are the changes from one to the other.
    """

    title: str
    facts: Sequence[Fact]


@dataclass(frozen=True)
class Row:
    """Blocks laid side by side, where there is room."""

    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Part:
    """A repeated subsection, such as a cell or a fit. A workbook stacks their tables, with names in a `noun` column."""

    noun: str
    name: str
    blocks: Sequence["Block"]


Block = Paragraph | Facts | Table | WarningList | Chart | Bridge | Row | Part


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    in_summary: bool = False
    """Whether it is also in the summary that is offered alone."""


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    currency: str | None
    summary: Sequence[Block]
    """The first screen."""
    sections: Sequence[Section]
