"""The powers of a bank's size with which its losses grow, in amount and in number."""

import math
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import erfcx, log_ndtr

from oprisk.capital.results import Exponent
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.fitting.counts.regression import SizeFit, regress_on_size
from oprisk.runtime.arrays import Floats, Integers
from oprisk.runtime.work import checkpoint

_LARGEST_ERROR = 0.5
_LARGEST_EXPONENT = 2.0
_FEWEST_BANKS = 3
_NORMAL_95 = 1.959964
_WIDEST_REACH = 0.5


def estimate_severity_exponent(events: LossEvents, sizes: Floats) -> tuple[Exponent, tuple[ModelWarning, ...]]:
    """By the profile likelihood of lognormal losses, each truncated at its own threshold.

    ln loss has the mean μ + exponent · ln size, with a μ for each event type. Least squares would measure the threshold
    instead. Pareto losses look the same at every scale, so their profile is flat, and the exponent is then not used.
    """
    if np.all(sizes == 1):
        return Exponent(0.0), ()
    _, kinds = np.unique(events.event_types.astype(str), return_inverse=True)
    grid = np.linspace(-_LARGEST_EXPONENT, _LARGEST_EXPONENT, 17)

    @cache
    def profile(exponent: float) -> float:
        checkpoint()
        return _log_likelihood(events, kinds, exponent * np.log(sizes))

    if np.ptp(sizes) > 0 and len(events) > kinds.max() + 3:
        near = float(max(grid.tolist(), key=profile))
        best = float(
            minimize_scalar(lambda at: -profile(at), bounds=(near - 0.25, near + 0.25), options={"xatol": 1e-5}).x
        )

        def drop(exponent: float) -> float:
            return profile(best) - profile(exponent) - _NORMAL_95**2 / 2

        # Only an interval that is narrow, with nothing as likely outside it, identifies the exponent.
        far = [best - _WIDEST_REACH, best + _WIDEST_REACH, *grid[np.abs(grid - best) > _WIDEST_REACH].tolist()]
        if all(drop(each) > 0 for each in far):
            low, high = (brentq(drop, best, end, xtol=1e-4) for end in far[:2])
            return Exponent(best, (high - low) / 2 / _NORMAL_95), ()
    message = (
        "The external losses do not show how a loss grows with the bank's size: they are too few, their banks are too "
        "alike, or their tail is a Pareto, which looks the same at every scale. They are left unscaled, and the "
        f"interval allows for a standard error of {_LARGEST_ERROR} in the exponent. State external.severity_exponent."
    )
    return Exponent(0.0, _LARGEST_ERROR), (ModelWarning("exponent_not_identified", message),)


def _log_likelihood(events: LossEvents, kinds: Integers, shifts: Floats) -> float:
    """The most that a normal law for ln loss − shift reaches, with a mean for each kind and one deviation.

    Its density is proportional to exp(p·y − q·y² / 2), where q = 0 is the Pareto.
    """
    logs = np.log(events.amounts) - shifts
    centre = np.bincount(kinds, logs)[kinds] / np.bincount(kinds)[kinds]
    logs, floors = logs - centre, np.log(np.maximum(events.thresholds, events.amounts * 1e-30)) - shifts - centre
    censored = np.zeros(len(logs), np.bool_) if events.censored is None else events.censored

    def above(p: Floats, root: float, start: Floats) -> tuple[Floats, Floats, Floats]:
        """The log of the density's integral from `start` up, and the first two moments there."""
        z = root * start - p / root
        ratio = math.sqrt(2 / math.pi) / erfcx(np.maximum(z, -25.0) / math.sqrt(2))
        mean = (p / root + ratio) / root
        log_integral = np.where(
            z > 0,
            p * start - (root * start) ** 2 / 2 - np.log(ratio),
            (p / root) ** 2 / 2 + log_ndtr(-z) + math.log(2 * math.pi) / 2,
        )
        return log_integral - math.log(root), mean, (1 + p * mean + root * start * ratio) / root**2

    def cost(parameters: Floats) -> tuple[float, Floats]:
        p, q = parameters[kinds], float(parameters[-1])
        seen = np.where(censored, above(p, math.sqrt(q), logs), (p * logs - q * logs**2 / 2, logs, logs**2))
        terms, by_p, by_q = seen - np.array(above(p, math.sqrt(q), floors))
        return -float(terms.sum()), np.append(-np.bincount(kinds, by_p), by_q.sum() / 2)

    start = np.append(np.zeros(kinds.max() + 1), 1 / max(float(logs.var()), 1e-6))
    bounds = [*[(None, None)] * (len(start) - 1), (1e-4, None)]
    return -float(minimize(cost, start, jac=True, bounds=bounds, options={"ftol": 1e-13}).fun)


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
