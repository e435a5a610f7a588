"""Intervals for the true VaR of a sum, from the errors of its terms: a cell's parts, or the bank's cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

from oprisk.aggregation import value_at_risk
from oprisk.arrays import Floats
from oprisk.capital.modelled import Errors, ModelledCell
from oprisk.streams import stream

INTERVAL_LEVEL = 0.9
_POWERS = (0.05, 50.0)


@dataclass(frozen=True, eq=False)
class Draws:
    """Replicates of ln(true VaR / fitted VaR), a column for each level: one set for each end of the interval."""

    lower: Floats
    upper: Floats

    def bounds(self, var: float, at: int) -> tuple[float, float]:
        """The interval, widened if need be to hold the figure itself."""
        outside = (1 - INTERVAL_LEVEL) / 2
        low = float(np.quantile(self.lower[:, at], outside, method="hazen"))
        high = float(np.quantile(self.upper[:, at], 1 - outside, method="hazen"))
        return var * math.exp(min(low, 0.0)), var * math.exp(min(max(high, 0.0), 700.0))


def cell_draws(cell: ModelledCell, levels: Sequence[float], var: Sequence[float], seed: int) -> Draws | None:
    draws = [_shuffled(part.errors, seed) for part in cell.parts]
    if len(draws) <= 1 or not any(draws):
        return draws[0] if draws else None
    alone = np.array([[value_at_risk([part.compound], level) for level in levels] for part in cell.parts])
    return combine(draws, alone, var)


def _shuffled(errors: Errors | None, seed: int) -> Draws | None:
    if errors is None:
        return None
    drawn = errors.quantiles[stream(seed, "errors", errors.fit).permutation(len(errors.quantiles))]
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
        shares = softmax(power * logs)
        is_fitted = np.array([term is not None for term, _ in counted])
        weights, exact = softmax(power * logs[is_fitted])[:, None], shares[~is_fitted].sum()
        # Errors of equal size in the log do not cancel in a sum: the fitted total is already swollen by the cells that
        # came out high. Adding each cell's error once more would count that twice, so the means are not arithmetic.
        harmonic = -logsumexp([-power * term.lower[:, at] for term in fitted], axis=0, b=weights)
        geometric = np.sum(weights * [power * term.upper[:, at] for term in fitted], axis=0)
        with np.errstate(divide="ignore"):
            for draws, moved in ((lower, harmonic), (upper, geometric)):
                draws[:, at] = np.logaddexp(np.log(exact), np.log(shares[is_fitted].sum()) + moved) / power
    return Draws(lower, upper)


def _matching_power(log_shares: Floats) -> float:
    def gap(power: float) -> float:
        return float(logsumexp(power * log_shares))

    if log_shares.max() >= 0 or gap(_POWERS[0]) * gap(_POWERS[1]) >= 0:
        return 1.0
    return float(brentq(gap, *_POWERS))
