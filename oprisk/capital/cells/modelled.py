"""A cell whose model is settled, before any annual loss is computed."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from oprisk.aggregation import Compound
from oprisk.capital.results import Candidate, Part, Pool, Source
from oprisk.capital.settings import CellKey, Truncation
from oprisk.diagnostics import ModelWarning
from oprisk.formulas.credibility import CredibilityBlend
from oprisk.frequency import Poisson
from oprisk.runtime.arrays import Floats
from oprisk.severity import Exponential

# What is rarer than this among a part's losses is left out of it rather than conditioned on.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class ErrorQuantiles:
    """The law of ln(true VaR / fitted VaR): its quantiles at evenly spread probabilities, a column for each level."""

    quantiles: Floats
    fit: str
    """Parts with the same name here rest on one fit, and so err together."""


@dataclass(frozen=True, eq=False)
class ModelledPart:
    part: Part
    description: str
    errors: ErrorQuantiles | None = None
    """None for figures that were stated, or where no interval is wanted."""

    @property
    def compound(self) -> Compound:
        return Compound(self.part.frequency, self.part.severity)

    def up_to(self, join: float) -> Self | None:
        """Only the losses up to `join`, which come less often; None if there are none."""
        share = float(self.part.severity.cdf(join))
        below = self._narrowed(share, None, join)
        if below is None or self.errors is None:
            return below
        # With the tail gone, what is left to doubt is the sum of the losses seen below the join.
        severity = below.part.severity
        spread = math.exp(severity.log_moment(2) - 2 * severity.log_moment(1)) / max(self.part.loss_count * share, 1)
        count, levels = self.errors.quantiles.shape
        column = ndtri(even_probabilities(count)) * math.sqrt(min(spread, 1.0))
        return replace(below, errors=ErrorQuantiles(np.tile(column[:, None], levels), self.errors.fit))

    def above(self, join: float) -> Self | None:
        return self._narrowed(float(self.part.severity.survival(join)), join, None)

    def _narrowed(self, share: float, lower: float | None, upper: float | None) -> Self | None:
        if share < _NEGLIGIBLE:
            return None
        frequency, severity = self.part.frequency.scaled(share), self.part.severity.between(lower, upper)
        return replace(self, part=replace(self.part, frequency=frequency, severity=severity))


@dataclass(frozen=True, eq=False)
class ModelledCell:
    key: CellKey
    source: Source
    parts: tuple[ModelledPart, ...]
    """From the smallest losses up. Empty for a cell whose losses all lie below the threshold modelled from."""
    loss_count: int = 0
    largest_loss: float = 0.0
    years: float = 0.0
    threshold: float | None = None
    truncation: Truncation | None = None
    share_below_threshold: float | None = None
    pool: Pool | None = None
    reason: str | None = None
    candidates: tuple[Candidate, ...] = ()
    credibility: CredibilityBlend | None = None
    warnings: tuple[ModelWarning, ...] = ()

    @property
    def compounds(self) -> list[Compound]:
        return [part.compound for part in self.parts] or [Compound(Poisson(mean=0.0), Exponential(scale=1.0))]

    def least_var(self, level: float) -> float:
        """A floor for a credible VaR: the largest loss, if so few years would seldom (under 5%) exceed that VaR."""
        return self.largest_loss if (1 - level) * self.years <= 0.05 else 0.0

    def with_tail(self, join: float, tail: ModelledPart) -> Self:
        """The cell's own losses up to `join` and the tail's beyond it, so that no loss is counted twice."""
        parts = (*(part.up_to(join) for part in self.parts), tail)
        return replace(self, parts=tuple(part for part in parts if part is not None))

    @property
    def description(self) -> str:
        return "; ".join(part.description for part in self.parts) or "no losses"


def even_probabilities(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count
