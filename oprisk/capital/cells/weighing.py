"""The weight of each candidate severity, and the central one among them.

The constants were tuned on simulated histories, and are reported on others by `benchmarks.capital_accuracy`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from oprisk.capital.cells.approximate_var import approximate_log_var
from oprisk.capital.cells.fitted import SeverityModel
from oprisk.runtime.arrays import Floats

LEVEL = 0.999
"""The choice is always made at this level, so that a cell's model does not depend on the levels asked for."""
LEAST_WEIGHT = 0.02

# Two thirds of the evidence that BIC claims: no candidate is the truth, and most losses say little of the far tail.
_BIC_SCALE = 3.0
# Log prior odds. A Weibull that fits the body tends to fall short far out, and a loggamma to repeat the lognormal
# with more noise. A loglogistic tends to stay near.
_PRIORS = {"weibull": -1.4, "loggamma": -0.7, "loglogistic": 0.9}
# Banks' tail indices run up to about 0.85 (Fontnouvelle et al., Table 10.4). Between these two a power tail loses up
# to the penalty in log odds, and no more, so that clear evidence of a heavier tail still wins.
_USUAL_INDEX, _UNUSUAL_INDEX, _HEAVY_PENALTY = 0.8, 1.05, 5.0
_EXTREME_INDEX = 0.95
# In standard deviations of the candidates' log capitals: too little capital is the worse error.
_PRUDENCE = 0.2
_AS_NEAR = 0.1


@dataclass(frozen=True, eq=False)
class Weighing:
    weights: Floats
    log_capitals: Floats
    centre: float
    defensible: tuple[bool, ...]
    """Whether the tests accept the candidate, and its tail is not extreme."""

    @property
    def central(self) -> int:
        weighty = np.flatnonzero(self.weights > LEAST_WEIGHT).tolist()
        return self.nearest([place for place in weighty if self.defensible[place]] or weighty)

    def nearest(self, places: Sequence[int]) -> int:
        """The weightiest of those that are about as near the centre as any."""
        distances = np.abs(self.log_capitals - self.centre)
        near = [place for place in places if distances[place] <= distances[list(places)].min() + _AS_NEAR]
        return max(near, key=lambda place: self.weights[place])


def apparent_index(fitted: SeverityModel, losses_per_year: float) -> float:
    """The index of the Pareto through the losses that are exceeded once in ten years and once in a thousand.

    It is 0 for a tail that is no power law: a wide lognormal looks steep here, but has every moment.
    """
    if fitted.collected.highest_moment == math.inf:
        return 0.0
    rarities = np.array([0.1, 0.001]) / max(losses_per_year, 1.0)
    rare, rarer = np.log(np.clip(fitted.collected.inverse_survival(rarities), 1e-300, 1e300)).tolist()
    return float(rarer - rare) / math.log(100)


def weigh(candidates: Sequence[SeverityModel], losses_per_year: float) -> Weighing:
    """Candidates that are not sound get no weight; at least one must be."""
    rate = losses_per_year
    capitals = np.array([approximate_log_var(rate, rate, each.collected, [LEVEL])[0] for each in candidates])
    indices = [apparent_index(each, rate) for each in candidates]
    log_odds = np.array([_log_odds(each, index) for each, index in zip(candidates, indices, strict=True)])
    weights = softmax(log_odds)
    mean = float(np.sum(weights * capitals))
    centre = mean + _PRUDENCE * math.sqrt(np.sum(weights * (capitals - mean) ** 2))
    defensible = [
        not each.is_rejected and index < _EXTREME_INDEX for each, index in zip(candidates, indices, strict=True)
    ]
    return Weighing(weights, capitals, centre, tuple(defensible))


def _log_odds(fitted: SeverityModel, index: float) -> float:
    if fitted.unsound or fitted.bic is None:
        return -math.inf
    penalty = float(np.interp(index, [_USUAL_INDEX, _UNUSUAL_INDEX], [0.0, _HEAVY_PENALTY]))
    return _PRIORS.get(fitted.collected.family, 0.0) - fitted.bic / _BIC_SCALE - penalty
