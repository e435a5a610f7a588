"""The standardised coordinate in which a family is fitted, so that nothing depends on the currency unit."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from oprisk.fitting.kernels.calls import Points
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats


@dataclass(frozen=True)
class Scaler:
    """Standardises amounts, and holds the sample's range.

    An amount x becomes v = ln(x / unit) / spread if `logarithmic`, and otherwise v = (x − origin) / unit.
    """

    logarithmic: bool
    unit: float
    spread: float
    origin: float
    location: float
    """Where a GPD starts: at zero, or at the threshold of a sample of exceedances."""
    lower: float
    upper: float
    smallest: float
    largest: float

    @classmethod
    def of_logs(cls, sample: Sample, unit: float | None = None) -> Self:
        unit = unit or sample.quantile(0.5)
        spread = float(np.log(sample.sorted_amounts / unit).std())
        return cls(True, unit, spread, 0.0, 0.0, *_range(sample))

    @classmethod
    def of_excesses(cls, sample: Sample, unit: float, location: float = 0.0) -> Self:
        return cls(False, unit, 1.0, sample.lower, location, *_range(sample))

    def around(self, sample: Sample) -> Self:
        """The same coordinate, for another sample."""
        lower, upper, smallest, largest = _range(sample)
        origin, location = (0.0, 0.0) if self.logarithmic else (lower, lower if self.location else 0.0)
        return replace(
            self, origin=origin, location=location, lower=lower, upper=upper, smallest=smallest, largest=largest
        )

    @property
    def offset(self) -> float:
        return (self.origin - self.location) / self.unit

    def standardise(self, amounts: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            values = np.log(amounts / self.unit) if self.logarithmic else amounts - self.origin
            values /= self.spread if self.logarithmic else self.unit
        return values

    def at(self, amount: float) -> float:
        """One amount, standardised."""
        if not self.logarithmic:
            return (amount - self.origin) / self.unit
        return math.log(amount / self.unit) / self.spread if amount / self.unit > 0 else -math.inf

    def amount(self, value: float) -> float:
        """The amount at this value of a logarithmic coordinate."""
        return math.exp(math.log(self.unit) + self.spread * value)

    def points(self, sample: Sample) -> Points:
        values = self.standardise(sample.amounts)
        thresholds, counts = sample.groups
        weights = np.ones(len(sample)) if sample.weights is None else sample.weights
        marks = self.standardise(np.concatenate((thresholds, (self.upper, self.smallest, self.largest))))
        upper, smallest, largest = marks[-3:].tolist()
        return Points(
            values, weights, marks[:-3], counts, sample.size, upper, smallest, largest, self.spread, self.offset
        )

    def log_jacobian(self, points: Points) -> float:
        """What turns a log-likelihood of the standardised values into that of the amounts."""
        stretch = -points.total * (math.log(self.unit) + math.log(self.spread))
        return stretch - self.spread * float((points.weights * points.values).sum()) if self.logarithmic else stretch


def _range(sample: Sample) -> tuple[float, float, float, float]:
    return sample.lower, sample.upper or math.inf, sample.smallest, sample.largest
