"""Choosing where a splice breaks: the lowest BIC over a grid of the losses' quantiles, then over finer ones."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise, product

import numpy as np

from oprisk.diagnostics import ModelError, format_amount
from oprisk.fitting.fit import SeverityFit, fit_severity, fit_tail
from oprisk.fitting.sample import Sample
from oprisk.fitting.selection import best_fit, fit_families
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import map_chunks, stage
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
    rows = (sample.amounts > (lower or 0.0)) & (sample.amounts <= (upper or math.inf))
    part = sample.part(rows & (sample.thresholds < (upper or math.inf)), lower or 0.0, upper or sample.upper)
    if not len(part):
        raise ModelError("It holds no losses.", code="too_few_losses")
    return part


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
            scores.update(zip(unscored, map_chunks(lambda span: _score(sample, choices, span), unscored), strict=True))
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
    return [float(cut) for cut in (below + amounts[np.searchsorted(amounts, below, side="right")]) / 2]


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

    A loss whose threshold leaves the share S of the piece lies in it with probability h·S / (h·S + 1 − h).
    """
    could = (sample.amounts > (lower or 0.0)) & (sample.thresholds < upper)
    stops = sample.amounts[could] <= upper
    if stops.all():
        raise ModelError(
            f"No loss above the break at {format_amount(upper)} has a threshold below it.", code="too_few_losses"
        )
    thresholds, group = np.unique(sample.thresholds[could].clip(lower or 0.0), return_inverse=True)
    counts, inside = np.bincount(group), np.bincount(group, stops)
    left, share = np.ones(1), float(stops.mean())
    if len(thresholds) > 1:
        from scipy.optimize import brentq

        left = severity.survival(thresholds).clip(1e-300)
        share = brentq(lambda h: counts @ (h * left / (h * left + 1 - h)) - stops.sum(), 0.0, 1 - 1e-15, xtol=1e-15)
    log_likelihood = (
        inside @ np.log(share * left) + (~stops).sum() * math.log1p(-share) - counts @ np.log(share * left + 1 - share)
    )
    return share, float(log_likelihood)
