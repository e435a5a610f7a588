"""Choosing where a splice breaks: the lowest BIC over a grid of the losses' quantiles, then over finer ones."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np
from scipy.special import xlogy

from oprisk.diagnostics import ModelError, format_amount
from oprisk.fitting.fit import SeverityFit, fit_severity, fit_tail
from oprisk.fitting.sample import Sample
from oprisk.fitting.selection import best_fit, fit_families
from oprisk.runtime.arrays import Flags, Floats
from oprisk.runtime.work import map_chunks, part, stage
from oprisk.severity import Severity

EMPIRICAL = "empirical"
_PROXY_FAMILIES = ("lognormal", "burr")  # An empirical piece has no likelihood; these score it.
_FEWEST_IN_PIECE = 10
_COARSE_POINTS, _FINE_POINTS = 14, 9
_ZOOMS = (0.6, 0.15, 0.04, 0.01)  # How far each finer grid reaches, as a share of the losses above the break.

PieceRange = tuple[int, float | None, float | None]
"""A piece's number and the breaks on either side of it."""


def losses_between(sample: Sample, lower: float | None, upper: float | None) -> Sample:
    """The losses above one break and up to the next; None is the sample's own bound."""
    part = sample.part(_rows_between(sample, lower, upper), lower or 0.0, upper or sample.upper)
    if not len(part):
        raise ModelError("It holds no losses.", code="too_few_losses")
    return part


def _rows_between(sample: Sample, lower: float | None, upper: float | None) -> Flags:
    """A loss censored below a break may lie on either side. The piece takes the product-limit estimate's share."""
    end = upper or math.inf
    rows = (sample.amounts > (lower or 0.0)) & (sample.amounts <= end) & (sample.thresholds < end)
    if sample.censored is not None and upper:
        unsure = np.flatnonzero(rows & sample.censored)
        unsure = unsure[np.argsort(sample.amounts[unsure], kind="stable")]
        places = np.searchsorted(sample.sorted_amounts, np.append(sample.amounts[unsure], upper), side="right")
        survival = np.append(1.0, sample.product_limit)[places]
        rows[unsure] = np.diff(np.rint(np.cumsum(1 - survival[-1] / survival[:-1])), prepend=0) > 0
    return rows


def piece_fitter(lower: float | None) -> Callable[[str, Sample], SeverityFit]:
    return fit_severity if lower is None else fit_tail


