"""From spacings to a severity: the hypotheses' curves, averaged by how well each accounts for the losses."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np
from scipy.special import log_softmax, softmax

from oprisk.diagnostics import ModelError
from oprisk.fitting.smooth.kin import Loan
from oprisk.fitting.smooth.posterior import Posterior, posterior
from oprisk.fitting.smooth.prior import Hypothesis, hypotheses
from oprisk.fitting.smooth.spacings import ANCHOR, KNOTS, Spacings, onto_knots
from oprisk.runtime.arrays import Floats
from oprisk.severity.piecewise_pareto import PiecewisePareto

# The index is held constant beyond the loss that is a hundred times rarer than the largest: nothing speaks of it there.
_REACH = math.log(100)
_PIECE_STARTS = np.array([0, 0.03, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10, 12, 14, 16])
# The standard deviation of the log of a typical loss among a bank's cells.
_BETWEEN_CELLS = 0.7
_CAP_ROUNDS = 6
_WIDTHS = np.diff(KNOTS)
# Row k holds the weights of the trapezoid rule from 0 to knot k.
_TRAPEZOIDS = np.cumsum(
    np.vstack([np.zeros(len(KNOTS)), (np.eye(len(KNOTS))[:-1] + np.eye(len(KNOTS))[1:]) * _WIDTHS[:, None] / 2]), axis=0
)


@dataclass(frozen=True, eq=False)
class Component:
    hypothesis: Hypothesis
    like_kin: bool
    weight: float
    posterior: Posterior


@dataclass(frozen=True, eq=False)
class SmoothFit:
    spacings: Spacings
    loan: Loan
    components: tuple[Component, ...]

    @cached_property
    def indices(self) -> Floats:
        """ξ at the knots."""
        return np.asarray(sum(each.weight * np.exp(each.posterior.mode) for each in self.components))

    @property
    def horizon(self) -> float:
        """The hazard beyond which the index is constant."""
        return min(math.log(self.spacings.size + 1) + _REACH, float(KNOTS[-1]))

    @property
    def anchor_variance(self) -> float:
        """Of the log amount at which the curve is anchored."""
        return 1 / sum(self._anchor_precisions)

    def integrals(self, hazards: Floats) -> Floats:
        """Weights on ξ at the knots, in a new last axis, that give the log amount at each hazard less the anchor's."""
        inside = np.minimum(hazards, self.horizon)
        beyond = (hazards - inside)[..., None] * interpolation(np.array(self.horizon))
        return np.asarray(interpolation(inside) @ _TRAPEZOIDS + beyond - self._anchor_integral)

    @cached_property
    def severity(self) -> PiecewisePareto:
        hazards = np.append(_PIECE_STARTS[self.horizon - 0.01 > _PIECE_STARTS], self.horizon)
        rises = self.integrals(hazards) @ self.indices
        logs, floor = self._anchor + rises, self.spacings.floor
        # The curve is anchored among the losses, so its foot must be brought to their threshold.
        logs += max(floor - logs[0], 0.0) * np.maximum(rises / rises[0], 0.0)
        logs[0] = floor if floor > -math.inf else min(logs[0], self._smallest - self.indices[0] / self.spacings.size)
        if not -700 < logs[0] < logs[-1] < 600:
            raise ModelError("The losses span too many powers of ten to be modelled. Check the smallest and largest.")
        amounts = np.exp(logs)
        if self.spacings.threshold and floor == math.log(self.spacings.threshold):
            amounts[0] = self.spacings.threshold
        indices = np.append(np.diff(logs) / np.diff(hazards), np.interp(self.horizon, KNOTS, self.indices))
        return PiecewisePareto(amounts, 1 / indices)

    @cached_property
    def _anchor_integral(self) -> Floats:
        return np.asarray(onto_knots(self.spacings.anchor_hazards, self.spacings.anchor_weights) @ _TRAPEZOIDS)

    @cached_property
    def _anchor_precisions(self) -> tuple[float, float]:
        """Of the cell's own typical loss, and of its kin's as a guide to it."""
        like_kin = sum(each.weight for each in self.components if each.like_kin)
        own = self.spacings.size / float(np.interp(ANCHOR, KNOTS, self.indices)) ** 2
        return own, like_kin * self.loan.anchor_weight / _BETWEEN_CELLS**2

    @cached_property
    def _anchor(self) -> float:
        own = float(self.spacings.anchor_weights @ self.spacings.logs)
        kin = self.loan.anchor - float(self.integrals(np.array(ANCHOR)) @ self.indices)
        precision, lent = self._anchor_precisions
        # As under a Student prior, kin count for less the further they lie from the cell's own losses.
        lent /= 1 + (own - kin) ** 2 / (3 * (_BETWEEN_CELLS**2 + 1 / precision))
        anchor = float(np.average([own, kin], weights=[precision, lent]))
        return max(anchor, self.spacings.floor + 0.2 * float(self._anchor_integral @ self.indices))

    @property
    def _smallest(self) -> float:
        """The smallest log amount; one that is partly set apart counts only so far."""
        counted = np.diff(np.minimum(np.cumsum(self.spacings.kept), 1.0), prepend=0.0)
        return float(np.average(self.spacings.logs, weights=counted))


def fit_smooth(spacings: Spacings, loan: Loan | None = None, upper: float | None = None) -> SmoothFit:
    """Fit the index curve.

    Args:
        spacings: The cell's own losses.
        loan: What its kin lend.
        upper: A cap that the losses are conditioned on. The fit is of the law before that conditioning.
    """
    loan = loan or Loan()
    fit = SmoothFit(spacings, loan, _components(spacings, loan))
    for _ in range(0 if upper is None else _CAP_ROUNDS):
        # The EM algorithm: add the losses that the fit expects the cap to have kept out.
        beyond = min(float(fit.severity.survival(upper or 0.0)), 0.5)
        completed = spacings.with_unseen(spacings.size * beyond / (1 - beyond), upper or 0.0)
        fit = SmoothFit(completed, loan, _components(completed, loan))
    return fit


def interpolation(hazards: Floats) -> Floats:
    """Weights on the knots, in a new last axis, for a straight line between them."""
    place = np.interp(hazards, KNOTS, np.arange(len(KNOTS)))
    return np.asarray(np.maximum(1 - np.abs(np.asarray(place)[..., None] - np.arange(len(KNOTS))), 0.0))


def _components(own: Spacings, loan: Loan) -> tuple[Component, ...]:
    """Each hypothesis with the kin's loan; and the widest without it, for a cell that is unlike its kin."""
    held = hypotheses(own.censored_top)
    widest = held[-1]
    unlike = widest.probability / 2
    priors = np.log([each.probability - unlike * (each is widest) for each in held])
    lent = np.array([posterior(each, loan.events, loan.exposure).log_evidence for each in held])
    found = [posterior(each, own.events + loan.events, own.exposure + loan.exposure) for each in held]
    alone = posterior(widest, own.events, own.exposure)
    log_odds = math.log1p(-unlike) + log_softmax(priors + lent) + [each.log_evidence for each in found] - lent
    *weights, last = softmax([*log_odds, math.log(unlike) + alone.log_evidence]).tolist()
    like_kin = map(Component, held, repeat(True), weights, found)
    return *like_kin, Component(widest, False, last, alone)
