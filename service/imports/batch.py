"""Some thousands of a file's rows, held by column so that the work on each cell is done in C."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from service.imports.files.sheet import shown
from service.imports.headers import Columns
from service.imports.options import FieldName
from service.problems import Fault

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

_LONGEST_VALUE_SHOWN = 200


class Flaw(NamedTuple):
    field: FieldName | None
    """None if the row as a whole is at fault."""
    detail: str


@dataclass
class Batch:
    columns: Columns
    rows: Sequence[int]
    cells: Sequence[Sequence[str]]
    """By column, then by place in the batch."""
    flaws: dict[int, list[Flaw]] = field(default_factory=dict)
    """By place."""

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: FieldName) -> bool:
        return name in self.columns.fields

    def __getitem__(self, name: FieldName) -> Sequence[str]:
        return self.cells[self.columns.fields[name]]

    def get(self, name: FieldName) -> Sequence[str] | None:
        return self.cells[self.columns.fields[name]] if name in self else None

    def cell(self, name: FieldName, place: int) -> str:
        return shown(self[name][place]).strip() if name in self else ""

    def row_at(self, place: int) -> list[str]:
        return [column[place] for column in self.cells]

    def flag(self, place: int, name: FieldName | None, detail: str) -> None:
        self.flaws.setdefault(place, []).append(Flaw(name, detail))

    def read_distinct(self, name: FieldName, keys: Sequence[Key], read: Callable[[Key], Value]) -> list[Value | None]:
        """`read` of each key, called once for each distinct one. A ValueError flags the rows that have that key."""
        values: dict[Key, Value] = {}
        failures: dict[Key, str] = {}
        for key in set(keys):
            try:
                values[key] = read(key)
            except ValueError as error:
                failures[key] = str(error)
        if failures:
            for place, key in enumerate(keys):
                if key in failures:
                    self.flag(place, name, failures[key])
        return list(map(values.get, keys))

    def faults_at(self, place: int) -> list[Fault]:
        flaws = self.flaws[place]
        # In a row that split wrongly, the cells' own flaws are only its echoes.
        return [self._fault(place, flaw) for flaw in (flaws[:1] if flaws[0].field is None else flaws)]

    def _fault(self, place: int, flaw: Flaw) -> Fault:
        if flaw.field is None:
            return Fault(row=self.rows[place], detail=flaw.detail)
        value = self.cell(flaw.field, place)[:_LONGEST_VALUE_SHOWN]
        return Fault(row=self.rows[place], column=self.columns.name_of(flaw.field), value=value, detail=flaw.detail)
