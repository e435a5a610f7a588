"""Losses in order of size, which is how every tail method reads them."""

from collections.abc import Sequence

import numpy as np

from oprisk.diagnostics import ModelError, format_amount
from oprisk.runtime.arrays import Floats, Integers

Amounts = Floats | Sequence[float]

INTERVAL_LEVEL = 0.95
CURVE_POINTS = 200
FEWEST_EXCEEDANCES = 3
_AMOUNTS_ALLOWED = (1e-150, 1e150)
_WIDEST_RATIO = 1e100


def descending(amounts: Amounts) -> Floats:
    """The amounts above zero, largest first."""
    values = np.asarray(amounts, dtype=np.float64)
    if not np.all(np.isfinite(values) & (values >= 0)):
        raise ModelError("Each loss must be a finite amount, and not negative.")
    if np.any(values[1:] > values[:-1]):
        values = np.sort(values)[::-1]
    return np.ascontiguousarray(values[: np.count_nonzero(values)])


def count_above(ordered: Floats, thresholds: Floats | float) -> Integers:
    """How many of the descending losses lie strictly above each threshold."""
    return (len(ordered) - np.searchsorted(ordered[::-1], thresholds, side="right")).astype(np.int64)


def exceedances_of(ordered: Floats, threshold: float) -> Floats:
    """The descending losses strictly above the threshold, if they are enough to fit a tail to."""
    if not threshold > 0:
        raise ModelError("The tail threshold must be above zero, since tail indices use the ratio of a loss to it.")
    above = ordered[: int(count_above(ordered, threshold))]
    if len(above) < FEWEST_EXCEEDANCES:
        largest = f" (the largest is {format_amount(ordered[0])})" if len(ordered) else ""
        raise ModelError(
            f"Too few exceedances: {len(above)} of the {len(ordered):,} losses{largest} lie above the threshold of "
            f"{format_amount(threshold)}, and a tail needs at least {FEWEST_EXCEEDANCES}. "
            "Lower the threshold, or leave it out.",
            code="too_few_losses",
        )
    if above[0] <= above[-1] * (1 + 1e-9):
        raise ModelError(
            f"The {len(above):,} losses above the threshold of {format_amount(threshold)} are all equal, so they show "
            "no tail. Lower the threshold.",
            code="equal_losses",
        )
    return above


def spread_counts(first: int, last: int, points: int = CURVE_POINTS) -> Integers:
    """At most `points` whole numbers from `first` to `last`: every one at first, then ever wider apart."""
    if last - first < points:
        return np.arange(first, last + 1, dtype=np.int64)
    spread = np.maximum(np.round(np.geomspace(first, last, points)), first + np.arange(points))
    return spread.astype(np.int64)


def thresholds_near(ordered: Floats, counts: Integers) -> tuple[Floats, Integers]:
    """The distinct losses that leave about these numbers above them, highest first, and the exact numbers."""
    thresholds = np.unique(ordered[counts[counts < len(ordered)]])[::-1]
    exceedances = count_above(ordered, thresholds)
    usable = (exceedances >= FEWEST_EXCEEDANCES) & (ordered[exceedances - 1] * (1 + 1e-9) < ordered[:1])
    return thresholds[usable], exceedances[usable]


def check_span(ordered: Floats) -> None:
    """Refuse descending amounts whose ratios or squares the arithmetic cannot hold."""
    if not (_AMOUNTS_ALLOWED[0] <= ordered[-1] and ordered[0] <= min(_AMOUNTS_ALLOWED[1], ordered[-1] * _WIDEST_RATIO)):
        raise ModelError(
            f"The amounts run from {ordered[-1]:.3g} to {ordered[0]:.3g}. They must lie from {_AMOUNTS_ALLOWED[0]:g} "
            f"to {_AMOUNTS_ALLOWED[1]:g}, within a factor of {_WIDEST_RATIO:g}: check them, or use another unit."
        )
