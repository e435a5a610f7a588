"""The powers of a bank's size with which its losses grow, in amount and in number."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from oprisk.capital.results import Exponent
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError
from oprisk.fitting.counts.regression import SizeFit, regress_on_size
from oprisk.runtime.arrays import Floats, Integers

_LARGEST_ERROR = 0.5
_LARGEST_EXPONENT = 2.0
_FEWEST_BANKS = 3


def regress_amounts(events: LossEvents, sizes: Floats) -> Exponent:
    """Least squares of ln loss on ln size, with an intercept for each event type."""
    if np.all(sizes == 1):
        return Exponent(0.0)
    _, kinds = np.unique(events.event_types.astype(str), return_inverse=True)

    def centred(values: Floats) -> Floats:
        return np.asarray(values - (np.bincount(kinds, values) / np.bincount(kinds))[kinds])

    across, up = centred(np.log(sizes)), centred(np.log(events.amounts))
    spread, degrees_of_freedom = float(np.sum(across**2)), len(up) - int(kinds.max()) - 2
    if spread > 1e-12 and degrees_of_freedom > 0:
        slope = float(np.sum(across * up)) / spread
        error = math.sqrt(float(np.sum((up - slope * across) ** 2)) / degrees_of_freedom / spread)
        if error < _LARGEST_ERROR:
            return Exponent(slope, error)
    raise ModelError(
        "The external losses are too few, or their banks too alike in size, to show how losses grow with size. "
        "State external.severity_exponent."
    )


def regress_counts(counts: Integers, sizes: Floats, exposures: Floats) -> Exponent:
    """The b that maximises the likelihood of negative binomial counts with mean rate · exposure · size^b."""

    def fit(exponent: float) -> SizeFit:
        regression = regress_on_size(counts, np.ones(len(counts)), 1.0, exposures=exposures * sizes**exponent)
        return max(regression.fits, key=lambda each: each.log_likelihood)

    if len(counts) >= _FEWEST_BANKS:
        bounds = (-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        slope = float(minimize_scalar(lambda exponent: -fit(exponent).log_likelihood, bounds=bounds).x)
        best, logs = fit(slope), np.log(sizes)
        means = best.rate * exposures * sizes**slope
        weights = means / (1 + means * best.dispersion)
        information = float(np.sum(weights * (logs - np.average(logs, weights=weights)) ** 2))
        if information > _LARGEST_ERROR**-2 and abs(slope) < _LARGEST_EXPONENT - 1e-3:
            return Exponent(slope, 1 / math.sqrt(information))
    raise ModelError(
        "The external banks are too few, or too alike in size, to show how the number of losses grows with size. "
        "State external.frequency_exponent, or leave it out for counts in proportion to size."
    )
