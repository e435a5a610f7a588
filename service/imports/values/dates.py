"""Dates in any usual style, to ISO text: a day, a month or a year. Each distinct cell of a column is parsed once."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from service.database import utc_now
from service.imports.files.number_formats import EPOCH_1900
from service.imports.files.sheet import cell_text
from service.imports.values.months import month_named
from service.imports.values.voting import ExampleCell, FormatVotes
from service.imports.values.words import INVISIBLE, fold
from service.losses.values import FIRST_YEAR, LAST_YEAR

ORDERS = ("dmy", "mdy", "ymd")

# The day is taken as written: a time zone does not move it.
_TIME = re.compile(
    r"[T _:](?:(?:[01]?\d|2[0-4]):[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?"
    # Nordic spreadsheets and Oracle write 14.30.00, which is known for a time only after a whole date.
    r"|(?:(?<=[-./]\d\d )|(?<=[-./ ]\d{4} ))(?:[01]?\d|2[0-4])\.[0-5]\d(?:\.[0-6]\d(?:[.,]\d+)?)?)"
    r"(?: ?[AaPp]\.?[Mm]\.?)?"
    r"(?: ?(?:Z|Uhr|[A-Z]{2,4}T|UTC|[ECMP]T))?(?: ?[+-]\d\d(?::?\d\d)?)?(?![^ \n])"
)
_NUMBER = re.compile(r"([0-9]{4,8})(?:[.,]([0-9]+))?")
DAY_NUMBER = re.compile(r"(-?[0-9]{1,5})(?:[.,][0-9]+)?")
_SHORT_YEAR = re.compile(r"[’']?([0-9]{1,2})(?:[.,]0+)?")
# "Mar-19" is how spreadsheets show a month. "Mar 19" and "19-Mar" are as likely days with no year.
_MONTH_AND_SHORT_YEAR = re.compile(r"[^\W\d_]+\.?(?: ?[-/'’]|\.)[0-9]{2}|[^\W\d_]+\.? (?:3[2-9]|[4-9][0-9]|00)")
_STAMP = re.compile(r"((?:19|20)[0-9]{6})T?[0-2][0-9][0-5][0-9][0-5][0-9]Z?")
_PIECE = re.compile(r"[0-9]+|[^\W\d_]+|[^-\s/.,'’_–‐‑−]")
_IDLE_WORDS = re.compile(
    r"st|nd|rd|th|er|o|of|the|at|um|de|del|le|den|r|г|года|t|z|[年月日]|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
    r"|(mon|diens|donners|frei|sams|sonn)tag|mittwoch|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
)
_UNSEEN = str.maketrans("", "", INVISIBLE)
_YEARS = range(FIRST_YEAR, LAST_YEAR + 1)
# Spreadsheet day numbers from 1954 to 2099. Any other number is more likely an amount that has strayed.
_SERIALS = range(20_000, 73_051)
_LAST_SHORT_YEAR_OF_THIS_CENTURY = 49
_LONGEST = 60
_MOST_REMEMBERED = 100_000


@dataclass(frozen=True)
class BareNumbers:
    """What a number alone means in a column of dates."""

    origin: datetime = EPOCH_1900
    """Day 0."""
    origin_is_stated: bool = False
    """If so, a number of any size counts days."""
    are_years: bool = False
    """If so, even one of two digits is a year."""

    def is_day_number(self, text: str) -> bool:
        number = DAY_NUMBER.fullmatch(text)
        return number is not None and (self.origin_is_stated or int(number[1]) in _SERIALS)


def without_times(cells: Sequence[str]) -> Sequence[str]:
    """The cells without their times of day, which would make every cell distinct and defeat the cache."""
    text = "\n".join(cells)
    if ":" not in text and " " not in text:
        return cells
    if text.count("\n") >= len(cells):
        return [_TIME.sub("", cell) for cell in cells]
    return _TIME.sub("", text).split("\n")


def readings_of(cell: str, bare: BareNumbers) -> dict[str, str]:
    """The date that a cell gives in each order (dmy, mdy, ymd) in which it is valid. The cell has no time of day."""
    return _readings(_cleaned(cell), bare) if len(cell) <= _LONGEST else {}


def _cleaned(cell: str) -> str:
    return cell_text(cell).translate(_UNSEEN).strip().lstrip("'")


def _readings(text: str, bare: BareNumbers) -> dict[str, str]:
    if bare.are_years and (year := _SHORT_YEAR.fullmatch(text)):
        return _in_any_order(str(_full_year(year[1])))
    if bare.is_day_number(text):
        day = (bare.origin + timedelta(days=math.floor(float(text.replace(",", "."))))).date()
        return _in_any_order(day.isoformat() if day.year in _YEARS else None)
    if stamp := _STAMP.fullmatch(text):
        text = stamp[1]
    if number := _NUMBER.fullmatch(text):
        return _read_number(number[1], number[2] or "")
    pieces = [piece for piece in _PIECE.findall(fold(text)) if not _IDLE_WORDS.fullmatch(piece)]
    numbers = [piece for piece in pieces if piece.isascii() and piece.isdigit()]
    if len(pieces) == 2 or pieces[1:2] == ["m"]:
        return _in_any_order(_read_month(text, [piece for piece in pieces if piece != "m"], numbers))
    if len(pieces) != 3:
        return {}
    if len(numbers) == 3:
        first, second, third = numbers
        if len(first) == 4:
            return _in_any_order(_day(first, second, third))
        return _valid(dmy=_day(third, second, first), mdy=_day(third, first, second), ymd=_day(first, second, third))
    month = month_named(next(piece for piece in pieces if piece not in numbers))
    if len(numbers) != 2 or month is None:
        return {}
    first, second = numbers
    day_first, year_first = _day(second, str(month), first), _day(first, str(month), second)
    if len(first) == 4:
        return _in_any_order(year_first)
    return _valid(dmy=day_first, mdy=day_first, ymd=day_first if len(second) == 4 else year_first)


def _read_month(text: str, pieces: list[str], numbers: list[str]) -> str | None:
    """2019-03, 03/2019, 2019M03 or March 2019."""
    if len(pieces) != 2 or not numbers:
        return None
    if len(numbers) == 2:
        month, year = sorted(numbers, key=len)
        return _month(year, month) if len(year) == 4 else None
    named = month_named(next(piece for piece in pieces if piece not in numbers))
    return (
        _month(numbers[0], str(named))
        if named and (len(numbers[0]) == 4 or _MONTH_AND_SHORT_YEAR.fullmatch(text))
        else None
    )


def _month(year: str, month: str) -> str | None:
    day = _day(year, month, "1")
    return day and day[:7]


def _read_number(whole: str, fraction: str) -> dict[str, str]:
    # "2021.10" is a month, but "2021.0" is a year that passed through a program as a float, and "2021.1" either month.
    if fraction.strip("0"):
        return _in_any_order(_month(whole, fraction) if len(whole) == 4 and len(fraction) == 2 else None)
    if len(whole) == 6:
        return _in_any_order(_month(whole[:4], whole[4:]) if "1950" <= whole < "2100" else None)
    if len(whole) == 4:
        return _in_any_order(whole if int(whole) in _YEARS else None)
    if len(whole) != 8:
        return {}
    if year_first := _day(whole[:4], whole[4:6], whole[6:]):
        return _in_any_order(year_first)
    return _valid(dmy=_day(whole[4:], whole[2:4], whole[:2]), mdy=_day(whole[4:], whole[:2], whole[2:4]))


def _day(year: str, month: str, day: str) -> str | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    try:
        found = date(_full_year(year), int(month), int(day))
    except ValueError:
        return None
    return found.isoformat() if found.year in _YEARS else None


def _full_year(year: str) -> int:
    return int(year) + (0 if len(year) == 4 else 2000 if int(year) <= _LAST_SHORT_YEAR_OF_THIS_CENTURY else 1900)


def _valid(**readings: str | None) -> dict[str, str]:
    return {order: day for order, day in readings.items() if day}


def _in_any_order(day: str | None) -> dict[str, str]:
    return dict.fromkeys(ORDERS, day) if day else {}


@dataclass
class DateVotes(FormatVotes):
    """A date column's votes on day first or month first and, where years have two digits, on year first."""

    seen: set[str] = field(default_factory=set)
    short_years: dict[str, tuple[ExampleCell, dict[str, str]]] = field(default_factory=dict)
    """The distinct cells like 21/02/03, with their readings."""
    true_dates_could_be_swapped: bool | None = None
    """Whether every ISO date, which is how a workbook's true dates arrive, has a day that could be a month."""
    last_day_number: tuple[str, ExampleCell] | None = None
    """The latest date that was written as a day number."""
    months: dict[str, ExampleCell] = field(default_factory=dict)
    """The dates that are months alone."""
    has_days: bool = False

    def count_votes(self, cells: Sequence[str], rows: Sequence[int], bare: BareNumbers) -> None:
        days = without_times(cells)
        if not (unseen := set(days) - self.seen):
            return
        if len(self.seen) > _MOST_REMEMBERED:
            self.seen.clear()
        self.seen |= unseen
        first_places = dict(zip(reversed(days), range(len(days) - 1, -1, -1), strict=True))
        for cell in sorted(unseen, key=first_places.__getitem__):
            readings = readings_of(cell, bare)
            day_first, month_first = readings.get("dmy"), readings.get("mdy")
            example = ExampleCell(rows[first_places[cell]], cell_text(cells[first_places[cell]]))
            self.has_days |= len(day_first or month_first or "") == 10
            if day_first == month_first == readings.get("ymd"):
                if day_first:
                    self._note_certain(cell, day_first, example, bare)
                continue
            if re.fullmatch(r"\W*\d\d?\W+\d\d?\W+\d\d\W*", cell):
                self.short_years.setdefault(cell, (example, readings))
            if day_first and month_first:
                if day_first != month_first:
                    self.ambiguous = self.ambiguous or example
                    self.ambiguous_count += 1
            elif day_first or month_first:
                order = "dmy" if day_first else "mdy"
                self.votes[order] += 1
                self.examples.setdefault(order, example)

    def _note_certain(self, cell: str, day: str, example: ExampleCell, bare: BareNumbers) -> None:
        if len(day) == 7:
            self.months.setdefault(day, example)
        elif len(day) == 10 and cell == day:
            self.true_dates_could_be_swapped = self.true_dates_could_be_swapped is not False and cell[8:] <= "12"
        elif bare.is_day_number(_cleaned(cell)) and (not self.last_day_number or day > self.last_day_number[0]):
            self.last_day_number = day, example

    def year_may_be_first(self, order: str) -> ExampleCell | None:
        """An example cell if year first is plausible: all dates are then past, and span fewer years than in `order`."""
        cells = list(self.short_years.values())
        if not cells or not all("ymd" in readings for _, readings in cells):
            return None
        if max(readings["ymd"] for _, readings in cells) > utc_now().date().isoformat():
            return None

        def span(way: str) -> int:
            years = [int(readings[way][:4]) for _, readings in cells if way in readings]
            return max(years) - min(years) if years else len(_YEARS)

        return cells[0][0] if span("ymd") < span(order) else None
