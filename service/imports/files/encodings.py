"""A text file's encoding: from its byte-order mark or the option, else UTF-8, else a guess that is reported."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from oprisk.diagnostics import Message, Option
from oprisk.runtime.work import checkpoint
from service.imports.files.code_pages import WORD, likeliest_code_page
from service.problems import Problem

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BLOCK_BYTES = 1 << 20
_SAMPLE_LINES = 2_000


@dataclass(frozen=True)
class Encoding:
    name: str
    guessed_from: str | None = None
    """Where a code page was guessed, a few words as they then read."""


def find_encoding(path: Path, stated: str | None) -> Encoding:
    with path.open("rb") as file:
        start = file.read(4096)
    # A byte-order mark is the file's own word, and outranks the option.
    known = next((name for mark, name in _MARKS if start.startswith(mark)), None) or stated
    if known in (None, "utf-16"):
        known = (
            known if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else _unmarked_utf16(start) or known
        )
    line = _first_bad_line(path, known or "utf-8")
    if line is None:
        return Encoding(known or "utf-8")
    if known:
        raise _unreadable(f"Line {line:,} is not valid {known}.")
    lines = b"\n".join(islice(_lines_past_ascii(path), _SAMPLE_LINES))
    words = list(dict.fromkeys(WORD.findall(lines, 0, _BLOCK_BYTES)))[:_SAMPLE_LINES]
    if not words or 2 * sum(map(_is_utf8, words)) >= len(words):
        raise _unreadable(f"The file is UTF-8 in part, but line {line:,} is not.")
    page = likeliest_code_page(words, lines)
    if _first_bad_line(path, page) is not None:
        raise _unreadable(f"Line {line:,} is not UTF-8, and the file fits no usual code page.")
    return Encoding(page, ", ".join(word.decode(page, "ignore") for word in words[:3]))


def _unreadable(cause: str) -> Problem:
    detail = Message(
        f"{cause} Save the file as UTF-8, or name its encoding with the option ",
        Option("encoding", text="`encoding`"),
        ", such as ",
        Option("encoding", ("cp1252",)),
        ".",
    )
    return Problem(422, "unreadable_encoding", detail)


def _unmarked_utf16(start: bytes) -> str | None:
    """Detect UTF-16 without a byte-order mark: digits and separators leave every other byte zero."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            checkpoint()
            yield block


def _first_bad_line(path: Path, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    try:
        for block in _blocks(path):
            decoder.decode(block)
            line += block.count(b"\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    except UnicodeError:
        return line
    return None


def _lines_past_ascii(path: Path) -> Iterator[bytes]:
    for block in _blocks(path):
        yield from (line for line in block.splitlines() if not line.isascii())


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode("utf-8", "replace")
