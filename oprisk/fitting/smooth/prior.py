"""What is believed of the index before any loss is seen: three hypotheses, each a Gaussian process for ln ξ(t).

The constants were chosen on public sets of real losses: see docs/methods/default-model.md.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oprisk.fitting.smooth.spacings import KNOTS
from oprisk.runtime.arrays import Floats

# The index is stated at this hazard: the largest of about 150 losses.
_REFERENCE = 5.0
_DECLINE = -np.log((1 + KNOTS) / (1 + _REFERENCE))
# Small losses spread far wider than a Pareto's, by an amount that depends on where collection starts. These two
# shapes take that up, so that the many small losses do not decide the far tail.
_BODY = 1 / (1 + 2 * KNOTS) - 1 / (1 + 2 * _REFERENCE)
_LOWER_BODY = np.exp(-1.5 * KNOTS)
_BODY_MEAN, _BODY_DEVIATION, _LOWER_BODY_DEVIATION = 1.2, 0.4, 0.5
_WIGGLE_LENGTH = 2.0


@dataclass(frozen=True)
class Hypothesis:
    """Deviations are standard deviations of ln ξ."""

    name: str
    probability: float
    index: float
    deviation: float
    decline: float
    """The power of 1 + t with which the index falls."""
    decline_deviation: float = 0.0
    wiggle: float = 0.15
    """The deviation of a Matérn 3/2 process, which lets the curve follow many losses wherever they lead."""

    @cached_property
    def mean(self) -> Floats:
        return np.asarray(math.log(self.index) + self.decline * _DECLINE + _BODY_MEAN * _BODY)

    @cached_property
    def factor(self) -> Floats:
        """L, where ln ξ is `mean` + L·z for independent standard normal z."""
        distances = math.sqrt(3) * np.abs(KNOTS[:, None] - KNOTS) / _WIGGLE_LENGTH
        wiggles = self.wiggle * np.linalg.cholesky((1 + distances) * np.exp(-distances))
        level = np.full(len(KNOTS), self.deviation)
        shapes = self.decline_deviation * _DECLINE, _BODY_DEVIATION * _BODY, _LOWER_BODY_DEVIATION * _LOWER_BODY
        return np.column_stack((level, *shapes, wiggles))


# The index levels off, as a GPD's or a Burr's does.
POWER = Hypothesis("power", 0.5, index=0.8, deviation=0.28, decline=0.0)
# A lognormal's index falls as 1 / √t.
LOGNORMAL = Hypothesis("lognormal", 0.45, index=0.55, deviation=0.45, decline=0.5)
# Almost anything, so that losses which clearly fit neither of those overrule them.
OTHER = Hypothesis("other", 0.05, index=0.6, deviation=1.0, decline=0.25, decline_deviation=0.4, wiggle=0.3)
_CENSORED_INDEX, _CENSORED_DEVIATION = 0.75, 0.13


def hypotheses(censored_top: float) -> tuple[Hypothesis, ...]:
    """`censored_top`, from 0 to 1, is how far the largest losses are censored.

    The body alone would then set the level of a power tail, which it does badly. So that level is held near those that
    Fontnouvelle et al. found at banks, 0.50 to 0.86, and the widest hypothesis is narrowed.
    """
    if not censored_top:
        return POWER, LOGNORMAL, OTHER
    index = POWER.index + censored_top * (_CENSORED_INDEX - POWER.index)
    deviation = POWER.deviation + censored_top * (_CENSORED_DEVIATION - POWER.deviation)
    narrower = {
        name: getattr(OTHER, name) * (1 - censored_top / 2) for name in ("deviation", "decline_deviation", "wiggle")
    }
    return replace(POWER, index=index, deviation=deviation), LOGNORMAL, replace(OTHER, **narrower)
