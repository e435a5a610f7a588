"""The smooth default as a cell's severity: its tests, its extension below the threshold, and the reason in words."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from oprisk.capital.cells.fitted import SeverityModel
from oprisk.capital.cells.grouping import SeverityTask
from oprisk.capital.settings import CellModel
from oprisk.data.heaps import find_heaps
from oprisk.diagnostics import ModelWarning, format_estimate
from oprisk.fitting import FitTests
from oprisk.fitting.goodness_of_fit.uniformity import assess_given
from oprisk.fitting.smooth.evidence import SmoothTail
from oprisk.fitting.smooth.fit import SmoothFit
from oprisk.fitting.smooth.spacings import Spacings
from oprisk.severity.piecewise_pareto import PiecewisePareto

SMOOTH = "smooth"
# The lognormal below the threshold is matched to the body at these hazards: the median and the top tenth.
_MATCHED = np.array([math.log(2), math.log(10)])
# For each normal score of the threshold, those of the matched losses, and the ratio of the two gaps between the three.
_SCORES = np.linspace(-4.0, 2.3, 127)
_MATCHED_SCORES = -ndtri(ndtr(-_SCORES)[:, None] * np.exp(-_MATCHED))
_GAP_RATIOS = np.diff(_MATCHED_SCORES)[:, 0] / (_MATCHED_SCORES[:, 0] - _SCORES)
# The pieces below the threshold start at these shares of the losses there.
_SMALL_SHARES = np.array([0.0, 0.2, 0.5, 0.75])
_SHAPES = {
    "power": "a power tail, whose index levels off",
    "lognormal": "a tail that thins as a lognormal's does",
    "other": "a tail of neither usual kind",
}


def spacings_of(task: SeverityTask) -> Spacings:
    heaps = find_heaps(task.amounts, treatment="keep")
    return Spacings.of(heaps, task.thresholds, float(task.thresholds.min()), task.censored, task.restated_by)


def smooth_model(fit: SmoothFit, model: CellModel) -> SeverityModel:
    spacings, collected = fit.spacings, fit.severity.between(upper=model.upper)
    rows = (spacings.kept >= 0.5) & ~(spacings.censored & (spacings.logs >= math.log(model.upper or math.inf)))
    amounts, entries = np.exp(spacings.logs[rows]), np.exp(spacings.entries[rows])
    tests = assess_given("smooth curve", collected, amounts, entries, spacings.censored[rows])
    return SeverityModel(
        name=SMOOTH,
        description="smooth curve",
        collected=collected,
        complete=_complete(fit, model.truncation in ("ignore", "adjust_frequency")).between(upper=model.upper),
        size=len(amounts),
        tests=tests,
        smooth=fit,
        warnings=(*_misfits(tests), *_assumptions(spacings)),
    )


def _assumptions(spacings: Spacings) -> Iterator[ModelWarning]:
    if spacings.rounded > spacings.size / 10:
        yield rounding_warning(spacings.rounded)
    if spacings.censored_top:
        message = (
            f"{int(spacings.censored.sum()):,} losses are censored, the largest among them, so the tail beyond them is "
            "mostly the prior's. If their full amounts can be found, record those."
        )
        yield ModelWarning("censored_losses", message)


def rounding_warning(count: int) -> ModelWarning:
    message = (
        f"{count:,} amounts look rounded, so each stands for half a step on either side, and a threshold that they "
        "were rounded up to moves with them. Exact amounts would be used as they are."
    )
    return ModelWarning("rounded_amounts", message)


def _misfits(tests: FitTests | None) -> list[ModelWarning]:
    if tests is None or not tests.rejected:
        return []
    message = (
        f"The smooth curve does not follow these losses: the tests together give a p-value of at most "
        f"{tests.combined.p_value:.2g}. Look for heaps or several kinds of loss, and split the cell or state a splice."
    )
    return [ModelWarning("poor_fit", message)]


def _complete(fit: SmoothFit, ignores_threshold: bool) -> PiecewisePareto:
    """With the losses below the threshold, from the lognormal that continues the body. The tail plays no part."""
    collected, start = fit.severity, fit.severity.support[0]
    if ignores_threshold:  # The losses are then all there is, and one more would be the smallest by this chance.
        return collected.with_body(np.array([start / 2]), np.zeros(1), 1 / (fit.spacings.size + 1))
    median, top = np.log(collected.inverse_log_survival(-_MATCHED) / start).tolist()
    score = float(np.interp((top - median) / median, _GAP_RATIOS, _SCORES))
    sigma = median / (float(np.interp(score, _SCORES, _MATCHED_SCORES[:, 0])) - score)
    share = float(ndtr(score))
    amounts = start * np.exp(sigma * (ndtri(share * _SMALL_SHARES.clip(0.02)) - score))
    return collected.with_body(amounts, _SMALL_SHARES, share)


def smooth_reason(tail: SmoothTail, count: int) -> str:
    seen = [point for point in tail.curve if not point.extrapolated]
    far, sources = tail.curve[-1], tail.sources
    likeliest = max(tail.hypotheses, key=tail.hypotheses.__getitem__)
    near = f"{seen[-1].xi:.2f} around {format_estimate(seen[-1].amount)}, and " if seen else ""
    kin = f", {sources.kin:.0%} from the bank's other losses" if sources.kin >= 0.005 else ""
    losses = "the one loss" if count == 1 else f"the {count:,} losses"
    return (
        f"No single family is picked: the tail index follows a smooth curve through {losses}. It is {near}{far.xi:.2f} "
        f"(between {far.interval_low:.2f} and {far.interval_high:.2f}) from {format_estimate(far.amount)} up; the "
        f"higher it is, the heavier the tail. The likeliest shape, at {tail.hypotheses[likeliest]:.0%}, is "
        f"{_SHAPES[likeliest]}. Of what is known of the tail beyond the largest loss, {sources.losses:.0%} comes from "
        f"the cell's own losses{kin} and {sources.prior:.0%} from the prior."
    )
