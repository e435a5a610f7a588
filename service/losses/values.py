"""The values that the register stores as text, and their limits. Each `parse_` raises ValueError with the cure."""

import re
from calendar import monthrange
from collections.abc import Iterable
from datetime import date
from decimal import Context, Decimal, InvalidOperation
from functools import reduce

MAX_WHOLE_DIGITS = 24
MAX_DECIMALS = 30
FIRST_YEAR = 1800
LAST_YEAR = 2199
MAX_ID_LENGTH = 500
"""Of `id` and `group_id`."""
MAX_UNIT_LENGTH = 200
MAX_DESCRIPTION_LENGTH = 30_000
MAX_ATTRIBUTES_LENGTH = 30_000
"""Of `attributes` as JSON. Like a description, it must fit a spreadsheet's cell."""
MAX_POSTINGS = 1_000
MAX_FLAGS = 50
FLAG_SEPARATOR = ";"

TRUE = "true"
"""A yes-or-no field that is set. One that is not is null."""

EXACT = Context(prec=200)
"""Wide enough that sums of amounts times rates never round."""
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DAY = re.compile(r"\d{4}(-\d\d){0,2}", re.ASCII)


def quoted(value: object) -> str:
    """A user's value in quotes, cut short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:60]}…")


def parse_decimal(given: object) -> str:
    """A number, or its text, as plain decimal text with the decimals given."""
    text = str(given).strip()
    if not _NUMBER.fullmatch(text):
        raise ValueError(f'{quoted(given)} is not a number. Write it like 12500.10 or "12500.10".')
    try:
        number = Decimal(text)
        fits = number.adjusted() < MAX_WHOLE_DIGITS and int(number.as_tuple().exponent) >= -MAX_DECIMALS
    except InvalidOperation:
        fits = False
    if not fits:
        raise ValueError(
            f"{quoted(given)} has too many digits. "
            f"Give at most {MAX_WHOLE_DIGITS} before the decimal point and {MAX_DECIMALS} after it."
        )
    return format(number if number else number.copy_abs(), "f")


def parse_amount(given: object) -> str:
    text = parse_decimal(given)
    if text.startswith("-"):
        raise ValueError(f"{quoted(given)} is negative. Give zero or more; money that came back is a recovery.")
    return text


def parse_day(given: object) -> str:
    """A date as `2024-03-15`, a month alone as `2024-03`, or a year alone as `2024`."""
    text = str(given).strip()
    if not _DAY.fullmatch(text):
        raise ValueError(f"{quoted(given)} is not a date. Write it like 2024-03-15, or give a month or a year alone.")
    if not FIRST_YEAR <= int(text[:4]) <= LAST_YEAR:
        raise ValueError(f"{quoted(given)} is not in the years {FIRST_YEAR} to {LAST_YEAR}. Check the year.")
    try:
        date.fromisoformat(first_day(text))
    except ValueError:
        raise ValueError(f"{quoted(given)} is not in the calendar. Write year, month and day, in that order.") from None
    return text


def parse_currency(given: object) -> str:
    if not isinstance(given, str) or not re.fullmatch(r"[A-Za-z]{3}", given.strip()):
        raise ValueError(f"{quoted(given)} is not a currency. Give its three-letter code, such as EUR.")
    return given.strip().upper()


def parse_id(given: object) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise ValueError(f"{quoted(given)} is not an id. Give it as text.")
    text = str(given)
    if not text.strip() or len(text) > MAX_ID_LENGTH or UNPRINTABLE.search(text):
        raise ValueError(f"{quoted(given)} is not an id. Give 1 to {MAX_ID_LENGTH} printable characters.")
    return text


def parse_flag(given: str) -> str:
    flag = given.strip()
    if not flag or len(flag) > MAX_UNIT_LENGTH or FLAG_SEPARATOR in flag or UNPRINTABLE.search(flag):
        raise ValueError(
            f"{quoted(given)} is not a flag. Give 1 to {MAX_UNIT_LENGTH} printable characters, with no semicolon."
        )
    return flag


def join_flags(given: Iterable[str]) -> str | None:
    """A set of flags as one text, which does not depend on their order."""
    flags = sorted(set(map(parse_flag, given)))
    if len(flags) > MAX_FLAGS:
        raise ValueError(f"A loss takes at most {MAX_FLAGS} flags. Keep the others in its attributes.")
    return FLAG_SEPARATOR.join(flags) or None


def parse_year_end(given: object) -> str:
    """A month and a day, as `10-31`."""
    text = str(given).strip()
    try:
        parse_day(f"2000-{text}")
    except ValueError:
        raise ValueError(f"{quoted(given)} is not the end of a year. Give its month and day, such as 10-31.") from None
    return text


def first_day(day: str) -> str:
    return f"{day}-01-01"[:10]


def last_day(day: str) -> str:
    if len(day) == 7:
        return f"{day}-{monthrange(int(day[:4]), int(day[5:]))[1]}"
    return f"{day}-12-31"[:10]


def exact_sum(amounts: Iterable[Decimal]) -> Decimal:
    return reduce(EXACT.add, amounts, Decimal(0))


def converted(amount: Decimal, rate: Decimal) -> Decimal:
    """The exact product, with the amount's own decimals unless it needs more."""
    product = EXACT.multiply(amount, rate)
    padded = product.quantize(amount, context=EXACT)
    return padded if padded == product else product.normalize(EXACT)
