"""Amounts in any national style, to exact decimal text.

Cells are reduced to shapes, every digit becoming 9, so "€ 12.500,00" and "€ 48.210,55" are parsed once between them.
A column of any length has a few dozen shapes.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

from service.imports.files.sheet import NUMBER, cell_text
from service.imports.values.currencies import Unit, currencies_of, split_unit, unit_alone
from service.imports.values.voting import ExampleCell, FormatVotes
from service.imports.values.words import INVISIBLE

MARKS = {"point": ".", "comma": ","}

# A lone leading zero stays in the shape: 0,250 cannot be 250.
_LEADING_ZERO = re.compile(rb"0(?<![\d.,]0)(?=[.,])")
_TO_SHAPE = bytes.maketrans(b"012345678\xff", b"9999999990")
_LONGEST = 400
_GROUPERS = r"\s'’‘`´ʼ_" + INVISIBLE
_MINUS = "-−–‐‑"
_SIGN = r"[^\d\s().,+\-−–‐‑'\0]{1,8}\.?"
_SHAPE = re.compile(
    rf"""['\0]?\s*+(?P<before>[{_MINUS}(+]?)\s*+(?P<prefix>{_SIGN})?\s*+(?P<between>[{_MINUS}(+]?)\s*+
    (?P<digits>[.,]?\d(?:[\d.,{_GROUPERS}]*\d)?)(?P<exponent>[eE][+-]?\d{{1,3}})?(?P<no_cents>[.,](?:[-–—]{{1,2}})?)?
    \s*+(?P<closed>\)?)\s*+(?P<suffix>{_SIGN})?\s*+(?P<after>[{_MINUS})]?)\s*+""",
    re.VERBOSE,
)
_UNIT = r"(?:[^\W\d_]|[$€£¥₹₽₩₺₪₴\s.])*"
_AROUND_DIGITS = re.compile(
    rf"(?P<before>{_UNIT}?(?<!\.))(?P<number>[{_MINUS}]?\d(?:[\d.,{_GROUPERS}]*\d)?)(?P<after>{_UNIT})"
)


@dataclass(frozen=True)
class AmountShape:
    digits: slice
    """Where the number stands in the cell."""
    readings: dict[str, tuple[str, str]]
    """For each style in which it is a number: its thousands mark and its decimal mark, either of which may be empty."""
    negative: bool
    sign: str
    """Its currency's sign or code."""
    is_plain: bool
    """Whether dropping the thousands marks leaves digits with at most a point between them."""
    scale: float = 1
    """As the cell states it, with `k€` or the like. It is not applied."""

    def read(self, cell: str, style: str) -> str:
        """The amount's absolute value, as decimal text."""
        thousands, mark = self.readings[style]
        text = cell[self.digits]
        if thousands:
            text = text.replace(thousands, "")
        if mark == ",":
            text = text.replace(",", ".")
        return text if self.is_plain else f"{Decimal(re.sub(f'[{_GROUPERS}]', '', text)):f}"


def shapes_of(cells: Sequence[str]) -> list[str]:
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    return _LEADING_ZERO.sub(b"\xff", text.encode()).translate(_TO_SHAPE).decode().split("\n") if cells else []


def parse_shape(shape: str) -> AmountShape | None:
    """How cells of this shape read as amounts, or None if they are not amounts."""
    return _parse_shape(shape) if len(shape) <= _LONGEST else None


@lru_cache(maxsize=4_096)
def _parse_shape(shape: str) -> AmountShape | None:
    if NUMBER in shape[1:]:
        number, _, shown = shape.rpartition(NUMBER)
        return _with_unit(_parse_number(number), split_unit(shown)[1])
    if (parsed := _parse_number(shape)) or not (parts := _AROUND_DIGITS.fullmatch(shape)):
        return parsed
    # With no currency beside it, the m of "1.2m" is too slight a sign to go by.
    unit = unit_alone(f"{parts['before']} {parts['after']}")
    if unit and unit.currencies and unit.scale != 1:
        return _with_unit(_parse_number(" " * len(parts["before"]) + parts["number"]), unit)
    return None


def _with_unit(form: AmountShape | None, unit: Unit) -> AmountShape | None:
    return form and replace(form, sign=unit.sign, scale=unit.scale)


def _parse_number(shape: str) -> AmountShape | None:
    match = _SHAPE.fullmatch(re.sub(f"[{INVISIBLE}]", " ", shape))
    if not match:
        return None
    signs = "".join(match.group("before", "between", "closed", "after"))
    currencies = [sign for sign in match.group("prefix", "suffix") if sign]
    if signs not in ("", "+", "()", *_MINUS) or not all(map(currencies_of, currencies)):
        return None
    if len(currencies) == 2 and not set(currencies_of(currencies[0])) & set(currencies_of(currencies[1])):
        return None
    digits, exponent = match["digits"], match["exponent"] or ""
    if shape.startswith(NUMBER):
        readings = dict.fromkeys(MARKS, ("", "."))
    else:
        readings = {
            style: reading
            for style, mark in MARKS.items()
            if (reading := _reading(digits + (match["no_cents"] or "")[:1], mark, grouped=not exponent))
        }
    if not readings:
        return None
    groupers = set(re.findall(f"[{_GROUPERS}]", shape[match.start("digits") : match.end("digits")]))
    return AmountShape(
        digits=slice(match.start("digits"), match.end("digits") + len(exponent)),
        readings=readings,
        negative=signs not in ("", "+"),
        sign=min(currencies, key=lambda sign: len(currencies_of(sign)), default=""),
        is_plain=not exponent and digits[0].isdigit() and len(groupers) <= 1 and groupers.isdisjoint(INVISIBLE),
    )


def _reading(digits: str, mark: str, *, grouped: bool) -> tuple[str, str] | None:
    """Read a shape with one decimal mark. Digits are grouped in threes, or in the Indian way (12,34,567)."""
    whole, found, fraction = digits.partition(mark)
    if not re.fullmatch("[09]*", fraction):
        return None
    if re.fullmatch("[09]*", whole):
        return "", found
    alike = re.sub(f"[{_GROUPERS}]", " ", whole)
    groups = re.fullmatch(r"9{1,3}([., ])(?:999\1)*99[09]|9{1,2}(,)(?:99,)+99[09]", alike)
    return (whole[groups.start(groups.lastindex or 1)], found) if grouped and groups else None


def is_amount(cell: str) -> bool:
    return parse_shape(shapes_of([cell])[0]) is not None


def count_amount_votes(
    evidence: FormatVotes, cells: Sequence[str], shapes: list[str], counts: Counter[str], rows: Sequence[int]
) -> None:
    """Add these cells' votes on the decimal mark. `counts` are those of their shapes."""

    def example(shape: str) -> ExampleCell:
        place = shapes.index(shape)
        return ExampleCell(rows[place], cell_text(cells[place]))

    for shape, count in counts.items():
        if not (parsed := parse_shape(shape)):
            continue
        if len(parsed.readings) == 1:
            (style,) = parsed.readings
            evidence.votes[style] += count
            if style not in evidence.examples:
                evidence.examples[style] = example(shape)
        elif len(set(parsed.readings.values())) == 2:
            evidence.ambiguous = evidence.ambiguous or example(shape)
            evidence.ambiguous_count += count
