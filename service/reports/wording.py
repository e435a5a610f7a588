"""Formatting of a report's numbers and names."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import date

from oprisk.data.categories import TAXONOMIES, UNASSIGNED
from oprisk.diagnostics import format_amount
from service.reports.document import AtMost, Kind, Value

TWO_FIGURES = (
    "The VaR takes the fitted model as true; the predictive VaR is for next year's loss, and also allows for the doubt "
    "about the model and for drift in the number of losses."
)
_SCALES = ((1e12, "trillion", "trn"), (1e9, "billion", "bn"), (1e6, "million", "m"), (1e3, "thousand", "k"))
_LONGEST_IN_FULL = 1e15
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_TITLES = {UNASSIGNED: "Unassigned"} | {
    name: title for taxonomy in TAXONOMIES.values() for name, title in taxonomy.titles.items()
}
_PROPER_NAMES = {
    "gpd": "GPD",
    "gb2": "GB2",
    "hkkp": "HKKP",
    "fft": "FFT",
    "burr": "Burr",
    "pareto": "Pareto",
    "weibull": "Weibull",
    "poisson": "Poisson",
    "panjer": "Panjer",
    "gumbel": "Gumbel",
    "gaussian": "Gaussian",
    "student_t": "Student t",
    "monte_carlo": "Monte Carlo",
}


def format_value(value: Value, kind: Kind) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if math.isinf(value):
        return "infinite"
    if isinstance(value, AtMost):
        return f"≤\xa0{math.ceil(round(1000 * value, 6)) / 1000:.3f}"
    return _signed(value, _unsigned(abs(value), kind), kind)


def _signed(value: float, digits: str, kind: Kind) -> str:
    return ("−" if value < 0 else "+" if value and kind in ("change", "shift") else "") + digits


def _unsigned(size: float, kind: Kind) -> str:
    if kind in ("text", "remark"):
        return str(size) if isinstance(size, int) else f"{size:.12g}"
    if kind in ("percent", "shift", "share"):
        return _percentage(size)
    if kind == "level":
        return percent(size)
    if kind == "p_value":
        return "<0.001" if size < 0.001 else f"{size:.3f}"
    if size >= _LONGEST_IN_FULL or 0 < size < 1e-4:
        digits, power = f"{size:.2e}".split("e")
        return f"{digits}\xa0×\xa010{str(int(power)).translate(_SUPERSCRIPTS)}"
    if kind == "count" or size == 0:
        return f"{size:,.0f}"
    if kind == "number":
        return f"{size:,.1f}" if size >= 100 else f"{size:.3f}" if size >= 0.01 else f"{size:.3g}"
    return format_amount(size, digits=12) if kind == "exact" else _three_digits(size)


def _three_digits(size: float) -> str:
    rounded = float(f"{size:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:#.3g}"


def common_unit(amounts: Iterable[Value]) -> tuple[float, str]:
    """The one unit of a table's amounts, and its name. It goes by the lower quartile, so few start with 0.0."""
    sizes = sorted(abs(each) for each in amounts if isinstance(each, int | float) and 0 < abs(each) < math.inf)
    typical = sizes[len(sizes) // 4] if sizes else 0.0
    suited = ((scale, word) for scale, word, _ in _SCALES if max(scale / 5, 1e4) <= typical < _LONGEST_IN_FULL)
    return next(suited, (1.0, ""))


def _percentage(share: float) -> str:
    """A percentage that is never rounded to 0% or 100%."""
    if 0.9995 <= share < 1:
        return "over 99.9%"
    if 0 < share < 0.001:
        return f"{100 * share:.2g}%" if share >= 1e-6 else f"{_unsigned(100 * share, 'number')}%"
    return f"{share:,.1%}" if share < 1e4 else f"{_unsigned(100 * share, 'count')}%"


def format_compact(amount: float, currency: str | None = None, kind: Kind = "money") -> str:
    """An amount to three significant digits, for a sentence: EUR 12.3 million."""
    if math.isinf(amount):
        return "infinite"
    size = float(f"{abs(amount):.3g}")
    digits = _unsigned(size, "money")
    for scale, word, _ in _SCALES[:-1]:
        if scale <= size < 1000 * scale:
            digits = f"{_three_digits(size / scale)}\xa0{word}"
    return (f"{currency}\xa0" if currency else "") + _signed(amount, digits, kind)


def format_tick(amount: float) -> str:
    """An amount as the label of an axis tick: 250k, 1.5m."""
    size = abs(amount)
    digits = next((f"{size / scale:.5g}{mark}" for scale, _, mark in _SCALES if scale <= size < 1000 * scale), None)
    return _signed(amount, digits or f"{size:.5g}", "number")


def format_day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def percent(share: float | None) -> str:
    """A percentage with all its digits, as a confidence level needs."""
    return "" if share is None else f"{100 * share:.12g}%"


def in_currency(label: str, currency: str | None) -> str:
    return f"{label} ({currency})" if currency else label


def pluralise(count: int, noun: str, plural: str = "") -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def join_truncated(names: Sequence[str], most: int) -> str:
    rest = len(names) - most
    return "; ".join(names) if rest <= 1 else f"{'; '.join(names[:most])}; and {rest:,} more"


def cell_title(name: str) -> str:
    """Basel's names are spelt out. A name of the user's own stays as it is."""
    labels = name.split("/")
    if not any(label in _TITLES for label in labels):
        return "Whole bank" if name == "all" else name
    return " / ".join(_TITLES.get(label, label) for label in labels)


def humanise(term: object) -> str:
    """One of the service's own terms: `negative_binomial` is Negative binomial, and `burr + gpd` is Burr + GPD."""
    text = spell_terms(str(term or ""))
    return text[:1].upper() + text[1:]


def spell_terms(sentence: str) -> str:
    """The same for the terms inside a sentence, which must hold no text of a user's."""
    return re.sub(r"\w+", lambda word: _PROPER_NAMES.get(word[0], word[0]), sentence).replace("_", " ")


def is_finite(value: Value) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)
