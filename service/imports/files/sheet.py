"""What a text file and a worksheet have in common."""

from collections.abc import Generator, Sequence
from typing import Protocol

Row = tuple[int, list[str]]
"""A row's number, as a spreadsheet shows it, and its cells."""

Block = tuple[Sequence[int], list[list[str]]]
"""Some rows' numbers, and their cells."""

BLOCK_CHARACTERS = 1 << 17
"""Small enough that a block stays in the processor's cache, and is gone before the garbage collector looks twice."""

NUMBER = "\0"
"""Starts a cell that a workbook stores as a number, so that its point is never taken for a thousands mark.

No text can start so, since NUL is refused. The digits follow, and then the currency sign of the cell's format, if any.
If the format shows some other unit, such as k€, a second NUL and that unit come last.
"""

MAX_COLUMNS = 1_000


class Sheet(Protocol):
    faults: dict[int, str]
    """Rows that could not be split into cells, with the reason. Filled as `blocks` is read."""
    share_read: float

    def blocks(self) -> Generator[Block]:
        """The rows in blocks, from the top. Empty rows may be left out."""


def cell_text(cell: str) -> str:
    """The cell's text as a person would read it."""
    return cell[1:].partition(NUMBER)[0] if cell.startswith(NUMBER) else cell


def column_letters(index: int) -> str:
    """A for 0, Z for 25, AA for 26."""
    ahead, last = divmod(index, 26)
    return (column_letters(ahead - 1) if ahead else "") + chr(ord("A") + last)
