"""Where the tail starts: the thresholds worth trying, and the rules that choose among them."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from oprisk.diagnostics import ModelError, format_amount
from oprisk.fitting import Sample
from oprisk.runtime.arrays import Floats, Integers
from oprisk.runtime.work import checkpoint, map_chunks, part
from oprisk.tails.losses import FEWEST_EXCEEDANCES, Amounts, count_above, descending, spread_counts, thresholds_near
from oprisk.tails.peaks import Bootstrap, fit_above

ThresholdRule = Literal["stable_index", "highest_p_value", "top_tenth"]

DEFAULT_RULE: ThresholdRule = "stable_index"
SCAN_SIZE = 30
SCAN_REPLICATES = 199
_FEWEST_SCANNED = 10
_MOST_SCANNED = 20_000
_FEWEST_CHOSEN = 50
_FEWEST_COMPARED = 25
# These two were tuned on the laws of `benchmarks.threshold_rules`, with other seeds than it reports.
_DEVIATIONS_ALLOWED = 2.5
_DEPTH = 3.0
_UNKNOWN_VARIANCE = 1e6


@dataclass(frozen=True)
class ThresholdChoice:
    threshold: float
    exceedances: int
    rule: ThresholdRule | Literal["stated"]
    reason: str


def candidate_thresholds(ordered: Floats, floor: float = 0.0, inexact: Sample | None = None) -> tuple[Floats, Integers]:
    """Up to 30 rising thresholds, none below `floor`, with the number of the descending losses above each.

    They run from the median, or lower if that leaves under 50 exceedances, up to the tenth-largest loss. If the losses
    are those of an `inexact` sample, the thresholds are set among its recorded figures that are not censored.
    """
    if inexact is not None:
        figures = inexact.rounded.figures if inexact.rounded else inexact.amounts
        known = figures if inexact.censored is None else figures[~inexact.censored]
        thresholds = candidate_thresholds(descending(known), floor)[0]
        return thresholds, count_above(ordered, thresholds)
    usable = ordered[ordered >= floor]
    most = min(max(len(ordered) // 2, _FEWEST_CHOSEN), _MOST_SCANNED, len(usable) - 1)
    fewest = max(min(_FEWEST_SCANNED, most // 2), FEWEST_EXCEEDANCES)
    thresholds, counts = thresholds_near(usable, spread_counts(fewest, most, SCAN_SIZE))
    if not len(counts) or counts[-1] < min(most, _FEWEST_CHOSEN):
        # Ties left too few exceedances, so go down to the first distinct loss that leaves enough above it.
        lower, more = thresholds_near(usable, np.arange(max(most, 0), len(usable)))
        wanted = (more > counts.max(initial=0)) & (np.cumsum(more >= most) <= 1)
        thresholds, counts = np.append(thresholds, lower[wanted][-1:]), np.append(counts, more[wanted][-1:])
    # Tied losses were rounded from either side, so those above them really start half a step higher.
    tied = usable[np.minimum(counts + 1, len(usable) - 1)] == usable[counts]
    halfway = np.minimum((thresholds + usable[counts - 1]) / 2, np.nextafter(usable[counts - 1], 0))
    thresholds = np.where(tied & (counts + 1 < len(usable)), halfway, thresholds)
    return thresholds[::-1], counts[::-1]


def choose_threshold(
    amounts: Amounts, rule: ThresholdRule = DEFAULT_RULE, *, floor: float = 0.0, bootstrap: Bootstrap | None = None
) -> ThresholdChoice:
    """One of `candidate_thresholds`, by the rule. Only `highest_p_value` draws replicates."""
    ordered, bootstrap = descending(amounts), bootstrap or Bootstrap(SCAN_REPLICATES)
    thresholds, counts = candidate_thresholds(ordered, floor, bootstrap.inexact)
    if not len(counts):
        raise ModelError(
            f"Too few distinct losses to find a tail among these {len(ordered):,}: it needs a threshold with at least "
            f"{FEWEST_EXCEEDANCES} losses above it, not all equal. Use a longer history or a wider selection.",
            code="too_few_losses",
        )
    # With so few losses, insisting on 50 would force the threshold into the body whatever the index did there.
    fewest = _FEWEST_COMPARED if rule == "stable_index" and counts[0] <= _FEWEST_CHOSEN else _FEWEST_CHOSEN
    eligible = int(np.count_nonzero(counts >= fewest))
    if eligible == 0:
        place, why = 0, f"No threshold leaves {fewest} exceedances, so this is the lowest that was tried."
    elif rule == "top_tenth":
        place = int(np.argmin(np.abs(np.log(counts[:eligible] * 10 / len(ordered)))))
        why = f"Of the thresholds that leave {fewest} exceedances or more, it is nearest the 90th centile."
    elif rule == "highest_p_value":
        place, why = _highest_p_value(ordered, thresholds[:eligible], counts, bootstrap)
    else:
        place, why = _stable_index(ordered, thresholds, counts, eligible, bootstrap)
    threshold, count = float(thresholds[place]), int(counts[place])
    reason = (
        f"The threshold of {format_amount(threshold)} leaves {count:,} of the {len(ordered):,} losses above it. {why}"
    )
    return ThresholdChoice(threshold, count, rule, reason)


@part
def _pareto_p_value(ordered: Floats, bootstrap: Bootstrap, candidate: tuple[float, int]) -> float:
    threshold, exceedances = candidate
    sample = bootstrap.sample(ordered[:exceedances], threshold)
    return bootstrap.assess(fit_above("pareto", sample)[0], sample).ks.p_value


def _highest_p_value(ordered: Floats, thresholds: Floats, counts: Integers, bootstrap: Bootstrap) -> tuple[int, str]:
    """Dionne and Dahen 4.3.1. Of equal p-values, the lowest threshold wins."""
    if bootstrap.replicates == 0:
        raise ModelError("The rule highest_p_value needs p-values. Set scan_replicates above 0, or use another rule.")
    candidates = list(zip(thresholds.tolist(), counts.tolist(), strict=False))
    p_values = map_chunks(partial(_pareto_p_value, ordered, bootstrap), candidates)
    return int(np.argmax(p_values)), (
        f"Of the {len(thresholds)} thresholds that leave {_FEWEST_CHOSEN} exceedances or more, it gives a Pareto tail "
        f"the highest Kolmogorov-Smirnov p-value, {max(p_values):.3g}."
    )


def _stable_index(
    ordered: Floats, thresholds: Floats, counts: Integers, eligible: int, bootstrap: Bootstrap
) -> tuple[int, str]:
    """The lowest threshold whose ξ agrees with that of every higher one (Lepski's method).

    If the GPD holds from k exceedances up, ξ from j < k of them differs from ξ from k with variance
    (1 + ξ)²·(1/j − 1/k). A slow drift hides in that noise, so the search goes no deeper than about 3·n^(2/3) losses.
    Censoring hides much of what the losses say of ξ, so the fits' own variances are then used where they are larger.
    """
    deepest = int(np.argmin(np.abs(np.log(counts[:eligible] / (_DEPTH * len(ordered) ** (2 / 3))))))
    compared = int(np.count_nonzero(counts >= _FEWEST_COMPARED))
    indices, variances = np.zeros((2, compared))
    for place in range(deepest, compared):
        checkpoint()
        fit, parameters = fit_above("gpd", bootstrap.sample(ordered[: counts[place]], float(thresholds[place])))
        indices[place] = parameters["xi"]
        if bootstrap.censored is not None:
            variances[place] = _UNKNOWN_VARIANCE if fit.covariance is None else fit.covariance[0, 0]
    for place in range(deepest, eligible):
        spreads = max(1 + indices[place], 0.5) * np.sqrt(1 / counts[place:compared] - 1 / counts[place])
        spreads = np.maximum(spreads, np.sqrt((variances[place:] - variances[place]).clip(0)))
        if np.all(np.abs(indices[place:] - indices[place]) <= _DEVIATIONS_ALLOWED * spreads):
            lower = (
                "The rule goes no deeper into the losses than this."
                if place == deepest
                else f"At the next lower one, {format_amount(thresholds[place - 1])}, it does not."
            )
            return place, f"Its tail index, {indices[place]:.2f}, agrees with that at every higher threshold. {lower}"
    return eligible - 1, "The tail index does not settle, so this is the highest threshold that leaves enough losses."
