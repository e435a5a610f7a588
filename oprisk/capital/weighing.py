"""The weight of each candidate severity, and the central one among them.

The constants were tuned on simulated histories, and are reported on others by `benchmarks.capital_accuracy`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oprisk.arrays import Floats
from oprisk.capital.fitted import FittedSeverity
from oprisk.capital.rough import rough_log_var

LEVEL = 0.999
"""The choice is always made at this level, so that a cell's model does not depend on the levels asked for."""
LEAST_WEIGHT = 0.02

# Half the evidence that BIC claims: no candidate is the truth, and most of its losses say little of the far tail.
_BIC_SCALE = 4.0
# Log prior odds. A Weibull that fits the body tends to fall short far out; a loglogistic tends to stay near.
_PRIORS = {"weibull": -1.4, "loglogistic": 0.9, "spliced": 0.5}
# Banks' tail indices run up to about 0.85 (Fontnouvelle et al., Table 10.4). Between these two a candidate loses up to
# the penalty in log odds, and no more, so that clear evidence of a heavier tail still wins.
_USUAL_INDEX, _UNUSUAL_INDEX, _HEAVY_PENALTY = 0.8, 1.05, 5.0
# In standard deviations of the candidates' log capitals: too little capital is the worse error.
_PRUDENCE = 0.3


@dataclass(frozen=True, eq=False)
class Weighing:
    weights: Floats
    log_capitals: Floats
    centre: float

    @property
    def central(self) -> int:
        return self.nearest(np.flatnonzero(self.weights > LEAST_WEIGHT).tolist())

    def nearest(self, places: Sequence[int]) -> int:
        return min(places, key=lambda place: abs(self.log_capitals[place] - self.centre))


def apparent_index(fitted: FittedSeverity, losses_per_year: float) -> float:
    """The index of the Pareto through the losses that are exceeded once in ten years and once in a thousand."""
    rarities = np.array([0.1, 0.001]) / max(losses_per_year, 1.0)
    rare, rarer = np.log(np.clip(fitted.collected.inverse_survival(rarities), 1e-300, 1e300)).tolist()
    return float(rarer - rare) / math.log(100)


def weigh(candidates: Sequence[FittedSeverity], losses_per_year: float) -> Weighing:
    """Candidates that are not sound get no weight; at least one must be."""
    capitals = np.array(
        [rough_log_var(losses_per_year, losses_per_year, each.collected, [LEVEL])[0] for each in candidates]
    )
    log_odds = np.array([-math.inf if each.unsound else _log_odds(each, losses_per_year) for each in candidates])
    weights = np.exp(log_odds - log_odds.max())
    weights /= weights.sum()
    mean = float(np.sum(weights * capitals))
    return Weighing(weights, capitals, mean + _PRUDENCE * math.sqrt(np.sum(weights * (capitals - mean) ** 2)))


def _log_odds(fitted: FittedSeverity, losses_per_year: float) -> float:
    index = apparent_index(fitted, losses_per_year) if fitted.collected.highest_moment < math.inf else 0.0
    penalty = float(np.interp(index, [_USUAL_INDEX, _UNUSUAL_INDEX], [0.0, _HEAVY_PENALTY]))
    return _PRIORS.get(fitted.collected.family, 0.0) - (fitted.bic or 0.0) / _BIC_SCALE - penalty
