"""Where a value falls on an axis, and which values get a tick."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from service.reports.document import Axis
from service.reports.wording import format_tick

_MARGIN = 0.04
_LAST_POWER = 250
_LARGEST = 10.0**_LAST_POWER
_LOG_DIGITS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3))


def is_drawable(value: float | None, axis: Axis) -> bool:
    return value is not None and (1 / _LARGEST if axis.is_log else -_LARGEST) < value < _LARGEST


@dataclass(frozen=True)
class Scale:
    axis: Axis
    low: float
    high: float
    """Both are logarithms on a logarithmic axis."""

    @classmethod
    def around(cls, axis: Axis, values: Sequence[float], *, from_zero: bool = False) -> "Scale":
        low, high = min(values), max(values)
        if axis.is_log:
            low, high = math.log10(low), math.log10(high)
        elif from_zero:
            low = min(low, 0.0)
        margin = _MARGIN * (high - low)
        if margin <= 1e-7 * max(abs(low), abs(high), float(axis.is_log)) or margin < 1 / _LARGEST:
            margin = 0.5 if axis.is_log or abs(high) < 1e-200 else abs(high) / 2
        return cls(axis, low if from_zero and low == 0 and not axis.is_log else low - margin, high + margin)

    def share(self, value: float) -> float:
        """The value's position on the axis: 0 at the low end, and 1 at the high one."""
        return ((math.log10(value) if self.axis.is_log else value) - self.low) / (self.high - self.low)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        return [(self.share(value), self._label(value)) for value in self._round_values(most)]

    def _round_values(self, most: int) -> list[float]:
        if not self.axis.is_log:
            return self._even_values(self.low, self.high, most)
        powers = range(max(math.floor(self.low), -_LAST_POWER), min(math.ceil(self.high), _LAST_POWER) + 1)
        choices = [[digit * 10.0**power for power in powers for digit in digits] for digits in _LOG_DIGITS]
        if len(powers) > most:
            choices = []
        choices += [[10.0**power for power in powers if power % step == 0] for step in (1, 2, 3, 6, 12, 30, 60, 120)]
        for choice in choices:
            inside = [value for value in choice if is_drawable(value, self.axis) and 0 <= self.share(value) <= 1]
            if len(inside) <= most:
                break
        return inside if len(inside) > 1 else self._even_values(10**self.low, 10**self.high, most - 1)

    def _even_values(self, low: float, high: float, most: int) -> list[float]:
        power = 10.0 ** math.floor(math.log10((high - low) / most))
        step = next(digit * power for digit in (1, 2, 5, 10, 20) if (high - low) / (digit * power) < most)
        if self.axis.kind in ("count", "year"):
            step = max(step, 1.0)
        values = (place * step for place in range(math.ceil(low / step), math.floor(high / step) + 1))
        return [value for value in values if is_drawable(value, self.axis)]

    def _label(self, value: float) -> str:
        if self.axis.kind == "probability":
            return f"{100 * value:.4g}%" if value >= 1e-5 or value == 0 else f"{value:.2g}"
        return f"{value:.0f}" if self.axis.kind == "year" else format_tick(value)
