"""The chance of a year's loss, read off a run's exceedance curve."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from oprisk.aggregation import CurvePoint
from oprisk.aggregation.results import exceedance_probability
from oprisk.capital.results import CapitalMeasure

# Beyond an end, the curve keeps the slope of this many of its last steps.
_REACH = 3


def exceedance_range(
    loss: float, curve: Sequence[CurvePoint], measures: Sequence[CapitalMeasure]
) -> tuple[float, float]:
    """The chances of a larger loss, and of one at least as large. They differ for a year with no loss.

    The log odds are taken as straight in the log amount, between the known points and beyond their ends. The measures
    are among those points, so a loss above a `var` is always rarer than its level.
    """
    points = {point.probability: point.amount for point in curve}
    points |= {exceedance_probability(measure.level): measure.var for measure in measures}
    chances = np.array(sorted(points, reverse=True))
    amounts = np.maximum.accumulate([points[chance] for chance in chances.tolist()])
    empty = int(np.count_nonzero(amounts <= 0))
    if empty == len(amounts):
        any_loss = float(chances[-1]) / 2
        return any_loss, any_loss if loss else 1.0
    if empty and loss < amounts[empty]:
        any_loss = float(chances[empty - 1] + chances[empty]) / 2
        chance = float(np.interp(loss, [0.0, amounts[empty]], [any_loss, chances[empty]]))
        return chance, chance if loss else 1.0
    if loss == 0:
        return (1 + float(chances[0])) / 2, 1.0
    logs, log_odds, at = np.log(amounts[empty:]), logit(chances[empty:]), math.log(loss)
    end, near = (0, min(_REACH, len(logs) - 1)) if at < logs[0] else (-1, max(len(logs) - 1 - _REACH, 0))
    run = float(logs[end] - logs[near])
    # A curve that ends flat gives no slope, and is continued as a power of −1.
    slope = float(log_odds[end] - log_odds[near]) / run if run else -1.0
    beyond = at - float(np.clip(at, logs[0], logs[-1]))
    chance = float(expit(np.interp(at, logs, log_odds) + slope * beyond))
    return chance, chance
