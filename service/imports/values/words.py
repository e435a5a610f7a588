"""Words as they are compared: without case, accents or punctuation."""

import re
import unicodedata

_BLANKS = frozenset(
    ("", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "none", "nil", "\\n")
)

INVISIBLE = "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"
"""Marks that come along when a value is copied from a web page or from Windows."""

SHEET_ERROR = re.compile(r"#(?:[A-ZÀ-ÝА-Я¡¿/0_]{3,12}[!?]|N/[ABD]|NV|#{3,})|Err:\d{3}")
"""What a spreadsheet shows for a formula that failed, in any language: #REF!, #WERT!, #N/A."""


def fold(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l").replace("ø", "o"))
    return "".join(character for character in decomposed if not unicodedata.combining(character))


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(text))


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or holds what people and programs write for nothing."""
    return cell.strip().strip(INVISIBLE).lower() in _BLANKS
