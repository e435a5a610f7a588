"""Intervals for the true VaR of a sum, from the errors of its terms: a cell's parts, or the bank's cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_softmax, logsumexp

from oprisk.aggregation import value_at_risk
from oprisk.capital.cells.modelled import ErrorQuantiles, ModelledCell
from oprisk.runtime.arrays import Floats
from oprisk.runtime.streams import stream

INTERVAL_LEVEL = 0.9
_OUTSIDE = (1 - INTERVAL_LEVEL) / 2
_POWERS = (0.05, 50.0)


@dataclass(frozen=True, eq=False)
class Draws:
    """Replicates of ln(true VaR / fitted VaR), a column for each level: one set for each end of the interval."""

    lower: Floats
    upper: Floats

    def ends(self, at: int) -> tuple[float, float]:
        """The interval in the log, widened if need be to hold the fitted figure."""
        low = float(np.quantile(self.lower[:, at], _OUTSIDE, method="nearest"))
        high = float(np.quantile(self.upper[:, at], 1 - _OUTSIDE, method="nearest"))
        return min(low, 0.0), max(high, 0.0)

    def bounds(self, var: float, at: int) -> tuple[float, float]:
        low, high = sorted(var * math.exp(end) for end in self.ends(at))  # An approximation's VaR can be negative.
        return low, high


def cell_draws(cell: ModelledCell, levels: Sequence[float], var: Sequence[float]) -> Draws | None:
    parts = [_shuffled(part.errors) for part in cell.parts]
    draws = parts[0] if parts else None
    if len(parts) > 1 and any(parts):
        alone = np.array([[value_at_risk([part.compound], level) for level in levels] for part in cell.parts])
        draws = combine(parts, alone, var)
    if draws is None:
        return None
    least = [(cell.least_var(level), figure) for level, figure in zip(levels, var, strict=True)]
    floors = [math.log(loss) - math.log(figure) if min(loss, figure) > 0 else -math.inf for loss, figure in least]
    return Draws(np.maximum(draws.lower, np.minimum(floors, 0.0)), np.maximum(draws.upper, floors))


def _shuffled(errors: ErrorQuantiles | None) -> Draws | None:
    """The quantiles in a fixed order that pairs them with other cells'. It owes nothing to the run's seed."""
    if errors is None or errors.quantiles is None:
        return None
    own, bank = (stream(0, "errors", *name).standard_normal(len(errors.quantiles)) for name in ([errors.fit], []))
    scores = math.sqrt(1 - errors.shared) * own + math.sqrt(errors.shared) * bank
    drawn = errors.quantiles[np.argsort(np.argsort(scores))]
    return Draws(drawn, drawn)


def combine(terms: Sequence[Draws | None], alone: Floats, total: Sequence[float]) -> Draws | None:
    """The errors of a total whose terms have the VaRs `alone`, by term and level. A term without draws is exact.

    The total is taken to move as (Σ VaRᵖ)^(1/p), with the power that gives its actual figure: 1 for a plain sum, and
    about the inverse of the tail index for independent heavy tails.
    """
    known = next((term for term in terms if term is not None), None)
    if known is None:
        return None
    lower, upper = np.zeros_like(known.lower), np.zeros_like(known.lower)
    for at, var in enumerate(total):
        counted = [(term, figure) for term, figure in zip(terms, alone[:, at], strict=True) if figure > 0]
        fitted = [term for term, _ in counted if term is not None]
        if not fitted or var <= 0:
            continue
        logs = np.log([figure for _, figure in counted]) - math.log(var)
        power = _matching_power(logs)
        log_shares = log_softmax(power * logs)
        is_fitted = np.array([term is not None for term, _ in counted])
        exact, moving = (np.logaddexp.reduce(log_shares[rows]) for rows in (~is_fitted, is_fitted))
        moves = _mean_errors(fitted, at, log_shares[is_fitted] - moving, power)
        lower[:, at], upper[:, at] = (np.logaddexp(exact, moving + move) / power for move in moves)
    return Draws(lower, upper)


def _mean_errors(terms: Sequence[Draws], at: int, log_weights: Floats, power: float) -> tuple[Floats, Floats]:
    """Replicates of the log of the change in Σ VaRᵖ, for the lower and the upper end.

    Errors of equal size in the log do not cancel in a sum: the fitted total is already swollen by the terms that came
    out high. An arithmetic mean of the errors would count that twice, so these are harmonic and geometric. Neither end
    may contradict the terms' own: the total is no lower than with all at their low ends, and reaches as high as with
    any one at its high end.
    """
    lows, highs = log_weights + power * np.array([term.ends(at) for term in terms]).T
    harmonic = -logsumexp(log_weights[:, None] - [power * term.lower[:, at] for term in terms], axis=0)
    geometric = np.sum(np.exp(log_weights)[:, None] * [power * term.upper[:, at] for term in terms], axis=0)
    one_high = logsumexp(np.where(np.eye(len(terms), dtype=bool), highs, lows), axis=1).max()
    return np.maximum(harmonic, logsumexp(lows)), np.maximum(geometric, one_high)


def _matching_power(log_shares: Floats) -> float:
    def gap(power: float) -> float:
        return float(logsumexp(power * log_shares))

    if log_shares.max() >= 0 or gap(_POWERS[0]) * gap(_POWERS[1]) >= 0:
        return 1.0
    return float(brentq(gap, *_POWERS))