def choose_breaks(sample: Sample, choices: Sequence[tuple[str, ...]], stated: Sequence[float | None]) -> list[float]:
    """The stated breaks, with the missing ones filled in."""
    if None not in stated:
        return [cut for cut in stated if cut is not None]
    count, fewest = len(sample), max(_FEWEST_IN_PIECE, round(math.sqrt(len(sample))))
    # Even in the log of the number of losses above, from the lowest tenth up: a tail is short, but matters most.
    body = np.linspace(max(0.1 * count, fewest), 0.7 * count, _COARSE_POINTS // 2)
    tail = count - np.geomspace(0.3 * count, fewest, _COARSE_POINTS // 2 + 1)[1:]
    ranks = np.sort(np.concatenate((body, tail)))
    scores: dict[PieceRange, float] = {}

    def best(grids: Sequence[Sequence[float]], progress: float) -> list[float]:
        splits = [cuts for cuts in product(*grids) if all(low < high for low, high in pairwise(cuts))]
        spans = {cuts: [(index, *ends) for index, ends in enumerate(pairwise([None, *cuts, None]))] for cuts in splits}
        unscored = list(dict.fromkeys(span for each in spans.values() for span in each if span not in scores))
        with stage(progress):
            scores.update(zip(unscored, map_chunks(partial(_score, sample, choices), unscored), strict=True))
        totals = {cuts: sum(scores[span] for span in each) for cuts, each in spans.items()}
        if min(totals.values(), default=math.inf) == math.inf:
            raise ModelError(
                f"No break leaves each of {len(choices)} pieces at least {_FEWEST_IN_PIECE} losses that can be fitted. "
                "State the breaks, or fit one family to all the losses.",
                code="too_few_losses",
            )
        return list(min(totals, key=totals.__getitem__))

    cuts = best([_between_losses(sample, ranks) if cut is None else [cut] for cut in stated], 0.6)
    free = [index for index, cut in enumerate(stated) if cut is None]
    for reach, index in product(_ZOOMS, free):
        rank = int(np.searchsorted(sample.sorted_amounts, cuts[index]))
        near = rank + min(count - rank, 0.3 * count) * np.linspace(-reach, reach, _FINE_POINTS)
        grids = [[cut] for cut in cuts]
        grids[index] += _between_losses(sample, near.clip(ranks[0], ranks[-1]))
        cuts = best(grids, 0.4 / (len(_ZOOMS) * len(free)))
    return cuts


def _between_losses(sample: Sample, ranks: Floats) -> list[float]:
    """Halfway from the loss at each rank to the next larger one. A break on tied losses would inflate a likelihood."""
    amounts = sample.sorted_amounts
    below = amounts[(np.rint(ranks).astype(np.int64) - 1).clip(0, len(amounts) - 1)]
    below = np.unique(below[below < sample.largest])
    cuts = (below + amounts[np.searchsorted(amounts, below, side="right")]) / 2
    if sample.rounded:  # At the end of a rounded amount's interval, so as not to cut it.
        ends = sample.rounded.highs[np.argsort(sample.amounts)][np.searchsorted(amounts, below)]
        cuts = np.unique(np.where(ends > below, ends, cuts))
    return [float(cut) for cut in cuts if cut < sample.largest]


@part
def _score(sample: Sample, choices: Sequence[tuple[str, ...]], span: PieceRange) -> float:
    """A piece's part in the splice's BIC; infinite if it cannot be fitted."""
    index, lower, upper = span
    try:
        part = losses_between(sample, lower, upper)
        if len(part) < _FEWEST_IN_PIECE:
            return math.inf
        families = _PROXY_FAMILIES if choices[index] == (EMPIRICAL,) else choices[index]
        fit = best_fit(fit_families(part, families, piece_fitter(lower)))
        membership = piece_probability(sample, fit.severity, lower, upper)[1] if upper else 0.0
    except ModelError:
        return math.inf
    return -2 * (fit.log_likelihood + membership) + fit.parameter_count * math.log(len(sample))


def piece_probability(sample: Sample, severity: Severity, lower: float | None, upper: float) -> tuple[float, float]:
    """Estimate h = P(a loss is in this piece | it is not in a lower one). Gives h and its log-likelihood.

    A loss whose threshold leaves the share S of the piece lies in it with probability h·S / (h·S + 1 − h). One that is
    censored where S is left has the probability h·S + 1 − h.
    """
    could = (sample.amounts > (lower or 0.0)) & (sample.thresholds < upper)
    stops = could & (sample.amounts <= upper)
    unsure = np.zeros(len(sample), np.bool_) if sample.censored is None else stops & sample.censored
    stops, passing = stops & ~unsure, np.count_nonzero(could & ~stops)
    if not passing:
        raise ModelError(
            f"No loss above the break at {format_amount(upper)} has a threshold below it.", code="too_few_losses"
        )
    thresholds, group = np.unique(sample.thresholds[could].clip(lower or 0.0), return_inverse=True)
    taken = _rows_between(sample, lower, upper)
    counts, inside = np.bincount(group), np.bincount(group, taken[could])
    left, beyond, share = np.ones(1), np.empty(0), float(stops.sum() / could.sum())
    if len(thresholds) > 1 or unsure.any():
        from scipy.optimize import brentq

        left = severity.survival(thresholds).clip(1e-300) if len(thresholds) > 1 else left
        beyond = severity.survival(sample.amounts[unsure]).clip(1e-300)

        def surplus(h: float) -> float:
            expected, censored = (h * each / (h * each + 1 - h) for each in (left, beyond))
            return float(counts @ expected - stops.sum() - censored.sum())

        share = brentq(surplus, 0.0, 1 - 1e-15, xtol=1e-15)
    log_likelihood = (
        inside @ np.log(left)
        + xlogy(stops.sum(), share)
        + passing * math.log1p(-share)
        - counts @ np.log(share * left + 1 - share)
        + np.log(share * beyond + 1 - share).sum()
        # The piece's own fit has counted the censored losses that it took.
        - np.log(beyond[taken[unsure]]).sum()
    )
    return share, float(log_likelihood) - _log_chance_of_sides(sample, upper)


def _log_chance_of_sides(sample: Sample, cut: float) -> float:
    """The pieces' likelihoods take it as known on which side of a break each rounded loss lies. This is that part."""
    if sample.rounded is None:
        return 0.0
    rows = (sample.rounded.lows < cut) & (cut < sample.rounded.highs)
    lows, highs = sample.rounded.lows[rows], sample.rounded.highs[rows]
    below = np.log(cut / lows) / np.log(highs / lows)
    return float(np.log(np.where(sample.amounts[rows] <= cut, below, 1 - below)).sum())
