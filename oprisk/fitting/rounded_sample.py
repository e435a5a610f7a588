"""Rounded amounts as the intervals in which the losses lie, with the thresholds moved to match."""

import math
from contextlib import suppress

import numpy as np

from oprisk.diagnostics import Message, ModelError, ModelWarning, Option, format_amount
from oprisk.fitting.fit import FEWEST_LOSSES, fit_severity
from oprisk.fitting.likelihoods.intervals import evenly_mixed
from oprisk.fitting.rounding.detection import detect_rounding
from oprisk.fitting.rounding.rules import SAME_FIGURE, Rounding, first_multiple, is_multiple, last_multiple
from oprisk.fitting.sample import ROUNDING, RoundedAmounts, Sample
from oprisk.runtime.arrays import Floats

_HARMLESS = 0.25  # About how many standard errors the rounding may move an estimate, and still be ignored.
_EVIDENCE_NEEDED = 2.0  # In log-likelihood, to leave the usual reading of a bound.


def with_rounding(sample: Sample, rounding: Rounding | None = None) -> Sample:
    """The sample with each rounded amount standing for the half step on either side of it.

    The losses keep their order. Equal rounded amounts are spread over their interval, so that ranks, plots and breaks
    need no care for ties; the likelihood uses only the intervals. A threshold of 10,000 with a step of 5,000 becomes
    7,500, unless the number of losses at 10,000 shows that they were collected before they were rounded.

    Args:
        sample: The losses as they were recorded.
        rounding: How they were rounded. Default: detected.

    Returns:
        The sample itself if the rounding is too fine to move a fit, or is already allowed for.
    """
    if sample.rounded is not None or len(sample) < FEWEST_LOSSES:
        return sample
    rounding = detect_rounding(sample) if rounding is None else rounding
    if not moves_a_fit(sample, rounding):
        return sample
    if (key := (with_rounding, rounding)) not in sample.memo:
        sample.memo[key] = as_intervals(sample, rounding)
    reading: Sample = sample.memo[key]
    return reading


def moves_a_fit(sample: Sample, rounding: Rounding) -> bool:
    """Rounding shifts the threshold by half a step, and adds step² / 12 to the variance (Sheppard)."""
    if not rounding.rules or len(sample) < FEWEST_LOSSES or sample.smallest == sample.largest:
        return False
    steps, steps_at_threshold = _steps(sample, rounding)
    spread, lower = float(np.log(sample.amounts).std()), sample.thresholds / sample.factors
    shifts = np.where(lower > 0, steps_at_threshold / 2 / np.maximum(lower, steps_at_threshold).clip(1e-300), 0.0)
    bias = shifts.mean() * spread + np.square(steps / sample.recorded).mean() / 12
    return bool(bias * math.sqrt(len(sample)) > _HARMLESS * spread**2)


def rounding_warnings(sample: Sample, setting: str) -> tuple[ModelWarning, ...]:
    """What `with_rounding` assumed from the rounding that it detected. `setting` is the option that states a step."""
    if sample.rounded is None:
        return ()
    text = f"The amounts look {detect_rounding(sample).describe()}. A round figure stands for half a step either way"
    if not math.isclose(sample.lower, sample.rounded.stated_thresholds.min()):
        text += f", and the losses start at {format_amount(sample.lower)}"
    return (ModelWarning("rounded_amounts", Message(text, ". If they are exact, set ", Option(setting, ("0",)), ".")),)


def as_intervals(sample: Sample, rounding: Rounding) -> Sample:
    """`with_rounding`, however fine the steps. The bounds are read in the way that a lognormal finds likeliest."""
    steps, steps_at_threshold = _steps(sample, rounding)
    recorded, factors = sample.recorded, sample.factors
    lows = np.where(steps > 0, _lower_edges(recorded, steps, rounding) * factors, sample.amounts)
    highs = np.where(steps > 0, (recorded + steps / 2) * factors, sample.amounts)

    def reading(starts: Floats, end: float) -> Sample:
        rounded = RoundedAmounts(np.maximum(lows, starts), np.minimum(highs, end), sample.amounts, sample.thresholds)
        amounts = _spread(rounded, starts, sample.quantile(0.5))
        lower = sample.lower if sample.lower < sample.thresholds.min() else math.inf
        return Sample(amounts, starts, end, sample.weights, sample.restated_by, lower, sample.censored, rounded)

    def likelier(usual: Sample, other: Sample) -> Sample:
        with suppress(ModelError):
            gain = fit_severity("lognormal", other).log_likelihood - fit_severity("lognormal", usual).log_likelihood
            return other if gain > _EVIDENCE_NEEDED else usual
        return usual

    starts, ends = _starts(sample, steps_at_threshold, rounding), _ends(sample, steps)
    best = reading(starts[0], ends[0])
    for start in starts[1:]:
        best = likelier(best, reading(start, ends[0]))
    for end in ends[1:]:
        best = likelier(best, reading(best.thresholds, end))
    best.memo[ROUNDING] = rounding
    return best


