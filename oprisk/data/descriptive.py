"""The descriptive statistics of Dionne and Dahen's Table 1: of amounts (1a), and of counts in a period (1b)."""

from dataclasses import dataclass

import numpy as np

from oprisk.runtime.arrays import Floats, Integers


@dataclass(frozen=True)
class AmountStatistics:
    """A figure that the sample cannot give is None."""

    minimum: float | None = None
    maximum: float | None = None
    mean: float | None = None
    median: float | None = None
    standard_deviation: float | None = None
    """With n − 1."""
    skewness: float | None = None
    """m₃ / m₂^(3/2), where the m are central moments with n."""
    kurtosis: float | None = None
    """m₄ / m₂², which is 3 for a normal law."""


@dataclass(frozen=True)
class CountStatistics:
    periods: int
    mean: float
    median: float
    mode: int
    """The smallest, of several."""
    variance: float | None
    """With n − 1."""
    minimum: int
    maximum: int


def describe_amounts(amounts: Floats) -> AmountStatistics:
    count = len(amounts)
    if count == 0:
        return AmountStatistics()
    low, high = float(amounts.min()), float(amounts.max())
    if low == high:
        return AmountStatistics(low, high, low, low, 0.0 if count > 1 else None)
    # Measured from the minimum and in units of the range, so that no power overflows and close amounts stay apart.
    span = high - low
    deviations = (amounts - low) / span
    deviations -= deviations.mean()
    squares = deviations * deviations
    second = float(squares.mean())
    return AmountStatistics(
        minimum=low,
        maximum=high,
        mean=float(amounts.mean()),
        median=float(np.median(amounts)),
        standard_deviation=span * (second * count / (count - 1)) ** 0.5,
        skewness=float((squares * deviations).mean()) / second**1.5,
        kurtosis=float((squares * squares).mean()) / second**2,
    )


def describe_counts(counts: Integers) -> CountStatistics:
    return CountStatistics(
        periods=len(counts),
        mean=float(counts.mean()),
        median=float(np.median(counts)),
        mode=int(np.bincount(counts).argmax()),
        variance=float(counts.var(ddof=1)) if len(counts) > 1 else None,
        minimum=int(counts.min()),
        maximum=int(counts.max()),
    )
