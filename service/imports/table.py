"""The rows under the header, split once and kept on disk, since a column's format is known only at its end."""

import marshal
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from typing import IO

from oprisk.work import checkpoint
from service.imports.batch import Batch
from service.imports.files.delimited import DelimitedText
from service.imports.headers import Columns
from service.imports.layout import Layout
from service.problems import Problem

_BATCH_ROWS = 20_000
_BATCH_CELLS = 300_000
_BATCH_CHARACTERS = 1 << 23
# Spreadsheets often save all their empty rows. These are not losses, but cannot be endless either.
_SPREADSHEET_ROWS = 1 << 20
_SPLIT_AMOUNT = re.compile(r"\D*\d[\d.]*,(\d{3}(\.\d+)?|\d\d)")
_QUOTE_IT = "Put any cell that holds the separator in quotes."


class Table:
    def __init__(self, layout: Layout, columns: Columns, spool: IO[bytes]) -> None:
        self.layout, self.columns = layout, columns
        self.short_rows = 0
        self.first_short_row = 0
        self._spool = spool
        self._sizes: list[int] = []
        self._width = len(columns.names)
        self._separator = layout.sheet.separator if isinstance(layout.sheet, DelimitedText) else None
        self._named_width = max(index for index, header in enumerate(layout.headers, 1) if header)
        widths = Counter(len(cells) for _, cells in layout.below)
        self._usual_width = max(widths, key=widths.__getitem__, default=self._width)

    def read(self, first_row: int, max_rows: int) -> Iterator[Batch]:
        """Split the file, and keep each batch for `again`."""
        sheet, width = self.layout.sheet, self._width
        batch_rows = min(_BATCH_ROWS, _BATCH_CELLS // width)
        numbers: list[int] = []
        rows: list[list[str]] = []
        room, full_at = max_rows, _BATCH_CHARACTERS
        with closing(sheet.rows()) as source:
            for number, cells in source:
                if not any(cells) or number < first_row:
                    if number > max_rows + _SPREADSHEET_ROWS:
                        raise _too_many_rows(max_rows)
                    checkpoint()
                    continue
                numbers.append(number)
                rows.append(cells if len(cells) == width else self._fitted(number, cells))
                if (room := room - 1) < 0:
                    raise _too_many_rows(max_rows)
                if len(rows) == batch_rows or sheet.characters_read > full_at:
                    yield self._keep(numbers, rows)
                    numbers, rows, full_at = [], [], sheet.characters_read + _BATCH_CHARACTERS
                    checkpoint(sheet.share_read)
        if rows:
            yield self._keep(numbers, rows)

    def again(self) -> Iterator[Batch]:
        self._spool.seek(0)
        flaws = self.layout.sheet.flaws
        for done, size in enumerate(self._sizes):
            checkpoint(done / len(self._sizes))
            batch = Batch(self.columns, *marshal.loads(self._spool.read(size)))
            for place, number in enumerate(batch.rows) if flaws else ():
                if number in flaws:
                    batch.flag(place, None, flaws[number])
            yield batch

    def _keep(self, numbers: list[int], rows: list[list[str]]) -> Batch:
        cells = list(zip(*rows, strict=True))
        self._sizes.append(self._spool.write(marshal.dumps((numbers, cells))))
        return Batch(self.columns, numbers, cells)

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        if len(cells) < self._width:
            if self._separator and len(cells) < self._named_width and sum(map(bool, cells)) > 1:
                self.short_rows += 1
                self.first_short_row = self.first_short_row or number
            return cells + [""] * (self._width - len(cells))
        if "".join(cells[self._width :]).strip() or self._splits_amount(cells):
            cure = _QUOTE_IT if self._separator else "Give the last a header, or clear it."
            flaw = f"The row has {len(cells)} cells, but the header has {len(self.layout.headers)}. {cure}"
            self.layout.sheet.flaws.setdefault(number, flaw)
        return cells[: self._width]

    def _splits_amount(self, cells: list[str]) -> bool:
        """12,500 without quotes pushes nothing but an empty cell past the header if the row's last cell is empty."""
        index = self.columns.fields.get("gross_amount")
        if index is None or self._separator != "," or len(cells) == self._usual_width:
            return False
        return bool(_SPLIT_AMOUNT.fullmatch(",".join(cells[index : index + 2])[:100]))


def _too_many_rows(max_rows: int) -> Problem:
    cure = "Split it, or have OPRISK_MAX_IMPORT_ROWS raised."
    return Problem(413, "limit_exceeded", f"The file is past the limit of {max_rows:,} rows. {cure}")