def _steps(sample: Sample, rounding: Rounding) -> tuple[Floats, Floats]:
    """Each loss's step, 0 if it is exact, and the step that it would have had at its threshold.

    A figure that several steps could give is shared among them, each in proportion to its share times its length.
    """
    recorded, turns = sample.recorded, np.empty(len(sample))
    turns[np.lexsort((sample.thresholds, sample.factors, recorded))] = evenly_mixed(len(sample))

    def drawn(steps: Floats, odds: Floats) -> Floats:
        totals = odds.cumsum(axis=1)
        column = (totals <= turns[:, None] * totals[:, -1:]).sum(axis=1).clip(max=steps.shape[1] - 1)
        return np.where(totals[:, -1] > 0, steps[np.arange(len(steps)), column], 0.0)

    steps, shares = rounding.at(recorded * (1 + SAME_FIGURE))
    own = drawn(steps, shares * steps * is_multiple(recorded[:, None], np.where(steps > 0, steps, 1.0)))
    lowest_steps, lowest_shares = rounding.at(sample.thresholds / sample.factors * (1 + SAME_FIGURE))
    tells = ((steps == lowest_steps) & (shares == lowest_shares)).all(axis=1)
    if sample.censored is not None:
        own, tells = own * ~sample.censored, tells & ~sample.censored
    return own, np.where(tells, own, drawn(lowest_steps, lowest_shares))


def _lower_edges(figures: Floats, steps: Floats, rounding: Rounding) -> Floats:
    """Half a step down, or less where a band of finer steps ends at the figure."""
    return figures - np.minimum(steps, rounding.at(figures * (1 - SAME_FIGURE))[0][:, 0]) / 2


def _starts(sample: Sample, steps: Floats, rounding: Rounding) -> list[Floats]:
    """For losses rounded and then collected; collected and then rounded; and collected only above the threshold."""
    lower, step = sample.thresholds / sample.factors, np.where(steps > 0, steps, 1.0)
    whole, none = (
        np.where(steps > 0, edges * sample.factors, sample.thresholds)
        for edges in (
            _lower_edges(first_multiple(lower, step) * step, step, rounding),
            (last_multiple(lower, step) + 0.5) * step,
        )
    )
    options = [whole, np.maximum(whole, sample.thresholds)]
    if not ((steps > 0) & (sample.amounts <= sample.thresholds * (1 + SAME_FIGURE))).any():
        options.append(none)
    options = [np.minimum(each, sample.amounts) for each in options]
    return [options[0], *(each for each in options[1:] if not np.allclose(each, options[0], SAME_FIGURE, 0))]


def _ends(sample: Sample, steps: Floats) -> list[float]:
    """Likewise at the upper bound, which stays as stated by default. It is shared, so only one step can move it."""
    if sample.upper is None or sample.restated_by is not None or steps.min() < steps.max():
        return [sample.upper or math.inf]
    whole = float((last_multiple(np.array(sample.upper), steps[0]) + 0.5) * steps[0])
    none = float((first_multiple(np.array(sample.upper), steps[0]) - 0.5) * steps[0])
    return list(dict.fromkeys([min(whole, sample.upper), whole, *([none] if none > sample.largest else [])]))


def _spread(rounded: RoundedAmounts, thresholds: Floats, unit: float) -> Floats:
    """Equal rounded amounts, placed evenly over their interval on a log scale. A lone one keeps its figure."""
    keys = np.log(np.stack((rounded.highs, rounded.lows)) / unit).round(10)
    order = np.lexsort((thresholds, *keys))
    firsts = np.flatnonzero(
        np.diff(keys[:, order], prepend=np.inf).any(axis=0) | (np.diff(thresholds[order], prepend=-1) != 0)
    )
    sizes = np.diff(firsts, append=len(order))
    places, counts = np.empty((2, len(order)))
    places[order], counts[order] = np.arange(len(order)) - np.repeat(firsts, sizes), np.repeat(sizes, sizes)
    spread = rounded.lows * (rounded.highs / rounded.lows) ** ((places + 0.5) / counts)
    return np.where(counts > 1, spread, rounded.figures).clip(rounded.lows, rounded.highs)
