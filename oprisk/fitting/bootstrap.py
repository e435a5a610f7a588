"""Goodness of fit by the parametric bootstrap (Dionne and Dahen, Appendix 2).

Each replicate is drawn from the fit, truncated, rounded and refitted as the data were. A p-value is
(1 + replicates whose statistic is at least the data's) / (1 + replicates).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oprisk.arrays import Floats
from oprisk.doubts import Doubt
from oprisk.errors import ModelError
from oprisk.fitting.fit import SeverityFit
from oprisk.fitting.heaping import detect_rounding
from oprisk.fitting.latent import source_of
from oprisk.fitting.likelihoods import fitter_of
from oprisk.fitting.replicates import Layout, Source
from oprisk.fitting.rounding import EXACT, Rounding
from oprisk.fitting.sample import Sample
from oprisk.fitting.statistics import STATISTICS, compute_statistics
from oprisk.streams import DEFAULT_SEED, stream
from oprisk.work import checkpoint, map_chunks

DEFAULT_REPLICATES = 999
REJECTION_LEVEL = 0.05

_LOSSES_IN_CHUNK, _MOST_IN_CHUNK = 1_500_000, 2_000
_LOSSES_IN_BLOCK = 16_000  # So that a block's arrays stay in the processor's cache.
_MOST_BINS = 40
_FIRST_LOOK = 19
_NAMES = ("Kolmogorov-Smirnov", "Cramér-von Mises", "Anderson-Darling", "upper-tail Anderson-Darling", "χ²")


@dataclass(frozen=True)
class FitTest:
    statistic: float
    p_value: float


@dataclass(frozen=True)
class FitTests:
    ks: FitTest
    cvm: FitTest
    ad: FitTest
    ad_upper: FitTest
    chi_square: FitTest
    combined: FitTest
    """The smallest of the five p-values, and the share of replicates that do as badly: one test at its stated level."""
    replicates: int
    """Those that fitted."""
    failed_replicates: int
    warnings: tuple[Doubt, ...]

    @property
    def rejected(self) -> bool:
        return self.combined.p_value <= REJECTION_LEVEL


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
    """Test a fit against the sample that it came from. `rounding` may be a step, or 0; by default it is detected.

    Two options trade a little accuracy for speed. With `max_size`, replicates of unrounded losses are no larger than
    that, since the statistics' null laws hardly depend on the size. With `stop_early`, no more replicates are drawn
    once the verdict is beyond doubt.
    """
    if replicates < 1:
        raise ModelError("A test needs at least one replicate.")
    if sample.weights is not None:
        raise ModelError("A weighted sample cannot be tested. Repeat its losses instead.")
    if rounding is None:
        rounding = detect_rounding(sample)
    elif not isinstance(rounding, Rounding):
        rounding = Rounding.to_step(rounding) if rounding else EXACT
    data = Layout.of(sample)
    is_thinned = max_size is not None and len(sample) > max_size and not rounding.rules
    source = source_of(fit, data.thinned(max_size or 0) if is_thinned else data, rounding)
    edges = _bin_edges(source)
    observed = _observe(fit, data, edges)
    simulate = _simulator(fit, source, edges, seed)
    in_chunk = max(min(_LOSSES_IN_CHUNK // len(source.layout.sample), _MOST_IN_CHUNK, math.ceil(replicates / 8)), 1)
    if not stop_early:
        chunks = [(first, min(in_chunk, replicates - first)) for first in range(0, replicates, in_chunk)]
        return _conclude(fit.family, observed, np.concatenate(map_chunks(simulate, chunks)))
    simulated = simulate((0, min(_FIRST_LOOK, replicates)))
    while len(simulated) < replicates and not _is_clear(observed, simulated):
        more = min(len(simulated) + 1, replicates - len(simulated))
        simulated = np.concatenate((simulated, simulate((len(simulated), more))))
    return _conclude(fit.family, observed, simulated)


def _bin_edges(source: Source) -> Floats:
    """About 2·n^0.4 bins that each expect five losses or more, with edges between round figures."""
    sample = source.layout.sample
    edges = source.equal_bins(max(min(round(2 * len(sample) ** 0.4), len(sample) // 5, _MOST_BINS), 2))
    if source.rounding.rules and sample.restated_by is None:
        edges = source.rounding.between_figures(edges)
    return np.unique(
        edges[(edges > max(sample.lower, source.starts.min() * (1 + 1e-9))) & (edges < (sample.upper or math.inf))]
    )


def _marks(sample: Sample, edges: Floats) -> Floats:
    return np.concatenate((sample.groups[0], edges, [sample.upper or math.inf]))


def _observe(fit: SeverityFit, data: Layout, edges: Floats) -> Floats:
    sample, marks = data.sample, _marks(data.sample, edges)
    hazards = -fit.severity.log_survival(np.concatenate((sample.amounts, marks)))
    rows = compute_statistics(sample.amounts[None], hazards[None], data.group, marks, sample.groups[1], is_sorted=False)
    return np.asarray(rows[0])


def _simulator(fit: SeverityFit, source: Source, edges: Floats, seed: int) -> Callable[[tuple[int, int]], Floats]:
    """A function from the number of a first replicate, and a count, to those replicates' statistics."""
    like, marks = source.layout.sample, _marks(source.layout.sample, edges)
    refit = fitter_of(fit.family).refitter(like, fit.frame, fit.parameters.tolist(), marks)
    in_block = max(_LOSSES_IN_BLOCK // len(like), 1)

    def simulate(chunk: tuple[int, int]) -> Floats:
        first, count = chunk
        generator, blocks = stream(seed, "severity fit", fit.family, first), []
        for done in range(0, count, in_block):
            checkpoint()
            amounts = source.draw(generator, min(in_block, count - done))
            hazards = refit(amounts)
            blocks.append(
                compute_statistics(amounts, hazards, source.layout.group, marks, like.groups[1], source.is_sorted)
            )
        return np.concatenate(blocks)

    return simulate


def _is_clear(observed: Floats, simulated: Floats) -> bool:
    """Whether every statistic has been passed often (Besag and Clifford 1991), or one is far beyond all replicates."""
    fitted = simulated[np.isfinite(simulated).all(axis=1)]
    if len(fitted) < _FIRST_LOOK:
        return False
    beyond = observed > 3 * fitted.max(axis=0)
    beyond[STATISTICS.index("ad_upper")] = False  # Its null law is too heavy-tailed to judge by distance.
    return bool(beyond.any() or (fitted >= observed).sum(axis=0).min() >= 2 + 0.1 * len(fitted))


def _conclude(family: str, observed: Floats, simulated: Floats) -> FitTests:
    fitted = simulated[np.isfinite(simulated).all(axis=1)]
    failed = len(simulated) - len(fitted)
    if not len(fitted) or not np.isfinite(observed).all():
        raise ModelError(
            f"The {family} fit could not be tested: none of its {failed} replicates could be refitted. "
            "Check the rounding, or try another family.",
            code="tests_failed",
        )
    # Every sample's p-values among all of them, the data's first. Replicates are good to about five digits.
    samples = np.vstack((observed, fitted)).T
    smaller = np.array([np.searchsorted(np.sort(each), each - 1e-6 * np.abs(each)) for each in samples])
    p_values = 1 - smaller / samples.shape[1]
    # Westfall and Young's smallest p-value, with ties broken by the product of all five.
    least, product = p_values.min(axis=0), p_values.prod(axis=0)
    combined = FitTest(
        float(least[0]), float(np.mean((least < least[0]) | ((least == least[0]) & (product <= product[0]))))
    )
    ks, cvm, ad, ad_upper, chi_square = (
        FitTest(statistic, (samples.shape[1] - count) / samples.shape[1])
        for statistic, count in zip(observed.tolist(), smaller[:, 0].tolist(), strict=True)
    )
    warnings = []
    if combined.p_value <= REJECTION_LEVEL:
        warnings.append(
            Doubt(
                "poor_fit",
                f"The losses do not look like this {family}: the tests together give a p-value of "
                f"{combined.p_value:.2g}, and the {_NAMES[int(p_values[:, 0].argmin())]} test objects most. "
                "Try another family, or a splice with its own tail.",
            )
        )
    if failed:
        message = f"{failed} of the {len(simulated)} replicates could not be refitted. The p-values rest on the others."
        warnings.append(Doubt("failed_replicates", message))
    return FitTests(ks, cvm, ad, ad_upper, chi_square, combined, len(fitted), failed, tuple(warnings))
