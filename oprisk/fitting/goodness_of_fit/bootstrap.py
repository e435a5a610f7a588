"""Goodness of fit by the parametric bootstrap (Dionne and Dahen, Appendix 2).

Each replicate is drawn from the fit, truncated, rounded and refitted as the data were. A sample of censored
losses, or one from `with_rounding`, is first made exact by imputation.
"""

import math
from functools import partial

import numpy as np

from oprisk.diagnostics import ModelError
from oprisk.fitting.fit import SeverityFit, fit_severity, fit_tail
from oprisk.fitting.goodness_of_fit.imputation import imputed
from oprisk.fitting.goodness_of_fit.p_values import FEWEST_REPLICATES_TO_REJECT, FitTests, compute_p_values, is_decided
from oprisk.fitting.goodness_of_fit.replicates import Sampler, Strata
from oprisk.fitting.goodness_of_fit.statistics import compute_statistics
from oprisk.fitting.goodness_of_fit.unrounded import sampler_for
from oprisk.fitting.likelihoods import fitter_of
from oprisk.fitting.rounding.detection import detect_rounding
from oprisk.fitting.rounding.rules import EXACT, Rounding
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.runtime.streams import DEFAULT_SEED, stream
from oprisk.runtime.work import checkpoint, map_chunks, part

DEFAULT_REPLICATES = 999

_LOSSES_IN_CHUNK, _MOST_IN_CHUNK = 1_500_000, 2_000
_LOSSES_IN_BLOCK = 16_000  # So that a block's arrays stay in the processor's cache.
_MOST_BINS = 40


def assess_fit(
    fit: SeverityFit,
    sample: Sample,
    replicates: int = DEFAULT_REPLICATES,
    seed: int = DEFAULT_SEED,
    rounding: Rounding | float | None = None,
    *,
    max_size: int | None = None,
    stop_early: bool = False,
) -> FitTests:
    """Test a fit against the sample that it came from.

    Args:
        fit: The fit to test.
        sample: Its sample.
        replicates: The number of bootstrap samples.
        seed: Their random seed.
        rounding: How the amounts were rounded: rules, a step, or 0 for not at all. Default: detected. A sample from
            `with_rounding` has its own.
        max_size: The most losses in a replicate of unrounded data. This saves time and costs little accuracy, since
            the statistics' null distributions hardly depend on the size.
        stop_early: Whether to stop drawing replicates once it is clear whether the fit is rejected.

    Returns:
        Five statistics with their p-values, and one test that combines them.

    Raises:
        ModelError: If there are no replicates, none can be refitted, or the sample is weighted.
    """
    if replicates < 1:
        raise ModelError("A test needs at least one replicate.")
    if sample.weights is not None:
        raise ModelError("A weighted sample cannot be tested. Repeat its losses instead.")
    if sample.rounded:
        rounding = EXACT
    rounding = detect_rounding(sample) if rounding is None else Rounding.stated(rounding)
    if not sample.is_exact:
        sample = imputed(fit, sample, seed)
        fit = (fit_tail if fit.scaler.location else fit_severity)(fit.family, sample)
    data = Strata.of(sample)
    is_thinned = max_size is not None and len(sample) > max_size and not rounding.rules
    sampler = sampler_for(fit, data.thinned(max_size or 0) if is_thinned else data, rounding)
    edges = _bin_edges(sampler)
    observed = _observe(fit, data, sampler, edges)
    simulate = partial(_simulate, fit, sampler, edges, seed)
    in_chunk = max(min(_LOSSES_IN_CHUNK // len(sampler.strata.sample), _MOST_IN_CHUNK, math.ceil(replicates / 8)), 1)
    if not stop_early:
        chunks = [(first, min(in_chunk, replicates - first)) for first in range(0, replicates, in_chunk)]
        return compute_p_values(fit.family, observed, np.concatenate(map_chunks(simulate, chunks)))
    simulated = simulate((0, min(FEWEST_REPLICATES_TO_REJECT, replicates)))
    while len(simulated) < replicates and not is_decided(observed, simulated):
        more = min(len(simulated) + 1, replicates - len(simulated))
        simulated = np.concatenate((simulated, simulate((len(simulated), more))))
    return compute_p_values(fit.family, observed, simulated)


def _bin_edges(sampler: Sampler) -> Floats:
    """About 2·n^0.4 bins that each expect five losses or more, with edges between round figures."""
    sample = sampler.strata.sample
    edges = sampler.equal_bins(max(min(round(2 * len(sample) ** 0.4), len(sample) // 5, _MOST_BINS), 2))
    if sampler.rounding.rules and sample.restated_by is None:
        edges = sampler.rounding.between_figures(edges)
    return np.unique(
        edges[(edges > max(sample.lower, sampler.starts.min() * (1 + 1e-9))) & (edges < (sample.upper or math.inf))]
    )


def _marks(sample: Sample, edges: Floats) -> Floats:
    """The fixed amounts at which hazards are needed: the thresholds, the χ² bin edges and the upper bound."""
    return np.concatenate((sample.groups[0], edges, [sample.upper or math.inf]))


def _figures(
    strata: Strata, marks: Floats, amounts: Floats, hazards: Floats, sampler: Sampler, is_sorted: bool
) -> Floats:
    """Each row's statistics; and if rounded, its count at the threshold and its fitted survival at a few edges."""
    sample, counts = strata.sample, strata.sample.groups[1]
    statistics = compute_statistics(amounts, hazards, strata.group, marks, counts, is_sorted)
    if not sampler.rounding.rules:
        return statistics
    at_edges = hazards[:, len(sample) + len(counts) : -1]
    few = np.linspace(0, at_edges.shape[1] - 1, min(at_edges.shape[1], 4)).astype(np.int64)
    with np.errstate(invalid="ignore"):
        survival = np.exp(hazards[:, len(sample), None] - at_edges[:, few])
    return np.column_stack((statistics, (amounts == sample.thresholds).sum(axis=1), survival))


def _observe(fit: SeverityFit, data: Strata, sampler: Sampler, edges: Floats) -> Floats:
    marks = _marks(data.sample, edges)
    amounts = np.concatenate((data.sample.amounts, marks))
    hazards = np.empty((1, len(amounts)))
    for first in range(0, len(amounts), _LOSSES_IN_BLOCK):
        checkpoint()
        block = slice(first, first + _LOSSES_IN_BLOCK)
        hazards[0, block] = -fit.severity.log_survival(amounts[block])
    return np.asarray(_figures(data, marks, data.sample.amounts[None], hazards, sampler, is_sorted=False)[0])


@part
def _simulate(fit: SeverityFit, sampler: Sampler, edges: Floats, seed: int, chunk: tuple[int, int]) -> Floats:
    """The figures of a chunk of replicates, given as the number of its first and a count."""
    like, marks = sampler.strata.sample, _marks(sampler.strata.sample, edges)
    refit = fitter_of(fit.family).refitter(like, fit.scaler, fit.parameters.tolist(), marks)
    in_block = max(_LOSSES_IN_BLOCK // len(like), 1)
    first, count = chunk
    generator, blocks = stream(seed, "severity fit", fit.family, first), []
    for done in range(0, count, in_block):
        checkpoint()
        amounts = sampler.draw(generator, min(in_block, count - done))
        blocks.append(_figures(sampler.strata, marks, amounts, refit(amounts), sampler, sampler.is_sorted))
    return np.concatenate(blocks)
