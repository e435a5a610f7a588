"""The rows under the header, split once and kept on disk, since a column's format is known only at its end."""

import marshal
import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import compress
from typing import IO

from oprisk.runtime.work import checkpoint
from service.imports.batch import Batch
from service.imports.files.delimited import DelimitedText
from service.imports.headers import Columns
from service.imports.layout import Layout
from service.problems import Problem

_BATCH_CELLS = 50_000
# Spreadsheets often save all their empty rows. These are not losses, but cannot be endless either.
_SPREADSHEET_ROWS = 1 << 20
_SPLIT_AMOUNT = re.compile(r"\D*\d[\d.]*,(\d{3}(\.\d+)?|\d\d)")
_QUOTE_IT = "Put any cell that holds the separator in quotes."


class Table:
    def __init__(self, layout: Layout, columns: Columns, spool: IO[bytes], sheet_name: str | None) -> None:
        self.layout, self.columns, self.sheet_name = layout, columns, sheet_name
        self.row_count = 0
        self.short_rows = 0
        self.first_short_row = 0
        self._spool, self._start = spool, spool.tell()
        self._sizes: list[int] = []
        self._width = len(columns.names)
        self._separator = layout.sheet.separator if isinstance(layout.sheet, DelimitedText) else None
        self._named_width = max(index for index, header in enumerate(layout.headers, 1) if header)
        widths = Counter(len(cells) for _, cells in layout.below)
        self._usual_width = max(widths, key=widths.__getitem__, default=self._width)

    def read(self, first_row: int, max_rows: int, rows_before: int) -> Iterator[Batch]:
        """Split the file, and keep each batch for `reread`. The rows of earlier sheets count towards the limit."""
        sheet, width = self.layout.sheet, self._width
        with closing(sheet.blocks()) as blocks:
            for numbers, rows in blocks:
                checkpoint(sheet.share_read)
                if numbers and numbers[-1] > max_rows + _SPREADSHEET_ROWS:
                    raise _too_many_rows(max_rows)
                if not all(map(any, rows)) or (numbers and numbers[0] < first_row):
                    wanted = [number >= first_row and any(cells) for number, cells in zip(numbers, rows, strict=True)]
                    numbers, rows = list(compress(numbers, wanted)), list(compress(rows, wanted))
                self.row_count += len(rows)
                if rows_before + self.row_count > max_rows:
                    raise _too_many_rows(max_rows)
                step = _BATCH_CELLS // width
                for start in range(0, len(rows), step):
                    yield self._keep(list(numbers[start : start + step]), rows[start : start + step])

    def reread(self, position: int = 0, tables: int = 1) -> Iterator[Batch]:
        """`position` is this table's among all that are read, for the progress."""
        self._spool.seek(self._start)
        faults = self.layout.sheet.faults
        for done, size in enumerate(self._sizes):
            checkpoint((position + done / len(self._sizes)) / tables)
            numbers, cells = marshal.loads(self._spool.read(size))
            batch = Batch(self.columns, numbers, cells, sheet=self.sheet_name)
            for place, number in enumerate(batch.rows) if faults else ():
                if number in faults:
                    batch.flag(place, None, faults[number])
            yield batch

    def _keep(self, numbers: list[int], rows: list[list[str]]) -> Batch:
        if set(map(len, rows)) != {self._width}:
            rows = list(map(self._fitted, numbers, rows))
        cells = list(zip(*rows, strict=True))
        # Later versions of the format look for repeated objects, which takes longer than all the rest.
        self._sizes.append(self._spool.write(marshal.dumps((numbers, cells), 2)))
        return Batch(self.columns, numbers, cells)

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        if len(cells) <= self._width:
            if self._separator and len(cells) < self._named_width and sum(map(bool, cells)) > 1:
                self.short_rows += 1
                self.first_short_row = self.first_short_row or number
            return cells + [""] * (self._width - len(cells))
        if "".join(cells[self._width :]).strip() or self._splits_amount(cells):
            cure = _QUOTE_IT if self._separator else "Give the last a header, or clear it."
            fault = f"The row has {len(cells)} cells, but the header has {len(self.layout.headers)}. {cure}"
            self.layout.sheet.faults.setdefault(number, sys.intern(fault))
        return cells[: self._width]

    def _splits_amount(self, cells: list[str]) -> bool:
        """Detect an unquoted 12,500 split in two, even where the only cell pushed past the header is an empty one."""
        index = self.columns.fields.get("gross_amount")
        if index is None or self._separator != "," or len(cells) == self._usual_width:
            return False
        return bool(_SPLIT_AMOUNT.fullmatch(",".join(cells[index : index + 2])[:100]))


def _too_many_rows(max_rows: int) -> Problem:
    cure = "Split it, or have OPRISK_MAX_IMPORT_ROWS raised."
    return Problem(413, "limit_exceeded", f"The file is past the limit of {max_rows:,} rows. {cure}")
