"""The law to draw replicates from: the fit itself or, for rounded losses, the law that they had before rounding.

Two things set that law apart from the fit, and either would make the tests reject a true model in a large sample.
A loss rounded before it was collected may have been below the threshold, so the figure at a bound may stand for a
whole step, for half of one, or for none. And a fit that takes round figures as exact is biased.
"""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import xlog1py, xlogy

from oprisk.diagnostics import ModelError
from oprisk.fitting.fit import SeverityFit, fit_severity
from oprisk.fitting.goodness_of_fit.replicates import Sampler, Strata
from oprisk.fitting.likelihoods import fitter_of
from oprisk.fitting.rounding.rules import SAME_FIGURE, Rounding, first_multiple, last_multiple
from oprisk.runtime.arrays import Floats
from oprisk.runtime.streams import DEFAULT_SEED, stream

_ROUNDS = 6
_PROBES = (0.1, 0.3, 0.5, 0.7, 0.9)
_CLOSE_ENOUGH = 0.03  # In the unit of the Kolmogorov-Smirnov statistic.


def sampler_for(fit: SeverityFit, strata: Strata, rounding: Rounding) -> Sampler:
    exact = Sampler(strata, fit.base, strata.sample.thresholds[strata.firsts], fit.scaler.upper, rounding)
    if not rounding.rules:
        return exact
    starts, ends = _possible_starts(exact), _possible_ends(exact)
    try:
        target = _refitted(fit, exact, exact.typical())
    except ModelError:
        target = fit
    likeliest, highest = exact, -math.inf
    for start, end in product(starts, ends):
        with suppress(ModelError):  # The fit may have no losses in such a range.
            sampler = _unbiased(fit, replace(exact, starts=start, end=end), target)
            log_likelihood = _log_likelihood_at_bounds(sampler, starts[-1], ends[-1])
            if log_likelihood > highest:
                likeliest, highest = sampler, log_likelihood
    return likeliest


def _possible_starts(exact: Sampler) -> list[Floats]:
    """For losses collected and then rounded; rounded and then collected; and collected only above the threshold."""
    factors = exact.strata.sample.factors[exact.strata.firsts, None]
    lower = exact.starts[:, None] / factors
    steps, shares = exact.rounding.at(lower[:, 0])
    with np.errstate(all="ignore"):
        whole, none = (first_multiple(lower, steps) - 0.5) * steps, (last_multiple(lower, steps) + 0.5) * steps
    options = [np.where(steps > 0, each, lower) for each in (np.maximum(whole, lower), whole, none)]
    starts = [(each * shares * factors).sum(axis=1) for each in options]
    return starts[-1:] if np.allclose(starts[0], starts[-1], rtol=SAME_FIGURE, atol=0) else starts


def _possible_ends(exact: Sampler) -> list[float]:
    """Likewise at the upper bound. After an index, that is no round figure."""
    if exact.end == math.inf or exact.strata.sample.restated_by is not None:
        return [exact.end]
    upper = np.array([exact.end])
    steps, shares = exact.rounding.at(upper)
    with np.errstate(all="ignore"):
        whole, none = (last_multiple(upper, steps) + 0.5) * steps, (first_multiple(upper, steps) - 0.5) * steps
    ends = [
        float((np.where(steps > 0, each, upper) * shares).sum()) for each in (np.minimum(whole, upper), whole, none)
    ]
    return ends[-1:] if math.isclose(ends[0], ends[-1], rel_tol=SAME_FIGURE) else ends


def _refitted(fit: SeverityFit, sampler: Sampler, amounts: Floats) -> SeverityFit:
    like = sampler.strata.sample
    return fit_severity(fit.family, like.with_amounts(amounts.clip(like.thresholds, like.upper)), fit)


def _unbiased(fit: SeverityFit, sampler: Sampler, target: SeverityFit) -> Sampler:
    """Correct the rounding bias by indirect inference: adjust the law until its rounded sample fits as `target`."""
    # A Pareto starts at its scaler's threshold, so this lets it reach below the real one.
    scaler = replace(fit.scaler, lower=min(fit.scaler.lower, float(sampler.starts.min())))
    fitter, theta, sample = fitter_of(fit.family), fit.parameters, sampler.strata.sample
    probes = np.array([sample.quantile(share) for share in _PROBES])
    target_cdf = target.severity.cdf(probes)
    best = trial = replace(sampler, law=fitter.severity(theta.tolist(), scaler))
    least = math.inf
    with suppress(ValueError, ArithmeticError):  # A step may leave the family.
        for _ in range(_ROUNDS):
            reached = _refitted(fit, trial, trial.record(trial.typical(), stream(DEFAULT_SEED)))
            distance = math.sqrt(len(sample)) * float(np.abs(reached.severity.cdf(probes) - target_cdf).max())
            if not distance < least:
                break
            best, least, theta = trial, distance, theta + target.parameters - reached.parameters
            if distance < _CLOSE_ENOUGH:
                break
            trial = replace(sampler, law=fitter.severity(theta.tolist(), scaler))
    return best


def _log_likelihood_at_bounds(sampler: Sampler, inner_starts: Floats, inner_end: float) -> float:
    """The log-likelihood of the numbers of losses recorded exactly at the threshold and at the upper bound."""
    sample, sizes = sampler.strata.sample, sampler.strata.sizes
    severity = sampler.law.between(float(sampler.starts.min()), sampler.end)
    at_starts = severity.log_survival(sampler.starts)
    with np.errstate(all="ignore"):
        at_lower = -np.expm1(severity.log_survival(inner_starts) - at_starts)
        at_upper = np.exp(severity.log_survival(inner_end) - at_starts)
    chances = (np.array([at_lower @ sizes, at_upper @ sizes]) / len(sample)).clip(1e-12, 1 - 1e-12)
    counts = np.array([np.sum(sample.amounts == sample.thresholds), np.sum(sample.amounts == sample.upper)])
    return float((xlogy(counts, chances) + xlog1py(len(sample) - counts, -chances)).sum())
