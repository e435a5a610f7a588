"""CSV and its kin, with a broken quote costing one row and never swallowing the rows after it."""

import csv
import re
from collections import deque
from collections.abc import Generator, Iterator
from io import TextIOWrapper
from pathlib import Path

from service.imports.files.sheet import Row
from service.problems import Problem

SEPARATORS = (",", ";", "\t", "|")

_LONGEST_LINE = 1 << 22
_SEP_LINE = re.compile(r'\ufeff*"?sep=(.)"?[,;\t ]*[\r\n]*', re.IGNORECASE)
_DATE = re.compile(r"\s*\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\b")
_UNCLOSED = 'A quote (") opens in this row and does not close. Close it, and double any quote inside quotes.'

# The default, 128 KB, is less than a loss's postings may take.
csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))


def declared_separator(path: Path, encoding: str) -> str | None:
    """The separator that Excel's `sep=` line names."""
    with path.open(encoding=encoding, newline="") as file:
        match = _SEP_LINE.fullmatch(file.readline(1_000))
    return match[1] if match and match[1] not in '"\r\n\0' else None


class DelimitedText:
    def __init__(self, path: Path, encoding: str, separator: str) -> None:
        self.path = path
        self.encoding = encoding
        self.separator = separator
        self.flaws: dict[int, str] = {}
        self.characters_read = 0
        self.trust_quotes = False
        """Take even text that looks like further rows as text, if it stands in quotes."""

    @property
    def share_read(self) -> float:
        return self.characters_read / self.path.stat().st_size

    def rows(self) -> Generator[Row]:
        self.flaws = {}
        with self.path.open(encoding=self.encoding, newline="") as file:
            lines = self._lines(file)
            record: list[str] = []
            again: deque[str] = deque()

            def recorded() -> Iterator[str]:
                while line := again.popleft() if again else next(lines, ""):
                    record.append(line)
                    yield line

            reader = self._reader(recorded(), strict=True)
            number = 0
            while True:
                number += 1
                record.clear()
                try:
                    cells = next(reader)
                    sound = len(record) == 1 or not self._swallows_rows(record)
                except StopIteration:
                    return
                except csv.Error:
                    cells = next(self._reader(iter(record[:1]), strict=False))
                    # Text after a closing quote is untidy, but reads one way.
                    sound = len(record) == 1 and record[0].count('"') % 2 == 0
                    reader = self._reader(recorded(), strict=True)
                if not sound:
                    self.flaws[number] = _UNCLOSED
                    again.extendleft(reversed(record[1:]))
                    cells = record[0].rstrip("\r\n").split(self.separator)
                    del record[1:]
                if "\0" in "".join(record):
                    self.flaws[number] = "The row holds the NUL character, which no text may. Remove it."
                    cells = [cell.replace("\0", "\ufffd") for cell in cells]
                yield number, cells

    def _reader(self, lines: Iterator[str], *, strict: bool) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=strict)

    def _lines(self, file: TextIOWrapper) -> Iterator[str]:
        self.characters_read = 0
        while line := file.readline(_LONGEST_LINE):
            length = len(line)
            if length == _LONGEST_LINE:
                raise Problem(
                    422, "unreadable_file", f"A line is over {_LONGEST_LINE:,} characters long. Send a CSV file."
                )
            if not self.characters_read:
                # A spreadsheet shows no row for the `sep=` line.
                line = "" if _SEP_LINE.fullmatch(line) else line.lstrip("\ufeff")
            elif line[-1] in "\x1a\0":
                # Old systems end a file with Ctrl-Z, or pad it.
                line = line.rstrip("\x1a\0")
            self.characters_read += length
            if line:
                yield line

    def _swallows_rows(self, record: list[str]) -> bool:
        """Whether a later line of one quoted text is as wide as the first, with a date in the same place."""
        if self.trust_quotes:
            return False
        first, *later = (line.split(self.separator) for line in record)
        places = [place for place, cell in enumerate(first) if _DATE.match(cell)]
        return any(len(cells) >= len(first) and _DATE.match(cells[place]) for cells in later for place in places)
