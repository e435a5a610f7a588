"""Importance sampling of a copula, after Arbenz, Cambou and Hofert (2014).

Some years are drawn plainly. In each of the others one cell is given a bad year, and the rest are drawn given it. A
year's weight is the copula's density over that of this mixture, and needs only each cell's exceedance probability.
"""

import math
from collections.abc import Sequence

import numpy as np

from oprisk.capital.bank.copula import Copula
from oprisk.capital.bank.margins import RAREST, Margin
from oprisk.runtime.arrays import Floats

# No weight exceeds 1 / this, which bounds what the figures of ordinary years can lose in precision.
_PLAIN_SHARE = 0.25
# The sampling aims at least this far out, so that asking for another usual level changes no draw.
_USUAL_TAIL = 3e-4
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class ImportanceSampler:
    """The picked cell's exceedance probability p has a density in proportion to 1 / (p + offset).

    That is log-uniform down to the offset, and so serves every level. `nodes` are latent values that rise from 0.
    """

    def __init__(self, copula: Copula, margins: Sequence[Margin], tail: float, nodes: Floats) -> None:
        tail = min(tail, _USUAL_TAIL)
        self._copula = copula
        self._nodes = nodes
        self._offset = max(tail / len(margins), 10 * RAREST)
        probabilities = np.maximum(copula.survival(nodes), RAREST / 1000)
        self._rarities = -np.log(probabilities)
        self._span = math.log1p(probabilities[0] / self._offset)
        self.chances = _chances(margins, tail)
        """Of each cell's being picked."""
        self.densities: Floats = 1 / (self._span * (probabilities + self._offset))
        """Of p at each node. Below a latent value of 0 it is 0."""

    def draw(self, generator: np.random.Generator, years: int) -> Floats:
        """The latent variables: a row for each cell, a column for each year."""
        count = _conditional_years(years)
        # One year in each stratum of p. Steps of the golden ratio then spread each cell evenly over the strata.
        strata = (np.arange(count, 0, -1) - generator.random(count)) / count
        values = np.interp(-np.log(self._offset * np.expm1(self._span * strata)), self._rarities, self._nodes)
        picks = generator.random() + _GOLDEN_RATIO * np.arange(count)
        cells = np.cumsum(self.chances)[:-1].searchsorted(picks - np.floor(picks), side="right")
        return self._copula.draw(generator, years, cells, values)

    @staticmethod
    def weights(densities: Floats) -> Floats:
        """The weights of one draw's years, from each year's sum over the cells of chance × density."""
        share = _conditional_years(len(densities)) / len(densities)
        return 1 / (1 - share + share * densities)


def _conditional_years(years: int) -> int:
    return int(years * (1 - _PLAIN_SHARE))


def _chances(margins: Sequence[Margin], tail: float) -> Floats:
    """Half follows how often a cell alone makes a year this bad, which is best for the total.

    The rest is spread more evenly, for the small cells' allocations, and for tails that stretching makes heavier.
    """
    medians, highs = np.transpose([margin.quantiles(np.array([0.5, tail])) for margin in margins])
    spreads = np.maximum(highs - medians, 0.0)
    alone = [margin.distribution.survival(at) for margin, at in zip(margins, medians + spreads.max(), strict=True)]
    even = np.full(len(margins), 1 / len(margins))

    def shares(sizes: Floats) -> Floats:
        return sizes / sizes.sum() if sizes.sum() > 0 else even

    return np.asarray(0.5 * shares(np.array(alone)) + 0.25 * shares(np.sqrt(spreads)) + 0.25 * even)
