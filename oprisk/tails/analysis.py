"""A whole tail analysis: the threshold, the tails above it, the tail index, and the warnings about them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from oprisk.data.screening import losses_counted
from oprisk.diagnostics import ModelError, ModelWarning, format_amount, from_part
from oprisk.fitting import Rounding, Sample, detect_rounding, fit_severity
from oprisk.fitting.rounded_sample import as_intervals, moves_a_fit, rounding_warnings
from oprisk.runtime.arrays import Flags, Floats
from oprisk.runtime.streams import DEFAULT_SEED
from oprisk.runtime.work import map_chunks, part, stage
from oprisk.tails.curves import Curves, draw_curves
from oprisk.tails.hill_regression import Hkkp, hkkp
from oprisk.tails.index import TailIndex, dedh, hill
from oprisk.tails.losses import INTERVAL_LEVEL, Amounts, check_span, descending, exceedances_of
from oprisk.tails.peaks import Bootstrap, Peaks, fit_peaks
from oprisk.tails.sufficiency import Sufficiency, assess_sufficiency, sufficiency_warnings
from oprisk.tails.threshold import (
    DEFAULT_RULE,
    SCAN_REPLICATES,
    ThresholdChoice,
    ThresholdRule,
    candidate_thresholds,
    choose_threshold,
)

_FEWEST_COMPLETE = 25
_DISAGREEMENT = 2.0


@dataclass(frozen=True)
class ThinTail:
    """Two one-sided tests of ξ ≤ 0. Both must reject, since DEdH alone is biased upward on an exponential tail."""

    rejected: bool
    p_value: float
    dedh_p_value: float | None
    """None with censored losses, when the GPD decides alone."""
    gpd_p_value: float


@dataclass(frozen=True)
class LargestLoss:
    amount: float
    empirical_probability: float


@dataclass(frozen=True)
class TailAnalysis:
    """What the largest losses say about the tail.

    Attributes:
        count: The number of losses above zero.
        threshold_choice: Where the tail starts, and the reason.
        peaks: The GPD, Pareto and lognormal tails fitted above that threshold.
        hill: Hill's estimate of the tail index ξ.
        hkkp: Hill's estimate corrected for bias (Huisman et al.). None with too few losses, or censored ones.
        dedh: The moment estimate of ξ (Dekkers et al.), which holds for thin tails too. None with censored losses.
        thin_tail: The test of ξ ≤ 0.
        largest_loss: The largest loss, and its empirical probability.
        sufficiency: For each level, whether there are enough exceedances.
        threshold_scan: The tails fitted above each candidate threshold.
        curves: Points for the diagnostic plots.
        warnings: Reasons to be careful with the figures.
    """

    count: int
    threshold_choice: ThresholdChoice
    peaks: Peaks
    hill: TailIndex
    hkkp: Hkkp | None
    dedh: TailIndex | None
    thin_tail: ThinTail
    largest_loss: LargestLoss
    sufficiency: tuple[Sufficiency, ...]
    threshold_scan: tuple[Peaks, ...]
    curves: Curves
    warnings: tuple[ModelWarning, ...]


def analyse_tail(
    amounts: Amounts,
    threshold: float | None = None,
    *,
    levels: Sequence[float] = (0.999,),
    threshold_rule: ThresholdRule = DEFAULT_RULE,
    hkkp_exceedances: int | None = None,
    collection_thresholds: Floats | float = 0.0,
    restated_by: Floats | None = None,
    censored: Flags | None = None,
    replicates: int | None = None,
    scan_replicates: int = SCAN_REPLICATES,
    rounding: Rounding | float | None = None,
    rounding_setting: str = "rounding",
    seed: int = DEFAULT_SEED,
) -> TailAnalysis:
    """Choose a threshold, fit and test the tails above it, and estimate the tail index.

    Args:
        amounts: The losses. Zeros are ignored.
        threshold: Where the tail starts. Default: chosen by `threshold_rule`.
        levels: The levels of the quantiles, which are of one collected loss and not of a year.
        threshold_rule: "stable_index", "highest_p_value" or "top_tenth".
        hkkp_exceedances: How many of the largest losses the HKKP estimate uses. Default: chosen.
        collection_thresholds: The amount from which losses were collected: one for all, or one for each.
        restated_by: The factor by which an index multiplied each loss.
        censored: Whether each loss is known only to be at least its amount.
        replicates: The number of bootstrap samples for the tests. Default: 999, or fewer past 10,000 exceedances.
        scan_replicates: The same at each threshold of the scan. 0 skips those tests.
        rounding: How the amounts were rounded: rules, a step, or 0 for not at all. Default: detected.
        rounding_setting: The option that states a step, for a warning to name.
        seed: The bootstrap's random seed.

    Returns:
        The fitted tails, the estimates of the tail index, and the diagnostics.

    Raises:
        ModelError: If an argument is out of range, the threshold is below the collection threshold, or too few
            distinct losses lie above it.
    """
    if not levels or not all(0 < level < 1 for level in levels):
        raise ModelError("Give one level or more, each between 0 and 1, such as 0.999.")
    ordered = descending(amounts)
    collected_from = np.atleast_1d(collection_thresholds)
    if len(ordered):
        check_span(ordered)
    largest, rows = ordered[:1], np.argsort(-np.asarray(amounts), kind="stable")[: len(ordered)]
    factors = None if restated_by is None else restated_by[rows]
    flags = None if censored is None else censored[rows]
    thresholds = np.minimum(np.broadcast_to(collected_from, np.shape(amounts))[rows], ordered)
    recorded = Sample(ordered, thresholds, restated_by=factors, censored=flags)
    losses = _with_rounding(recorded, rounding, threshold)
    inexact = None if losses.is_exact else _largest_first(losses)
    ordered = ordered if inexact is None else inexact.amounts
    floor = _floor(ordered, collected_from if inexact is None else inexact.thresholds)
    scanning = Bootstrap(scan_replicates, seed, rounding, factors, inexact)
    is_censored = scanning.censored is not None
    if threshold is None:
        with stage(0.1):
            choice = choose_threshold(ordered, threshold_rule, floor=floor, bootstrap=scanning)
    else:
        choice = _stated(ordered, threshold, float(collected_from.min()), inexact)
    complete = ordered[ordered >= floor]
    regression = None
    if not is_censored and (hkkp_exceedances or len(complete) > 3):
        regression = hkkp(ordered, hkkp_exceedances) if hkkp_exceedances else hkkp(complete)
    if replicates is None:
        replicates = 999 if choice.exceedances <= 10_000 else 199 if choice.exceedances <= 100_000 else 99
    with stage(0.3):
        peaks = fit_peaks(ordered, choice.threshold, levels, replace(scanning, replicates=replicates))
    with stage(0.55):
        candidates = candidate_thresholds(ordered, floor, inexact)[0].tolist()
        scan = tuple(map_chunks(partial(_scan_at, ordered, levels, scanning), candidates))
    xi, moments = peaks.gpd.parameters["xi"], None if is_censored else dedh(ordered, choice.threshold)
    sufficiency = tuple(assess_sufficiency(peaks.exceedances, len(ordered), xi, level) for level in levels)
    highest = float(collected_from.max())
    highest = highest if inexact is None else min(highest, float(inexact.thresholds.max()))
    return TailAnalysis(
        count=len(ordered),
        threshold_choice=choice,
        peaks=peaks,
        hill=hill(ordered, choice.threshold, scanning.censored),
        hkkp=regression,
        dedh=moments,
        thin_tail=_thin_tail(scanning.sample(ordered[: peaks.exceedances], peaks.threshold), peaks, moments),
        largest_loss=LargestLoss(float(largest[0]), 1 / len(ordered)),
        sufficiency=sufficiency,
        threshold_scan=scan,
        curves=draw_curves(ordered, floor, peaks, scan, scanning.censored),
        warnings=(
            *sufficiency_warnings(sufficiency, xi),
            *_warnings(ordered, peaks, highest),
            *_censoring_warnings(scanning.censored),
            *(rounding_warnings(losses, rounding_setting) if rounding is None else ()),
        ),
    )


def _with_rounding(losses: Sample, stated: Rounding | float | None, threshold: float | None) -> Sample:
    """Rounding that is coarse for the small losses may be too fine to matter above the threshold, or the median."""
    if not len(losses):
        return losses
    rounding = detect_rounding(losses) if stated is None else Rounding.stated(stated)
    start = threshold or losses.quantile(0.5)
    is_coarse = moves_a_fit(losses.part(losses.amounts >= start, start, None), rounding)
    return as_intervals(losses, rounding) if is_coarse else losses


def _largest_first(losses: Sample) -> Sample:
    """Among equal amounts, the censored ones come first."""
    flags = np.zeros(len(losses)) if losses.censored is None else losses.censored
    return losses.part(np.lexsort((flags, losses.amounts))[::-1], 0.0, None)


def _censoring_warnings(censored: Flags | None) -> tuple[ModelWarning, ...]:
    if censored is None:
        return ()
    message = (
        f"{losses_counted(int(censored.sum()))} censored. The tails and Hill's estimate allow for that. The HKKP and "
        "DEdH estimates and the mean excess need the largest losses' own amounts, and are left out."
    )
    return (ModelWarning("censored_losses", message),)


def _floor(ordered: Floats, collected_from: Floats) -> float:
    """The amount from which every source collected its losses, unless too few lie above it to work with."""
    highest = float(collected_from.max())
    return highest if np.count_nonzero(ordered >= highest) > _FEWEST_COMPLETE else float(collected_from.min())


def _stated(ordered: Floats, threshold: float, collected_from: float, inexact: Sample | None) -> ThresholdChoice:
    if inexact is not None and inexact.rounded:  # Spread over their step, equal figures would pass for a tail.
        exceedances_of(descending(inexact.rounded.figures), threshold)
    count = len(exceedances_of(ordered, threshold))
    if inexact is not None and collected_from * (1 - 1e-12) <= threshold < inexact.lower:
        reason = f"The request stated {format_amount(threshold)}, but the rounded amounts stand for no loss below this."
        return ThresholdChoice(inexact.lower, len(exceedances_of(ordered, inexact.lower)), "stated", reason)
    collected_from = collected_from if inexact is None else min(collected_from, inexact.lower)
    if threshold < collected_from * (1 - 1e-12):
        raise ModelError(
            f"The tail threshold of {format_amount(threshold)} is below the collection threshold of "
            f"{format_amount(collected_from)}, and the losses between them were never collected. Raise it, or leave "
            "it out to have it chosen.",
            code="threshold_too_low",
        )
    check_span(np.array([ordered[0], threshold]))
    return ThresholdChoice(threshold, count, "stated", "The request stated this threshold.")


def _thin_tail(above: Sample, peaks: Peaks, moments: TailIndex | None) -> ThinTail:
    """At ξ = 0 the DEdH estimate has variance 1 / k, and the GPD is an exponential."""
    exponential = fit_severity("exponential", above).log_likelihood
    root = math.copysign(math.sqrt(2 * max(peaks.gpd.log_likelihood - exponential, 0.0)), peaks.gpd.parameters["xi"])
    by_dedh = None if moments is None else float(special.ndtr(-moments.xi * math.sqrt(len(above))))
    by_gpd = float(special.ndtr(-root))
    p_value = max(by_dedh or 0.0, by_gpd)
    return ThinTail(p_value <= (1 - INTERVAL_LEVEL) / 2, p_value, by_dedh, by_gpd)


def _warnings(ordered: Floats, peaks: Peaks, collected_from: float) -> tuple[ModelWarning, ...]:
    warnings = list(peaks.warnings)
    if peaks.threshold < collected_from * (1 - 1e-12):
        message = (
            f"Some losses were collected only from {format_amount(collected_from)}, above the tail threshold of "
            f"{format_amount(peaks.threshold)}. Small exceedances are therefore missing, and the tails are biased."
        )
        warnings.append(ModelWarning("uneven_thresholds", message))
    # Half of these were rounded down to the threshold, which moves Hill's estimate by about ξ·ties / (2k).
    if (ties := int(np.count_nonzero(ordered == peaks.threshold))) > max(math.sqrt(peaks.exceedances), 2):
        message = (
            f"{ties:,} losses equal the threshold and are not exceedances. If amounts were rounded, that biases the "
            "tails: put the threshold halfway between two round figures."
        )
        warnings.append(ModelWarning("tied_threshold", message))
    if low := [f"{quantile.level:.10g}" for quantile in peaks.gpd.quantiles if quantile.source == "losses"]:
        message = (
            f"The tail starts at level {peaks.centile:.6g}, so the quantile at {', '.join(low)} is read from the "
            "losses themselves. Its shortfall uses the fitted tail only above the threshold."
        )
        warnings.append(ModelWarning("below_threshold", message))
    for name, tail in peaks.tails.items():
        warnings += from_part(name, tail.warnings)
    return (*warnings, *_disagreement(peaks))


def _disagreement(peaks: Peaks) -> tuple[ModelWarning, ...]:
    """Whether tails that the tests cannot tell apart give very different figures at the highest level."""
    plausible = {
        name: max(tail.quantiles, key=lambda quantile: quantile.level)
        for name, tail in peaks.tails.items()
        if tail.sound and tail.tests and not tail.tests.rejected
    }
    ranked = sorted(plausible.items(), key=lambda entry: entry[1].amount)
    if not ranked or ranked[-1][1].amount <= _DISAGREEMENT * ranked[0][1].amount:
        return ()
    (lightest, low), (heaviest, high) = ranked[0], ranked[-1]
    message = (
        f"At level {low.level:.10g} the {lightest} tail gives {format_amount(low.amount)} and the {heaviest} tail "
        f"{format_amount(high.amount)}, and neither is rejected. The choice of tail matters as much as the losses do."
    )
    return (ModelWarning("tails_disagree", message),)


@part
def _scan_at(ordered: Floats, levels: Sequence[float], scanning: Bootstrap, threshold: float) -> Peaks:
    return fit_peaks(ordered, threshold, levels, scanning)
