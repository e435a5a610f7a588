"""Tests of a severity that is taken as given, for models that no bootstrap can refit.

If the severity is right, the losses' hazards are standard exponential whatever it is, so one table of the statistics
serves all. A severity that was fitted to these same losses passes more easily than the p-values say.
"""

from functools import lru_cache

import numpy as np

from oprisk.fitting.goodness_of_fit.p_values import FitTests, compute_p_values
from oprisk.fitting.goodness_of_fit.statistics import compute_statistics
from oprisk.runtime.arrays import Flags, Floats
from oprisk.runtime.streams import stream
from oprisk.severity import Severity

FEWEST_TESTED = 5
_TABLE_ROWS = 499
# Beyond this size the statistics' laws hardly change.
_LARGEST_TABULATED = 100
# With more losses than this, the tests would reject differences that move no figure.
_MOST_TESTED = 1000


def assess_given(
    name: str, severity: Severity, amounts: Floats, thresholds: Floats, censored: Flags
) -> FitTests | None:
    """The five tests of the losses against a severity called `name`; None for too few losses."""
    if len(amounts) < FEWEST_TESTED:
        return None
    hazards = np.maximum(severity.log_survival(thresholds) - severity.log_survival(amounts), 0.0)
    # A censored loss is given one of the evenly spread excesses that the severity expects of it.
    rows = np.flatnonzero(censored)[np.argsort(hazards[censored], kind="stable")]
    hazards[rows] -= np.log((np.arange(len(rows)) + 0.5) / max(len(rows), 1))
    count = min(len(hazards), _MOST_TESTED)
    hazards = np.sort(hazards)[((np.arange(count) + 0.5) * len(hazards) / count).astype(np.int64)]
    return compute_p_values(name, _statistics(hazards[None])[0], _table(min(count, _LARGEST_TABULATED)))


@lru_cache(maxsize=_LARGEST_TABULATED)
def _table(count: int) -> Floats:
    """A fixed table: it owes nothing to a run's seed."""
    return _statistics(np.sort(stream(0, "uniformity").standard_exponential((_TABLE_ROWS, count)), axis=1))


def _statistics(hazards: Floats) -> Floats:
    count = hazards.shape[1]
    bins = int(np.clip(count // 5, 2, 10))
    marks = np.append(-np.log1p(-np.arange(bins) / bins), np.inf)
    at_marks = np.hstack((hazards, np.tile(marks, (len(hazards), 1))))
    return compute_statistics(hazards, at_marks, np.zeros(count, np.int64), marks, np.array([float(count)]), True)
