"""CSV and other delimited text. An unclosed quote spoils only its own row, never the rows after it."""

import csv
import re
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from io import StringIO, TextIOWrapper
from pathlib import Path

from service.imports.files.sheet import BLOCK_CHARACTERS, Block
from service.problems import Problem

SEPARATORS = (",", ";", "\t", "|")

_LONGEST_LINE = 1 << 22
_MOST_LINES_IN_ROW = 50_000
_MOST_LINES_READ_AGAIN = 1_000_000
_SEP_LINE = re.compile(r'\ufeff*"?sep=(.)"?[,;\t ]*[\r\n]*', re.IGNORECASE)
_DATE = re.compile(r"\s*\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\b")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')
_UNCLOSED = 'A quote (") opens in this row and does not close. Close it, and double any quote inside quotes.'

# The default, 128 KB, is less than a loss's postings may take.
csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE + BLOCK_CHARACTERS))


def declared_separator(path: Path, encoding: str) -> str | None:
    """The separator that Excel's `sep=` line names."""
    with path.open(encoding=encoding, newline="") as file:
        match = _SEP_LINE.fullmatch(file.readline(1_000))
    return match[1] if match and match[1] not in '"\r\n\0' else None


def _unwrapped(cell: str) -> str:
    """Remove the wrapper in ="00123", which some programs write so that a spreadsheet will not reformat the value."""
    return match[1] if (match := _KEPT_AS_TEXT.fullmatch(cell)) else cell


class DelimitedText:
    def __init__(self, path: Path, encoding: str, separator: str) -> None:
        self.path = path
        self.encoding = encoding
        self.separator = separator
        self.faults: dict[int, str] = {}
        self.share_read = 0.0
        self.trust_quotes = False
        """Take even text that looks like further rows as text, if it stands in quotes."""
        self._lines_read_again = 0

    def blocks(self) -> Generator[Block]:
        self.faults, self._lines_read_again = {}, 0
        with self.path.open(encoding=self.encoding, newline="") as file:
            more = self._blocks_of_lines(file)
            waiting: deque[str] = deque()
            number = 1
            while lines := list(waiting) or next(more, []):
                rows = self._split_fast(lines)
                waiting = deque(() if rows else lines)
                rows = rows or self._split_multiline(waiting, more, number)
                # Only the last row can run on past these lines.
                if '="' in "".join(lines) or '="' in "".join(rows[-1]):
                    rows = [list(map(_unwrapped, cells)) for cells in rows]
                yield range(number, number + len(rows)), rows
                number += len(rows)

    def _blocks_of_lines(self, file: TextIOWrapper) -> Iterator[list[str]]:
        size = self.path.stat().st_size
        # A spreadsheet shows no row for the `sep=` line.
        if not _SEP_LINE.fullmatch(file.readline(1_000)):
            file.seek(0)
        read = 0
        while text := file.read(BLOCK_CHARACTERS):
            rest = file.readline(_LONGEST_LINE)
            if len(rest) == _LONGEST_LINE:
                detail = f"A line is over {_LONGEST_LINE:,} characters long. Send a CSV file, with a row on each line."
                raise Problem(422, "unreadable_file", detail)
            # Old systems end a file with Ctrl-Z, or pad it.
            text = ((text if read else text.lstrip("\ufeff")) + rest).rstrip("\x1a\0")
            read += len(text)
            self.share_read = read / size
            yield StringIO(text or "\n", newline="").readlines()

    def _reader(self, lines: Iterable[str], *, strict: bool = True) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=strict)

    def _split_fast(self, lines: list[str]) -> list[list[str]] | None:
        """The fast path, for the usual case in which each line is one valid row."""
        try:
            rows = list(self._reader(lines))
        except csv.Error:
            return None
        return rows if len(rows) == len(lines) and "\0" not in "".join(lines) else None

    def _split_multiline(self, waiting: deque[str], more: Iterator[list[str]], first: int) -> list[list[str]]:
        """Split the rows that begin in `waiting`. The last may continue in `more`, whose unused lines are kept."""
        record: list[str] = []

        def recorded() -> Iterator[str]:
            while len(record) < _MOST_LINES_IN_ROW:
                waiting.extend(() if waiting else next(more, ()))
                if not waiting:
                    return
                record.append(waiting.popleft())
                yield record[-1]

        rows: list[list[str]] = []
        lines_left = len(waiting)
        while lines_left > 0:
            record.clear()
            try:
                cells = next(self._reader(recorded()))
                is_sound = len(record) == 1 or not self._swallows_rows(record)
            except csv.Error:
                cells = next(self._reader(record[:1], strict=False))
                # Text after a closing quote is untidy, but reads one way.
                is_sound = len(record) == 1 and record[0].count('"') % 2 == 0
            if not is_sound:
                self._keep_first_line(record, waiting, first + len(rows))
                cells = record[0].rstrip("\r\n").split(self.separator)
            if "\0" in "".join(record):
                self.faults[first + len(rows)] = "The row holds the NUL character, which no text may. Remove it."
                cells = [cell.replace("\0", "\ufffd") for cell in cells]
            rows.append(cells)
            lines_left -= len(record)
        return rows

    def _keep_first_line(self, record: list[str], waiting: deque[str], number: int) -> None:
        """Cut a row with an unclosed quote back to its first line. Limited, since the rereading is quadratic."""
        self.faults[number] = _UNCLOSED
        self._lines_read_again += len(record) - 1
        if self._lines_read_again > _MOST_LINES_READ_AGAIN:
            raise Problem(422, "unreadable_file", f"The file's quotes are broken throughout. Row {number}: {_UNCLOSED}")
        waiting.extendleft(reversed(record[1:]))
        del record[1:]

    def _swallows_rows(self, record: list[str]) -> bool:
        """Whether a quoted cell hides other rows: a later line as wide as the first, with a date in its place."""
        if self.trust_quotes:
            return False
        first, *later = (line.split(self.separator) for line in record)
        places = [place for place, cell in enumerate(first) if _DATE.match(cell)]
        return any(len(cells) >= len(first) and _DATE.match(cells[place]) for cells in later for place in places)
