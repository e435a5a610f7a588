"""What a workbook's number means, which only its format tells: a date, a sum in some currency, or a padded id."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache

from service.imports.files.sheet import NUMBER
from service.imports.values.currencies import Unit, split_unit

EPOCH_1900 = datetime(1899, 12, 30)
EPOCH_1904 = datetime(1904, 1, 1)

# ECMA-376 part 1, 18.8.30: the formats that a workbook names by number alone.
_BUILT_IN = {
    **dict.fromkeys((*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)), "yyyy-mm-dd"),
    **dict.fromkeys((2, 4, 7, 8, 39, 40, 43, 44), "0.00"),
}
_LITERAL = re.compile(
    r'\[\$([^\]-]*)[^\]]*\]|"([^"]*)"|\\(.)|([kKT]?[$€£¥]|\b(?![DMY]{3})[kT]?[A-Z]{3}\b)|\[[^\]]*\]|[_*].'
)
_SIGN = re.compile(r"[A-Z]{3}|[A-Z]{0,2}\$|[€£¥₹₽₩₺₪₴]|kr\.?|zł|Kč|Ft")
_SCALE_WORDS: dict[float, str] = {10**3: "thousand", 10**6: "million"}
_LAST_SERIAL = 2_958_465
SPREADSHEET_DIGITS = 15


@dataclass(frozen=True)
class NumberFormat:
    is_date: bool = False
    decimals: int = 0
    width: int = 0
    """Digits that a whole number is padded to with zeros."""
    sign: str = ""
    """The currency that the cell shows."""
    unit: str = ""
    """Any other unit that it shows, such as k€."""

    def cell(self, stored: str | float, epoch: datetime) -> str:
        value = float(stored)
        # A year typed into a cell with a date's format shows as a day in 1905, which nobody means.
        if self.is_date and 2_200 < value < _LAST_SERIAL - 1_500:
            return _moment(value, epoch)
        whole, _, fraction = _digits(value).partition(".")
        fraction = fraction.ljust(self.decimals, "0")
        return f"{NUMBER}{whole.zfill(self.width)}{'.' if fraction else ''}{fraction}{self.sign}{self.unit}"


GENERAL = NumberFormat()


def read_format(identifier: int, code: str | None) -> NumberFormat:
    code = (code or _BUILT_IN.get(identifier, "")).partition(";")[0]
    literal = "".join("".join(groups) for groups in _LITERAL.findall(code)).strip()
    pattern = _LITERAL.sub("", code).lower().replace("general", "").replace("standard", "").strip()
    if re.search("[yd]", pattern) and not re.search("[#0]", re.sub(r"s\.0+", "", pattern)):
        return NumberFormat(is_date=True)
    # A format that scales (a trailing comma, a percentage, an exponent) shows other decimals than the number has.
    decimals = re.search(r"\.(0{1,20})#*\s*$", pattern)
    return NumberFormat(
        decimals=len(decimals[1]) if decimals else 0,
        width=len(pattern) if re.fullmatch("0{2,30}", pattern) else 0,
        sign=f" {literal}" if _SIGN.fullmatch(literal) else "",
        unit="" if _SIGN.fullmatch(literal) else _unit_shown(literal, pattern),
    )


def _unit_shown(literal: str, pattern: str) -> str:
    """Each comma after the digits divides by 1,000 for show, so `#,##0, "k€"` is a format for whole euros."""
    # Digits would be taken for the amount's own.
    literal = re.sub(r"1?[,.' ]?000s?\b", " thousand ", literal).strip()
    unit = split_unit(literal)[1]
    if commas := re.search(r"[0#](,+)(?![0#,])", pattern):
        scale = max(unit.scale / 1_000 ** len(commas[1]), 1)
        literal = f"{unit.sign} {_SCALE_WORDS.get(scale, '')}".strip()
    return NUMBER + re.sub(r"\d", "", literal) if unit != Unit() and literal else ""


@lru_cache(maxsize=20_000)
def _moment(days: float, epoch: datetime) -> str:
    return (epoch + timedelta(seconds=round(days * 86_400))).isoformat(" ").removesuffix(" 00:00:00")


def _digits(value: float) -> str:
    """The number without the noise of binary fractions: to a spreadsheet's 15 digits, but never losing cents."""
    text = repr(value)
    if "e" in text or len(text.partition(".")[2]) > 2:
        text = f"{value:.{SPREADSHEET_DIGITS}g}"
        return f"{Decimal(text):f}" if "e" in text else text
    return text.removesuffix(".0")
