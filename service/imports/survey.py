"""What a table holds beside its losses, gathered from all its rows: notes, units in cells, and columns of codes."""

import re
from collections import Counter
from itertools import filterfalse

from service.imports.batch import Batch
from service.imports.files.sheet import NUMBER, cell_text
from service.imports.headers import Columns, tidy
from service.imports.non_losses import last_loss_row_in
from service.imports.options import AMOUNT_FIELDS, DATE_FIELDS, FieldName
from service.imports.values.amounts import parse_shape
from service.imports.values.words import is_blank

_DIGIT = re.compile(r"\d")
_MOST_CODES = 250
_MOST_NOTES = 200
_MOST_CELLS_IN_NOTE = 2


class Survey:
    def __init__(self, columns: Columns) -> None:
        self.last_loss_row = 0
        self.scales: dict[FieldName, dict[float, str]] = {}
        """For each column of amounts, a cell in each scale that its cells state. A currency alone states 1."""
        self._columns = columns
        self._loss_rows = 0
        self._short: dict[str, None] = {}
        self._under: dict[str, None] = {}
        coded = [columns.fields[field] for field in ("currency", "unit") if field in columns.fields]
        self._cells: dict[int, Counter[str]] = {index: Counter() for index in (*columns.attributes, *coded)}

    def add(self, batch: Batch) -> None:
        for index, counts in list(self._cells.items()):
            counts.update(batch.cells[index])
            if len(counts) > _MOST_CODES:
                del self._cells[index]
        for field in AMOUNT_FIELDS:
            for shape in batch.shape_counts(field) if field in batch else ():
                if (form := parse_shape(shape)) and (form.sign or form.scale != 1):
                    cell = batch[field][batch.shapes(field).index(shape)]
                    self.scales.setdefault(field, {}).setdefault(form.scale, cell.replace(NUMBER, " ").strip())
        if last := last_loss_row_in(batch):
            self.last_loss_row, self._under = last, {}
        if "gross_amount" in batch:
            self._gather_notes(batch)

    @property
    def notes(self) -> list[str]:
        """The text of the rows under the last loss, and of short rows between the losses."""
        return list(self._short | self._under)

    def codes(self) -> dict[int, Counter[str]]:
        """The cells of each column that has few distinct ones and may hold codes. Blanks of all kinds count as ""."""
        found: dict[int, Counter[str]] = {}
        for index, counts in self._cells.items():
            found[index] = Counter()
            for cell, count in counts.items():
                text = cell_text(cell).strip()
                if text != self._columns.names[index]:
                    # Beside plus signs, a minus is no blank.
                    found[index]["" if is_blank(text) and not (text == "-" and "+" in counts) else text] += count
            # The rows that are no losses leave their cells empty.
            found[index][""] -= counts.total() - self._loss_rows
            found[index] = +found[index]
        return found

    def _gather_notes(self, batch: Batch) -> None:
        places = _without_amount(batch) | _without_date(batch)
        self._loss_rows += len(batch) - len(places)
        places.update(place for place in range(len(batch))[-_MOST_NOTES:] if batch.rows[place] > self.last_loss_row)
        for place in sorted(places)[-_MOST_NOTES:]:
            cells = list(filter(None, tidy(batch.row_at(place))))
            if len(cells) <= _MOST_CELLS_IN_NOTE and len(self._short) < _MOST_NOTES:
                self._short[", ".join(cells)] = None
            elif batch.rows[place] > self.last_loss_row and len(self._under) < _MOST_NOTES:
                self._under[", ".join(cells)] = None


def _without_amount(batch: Batch) -> set[int]:
    shapes = batch.shapes("gross_amount")
    wordy = {shape for shape in batch.shape_counts("gross_amount") if not parse_shape(shape)}
    return {place for place, shape in enumerate(shapes) if shape in wordy} if wordy else set()


def _without_date(batch: Batch) -> set[int]:
    """The rows with no digit in any of their dates. None, in a table that has no dates."""
    places: set[int] | None = None
    for column in (batch[field] for field in DATE_FIELDS if field in batch):
        # The usual case, in which every cell starts with a digit, is told at a glance.
        if min(column) >= "0" and max(column) < ":":
            return set()
        wordy = set(filterfalse(_DIGIT.search, set(column)))
        here = {place for place, cell in enumerate(column) if cell in wordy}
        places = here if places is None else places & here
    return places or set()
