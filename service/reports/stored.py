"""Reading a stored result. Jobs are kept for good, so any field may be missing from an older one."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from service.access.callers import Caller
from service.database import Database
from service.reports.document import AtMost, Heading, Kind, Point, Table, Value

_NO_CURRENCY = "XXX"


class Record:
    """A JSON object in which a missing field reads as None. A path such as `tests.ks` reaches into it."""

    def __init__(self, fields: object) -> None:
        self.fields: Mapping[str, Any] = fields if isinstance(fields, Mapping) else {}

    def __bool__(self) -> bool:
        return bool(self.fields)

    def __getitem__(self, path: str) -> Any:
        found: Any = self.fields
        for name in path.split("."):
            found = found.get(name) if isinstance(found, Mapping) else None
        return found

    def part(self, path: str) -> "Record":
        return Record(self[path])

    def parts(self, path: str) -> list["Record"]:
        return [Record(each) for each in self[path] or ()]

    def text(self, path: str) -> str:
        return str(self[path] or "")

    def unbounded(self, name: str) -> float | None:
        """Read a field whose null means infinite. A missing field gives None."""
        return math.inf if self.fields.get(name, 0) is None else self.fields.get(name)

    def p_value(self, path: str) -> float | None:
        """A p-value, marked if it is the lowest that the replicates counted beside or above it can give."""
        value: float | None = self[path]
        names = path.split(".")
        counts = (self[".".join([*names[:depth], "replicates"])] for depth in reversed(range(len(names))))
        replicates = next(filter(None, counts), None) or self["tests.replicates"]
        return AtMost(value) if value and replicates and value * (replicates + 1) < 1.001 else value

    def adding(self, **fields: object) -> "Record":
        return Record({**self.fields, **fields})

    def leaves(self, prefix: str = "") -> Iterator[tuple[str, Any]]:
        """Each value that is set, with its path. A list of plain values counts as one."""
        for name, value in self.fields.items():
            if isinstance(value, list) and any(isinstance(each, dict | list) for each in value):
                value = dict(enumerate(value, 1))
            if isinstance(value, dict):
                yield from Record(value).leaves(f"{prefix}{name}.")
            elif value is not None:
                yield f"{prefix}{name}", value


def with_warning_parts(result: Mapping[str, Any]) -> Mapping[str, Any]:
    """The result, with a `part` in each of its warnings.

    Older results lack that field. There, a part's warning shows only by being repeated as "name: message".
    """
    warnings = Record(result).parts("warnings")
    if all("part" in warning.fields for warning in warnings):
        return result
    names = {
        f"{name}: {warning['message']}": name
        for key, value in result.items()
        for part in map(Record, value if isinstance(value, list) else [value])
        for warning in part.parts("warnings")
        for name in (key, part["name"], part["family"], part["method"])
        if name
    }
    return {**result, "warnings": [{"part": names.get(each["message"]), **each.fields} for each in warnings]}


@dataclass(frozen=True)
class Source:
    """All that a report is made from."""

    database: Database
    request: Record
    result: Record
    job: Record
    """Its `id`, `finished_at` and `metadata`; empty for a run on the command line."""
    reader: Caller | None = None
    """Whose rights decide what is shown beyond the result. With None, nothing is."""

    @property
    def currency(self) -> str | None:
        currency = self.result.text("currency")
        return None if currency in ("", _NO_CURRENCY) else currency


@dataclass(frozen=True)
class Column:
    heading: str
    source: str | Callable[[Record], Value]
    """A path, or a function of the record."""
    kind: Kind = "text"

    def read(self, record: Record) -> Value:
        if self.kind == "p_value" and isinstance(self.source, str):
            return record.p_value(self.source)
        value: Value = record[self.source] if isinstance(self.source, str) else self.source(record)
        return None if value == "" else value


def unbounded(name: str) -> Callable[[Record], Value]:
    return lambda record: record.unbounded(name)


def tabulate(title: str, records: Sequence[Record], *columns: Column, note: str = "", on_page: bool = True) -> Table:
    """A table with a row for each record, bold if `selected` or `is_total`. Blank columns are left out."""
    read = [(column, [column.read(record) for record in records]) for column in columns]
    kept = [(column, values) for column, values in read if any(value is not None for value in values)]
    return Table(
        title,
        [Heading(column.heading, column.kind) for column, _ in kept],
        list(zip(*(values for _, values in kept), strict=True)),
        note,
        [place for place, record in enumerate(records) if record["selected"] is True or record["is_total"]],
        on_page=on_page,
    )


def points(records: Sequence[Record], x: str, y: str) -> list[Point]:
    return [(record[x], record[y]) for record in records]
