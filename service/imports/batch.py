"""A batch of a file's rows, stored by column so that built-ins such as `map` do the work on each cell."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from service.imports.files.sheet import cell_text
from service.imports.headers import Columns
from service.imports.options import FieldName
from service.imports.values.amounts import shapes_of
from service.problems import Fault

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

_LONGEST_VALUE_SHOWN = 200
_MOST_REMEMBERED = 50_000


class CellFault(NamedTuple):
    field: FieldName | None
    """None if the row as a whole is at fault."""
    detail: str


def row_name(row: int, sheet: str | None) -> str:
    return f"row {row} of {sheet!r}" if sheet else f"row {row}"


class Memo(dict[Key, Value | None]):
    """A cache that parses each distinct cell once. If `read` raises ValueError, it gives None and keeps the message."""

    def __init__(self, read: Callable[[Key], Value]) -> None:
        self.failures: dict[Key, str] = {}
        self._read = read

    def __missing__(self, key: Key) -> Value | None:
        try:
            self[key] = self._read(key)
        except ValueError as error:
            self[key], self.failures[key] = None, str(error)
        return self[key]


@dataclass
class Batch:
    columns: Columns
    rows: Sequence[int]
    cells: Sequence[Sequence[str]]
    """By column, then by place in the batch."""
    faults: dict[int, list[CellFault]] = field(default_factory=dict)
    """By place."""
    sheet: str | None = None
    """Its name, if several are read."""
    _shape_counts: dict[FieldName, Counter[str]] = field(default_factory=dict)
    _shapes: dict[FieldName, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: FieldName) -> bool:
        return name in self.columns.fields

    def __getitem__(self, name: FieldName) -> Sequence[str]:
        return self.cells[self.columns.fields[name]]

    def get(self, name: FieldName) -> Sequence[str] | None:
        return self.cells[self.columns.fields[name]] if name in self else None

    def shapes(self, name: FieldName) -> list[str]:
        """The shapes of a column of amounts."""
        if name not in self._shapes:
            self._shapes[name] = shapes_of(self[name])
        return self._shapes[name]

    def shape_counts(self, name: FieldName) -> Counter[str]:
        if name not in self._shape_counts:
            self._shape_counts[name] = Counter(self.shapes(name))
        return self._shape_counts[name]

    def cell(self, name: FieldName, place: int) -> str:
        return cell_text(self[name][place]).strip() if name in self else ""

    def row_at(self, place: int) -> list[str]:
        return [column[place] for column in self.cells]

    def flag(self, place: int, name: FieldName | None, detail: str) -> None:
        faults = self.faults.setdefault(place, [])
        if (name, detail) not in faults:
            faults.append(CellFault(name, detail))

    def read(self, name: FieldName, keys: Sequence[Key], memo: Memo[Key, Value]) -> list[Value | None]:
        """Parse each row's key through `memo`, and flag the rows where that fails."""
        if len(memo) > _MOST_REMEMBERED:
            memo.clear()
            memo.failures.clear()
        values = list(map(memo.__getitem__, keys))
        if memo.failures and not memo.failures.keys().isdisjoint(keys):
            for place, key in enumerate(keys):
                if key in memo.failures:
                    self.flag(place, name, memo.failures[key])
        return values

    def faults_at(self, place: int) -> list[Fault]:
        faults = self.faults[place]
        # In a row that split wrongly, the cells' own flaws are only its echoes.
        return [self._fault(place, fault) for fault in (faults[:1] if faults[0].field is None else faults)]

    def _fault(self, place: int, fault: CellFault) -> Fault:
        if fault.field is None:
            return Fault(sheet=self.sheet, row=self.rows[place], detail=fault.detail)
        value = self.cell(fault.field, place)[:_LONGEST_VALUE_SHOWN]
        return Fault(
            sheet=self.sheet,
            row=self.rows[place],
            column=self.columns.name_of(fault.field),
            value=value,
            detail=fault.detail,
        )
