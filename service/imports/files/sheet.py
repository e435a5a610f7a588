"""What a text file and a worksheet have in common."""

from collections.abc import Generator
from typing import Protocol

Row = tuple[int, list[str]]
"""A row's number, as a spreadsheet shows it, and its cells."""

NUMBER = "\0"
"""Starts a cell that a workbook stores as a number, so that its point is never taken for a thousands mark.

No text can start so, since NUL is refused. The digits follow, and then the currency sign of the cell's format, if any.
"""

MAX_COLUMNS = 1_000


class Sheet(Protocol):
    flaws: dict[int, str]
    """Rows that could not be split into cells, with the reason. Filled as `rows` is read."""
    characters_read: int

    @property
    def share_read(self) -> float: ...

    def rows(self) -> Generator[Row]:
        """From the top. Empty rows may be left out."""


def shown(cell: str) -> str:
    """The cell as a person reads it."""
    return cell.removeprefix(NUMBER)


def column_letters(index: int) -> str:
    """A for 0, Z for 25, AA for 26."""
    ahead, last = divmod(index, 26)
    return (column_letters(ahead - 1) if ahead else "") + chr(ord("A") + last)
