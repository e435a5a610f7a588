"""Cells that say yes or no."""

from service.imports.files.sheet import cell_text
from service.imports.values.words import fold, is_blank
from service.losses.values import TRUE, quoted

_YES = ("true", "t", "yes", "y", "1", "1.0", "x", "wahr", "ja", "j", "vrai", "oui", "verdadero", "vero", "si", "tak")
_NO = ("false", "f", "no", "n", "0", "0.0", "falsch", "nein", "nee", "faux", "non", "falso", "nie")
_MEANINGS = {**dict.fromkeys(_YES, TRUE), **dict.fromkeys(_NO)}


def is_boolean(cell: str) -> bool:
    return fold(cell_text(cell).strip()) in _MEANINGS


def read_boolean(cell: str) -> str | None:
    """The value as the register stores it. An empty cell is false. Raises ValueError."""
    if not is_boolean(cell) and not is_blank(cell):
        raise ValueError(f"{quoted(cell_text(cell).strip())} is neither true nor false. Write one of them, or nothing.")
    return _MEANINGS.get(fold(cell_text(cell).strip()))
