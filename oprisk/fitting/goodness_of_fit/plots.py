"""Points for Q-Q, P-P and log-log tail plots, thinned to a fixed number, the largest losses always among them."""

from dataclasses import dataclass

import numpy as np

from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats, Integers
from oprisk.severity import Severity

PLOT_POINTS = 100


@dataclass(frozen=True)
class PlotPoint:
    """A loss, and the same figure from the data and from the model."""

    amount: float
    empirical: float
    fitted: float


def qq_points(severity: Severity, sample: Sample, most: int = PLOT_POINTS) -> tuple[PlotPoint, ...]:
    """Each loss against the model's quantile at its rank."""
    amounts, survival = _plotting_positions(sample, most)
    return _points(amounts, amounts, severity.inverse_survival(survival))


def pp_points(severity: Severity, sample: Sample, most: int = PLOT_POINTS) -> tuple[PlotPoint, ...]:
    """The probability of a loss no larger than each."""
    amounts, survival = _plotting_positions(sample, most)
    return _points(amounts, 1 - survival, severity.cdf(amounts))


def tail_points(severity: Severity, sample: Sample, most: int = PLOT_POINTS) -> tuple[PlotPoint, ...]:
    """The probability of a larger loss than each, to be drawn on logarithmic axes."""
    amounts, survival = _plotting_positions(sample, most)
    return _points(amounts, survival, severity.survival(amounts))


def _points(amounts: Floats, empirical: Floats, fitted: Floats) -> tuple[PlotPoint, ...]:
    return tuple(map(PlotPoint, amounts.tolist(), empirical.tolist(), fitted.tolist()))


def _plotting_positions(sample: Sample, most: int) -> tuple[Floats, Floats]:
    """The middle of each step of the product-limit estimate: 1 − (rank − ½) / n with one threshold and no censoring."""
    after, steps = sample.product_limit, np.flatnonzero(~sample.sorted_censored)
    rows = steps[_thinned(len(steps), most)]
    return sample.sorted_amounts[rows], ((np.append(1.0, after[:-1]) + after) / 2)[rows]


def _thinned(count: int, most: int) -> Integers:
    """Exactly `most` ranks if there are more: the top quarter in a row, then gaps that widen smoothly."""
    if count <= most:
        return np.arange(count)
    place = np.arange(most)
    top = most // 4
    widening = (np.maximum(place - top, 0) / max(most - 1 - top, 1)) ** 3
    return np.asarray(count - 1 - place - np.rint(widening * (count - most)).astype(np.int64))[::-1]
