"""A cell whose model is settled, before any annual loss is computed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import ndtri, softmax

from oprisk.aggregation import Compound
from oprisk.capital.results import Candidate, Part, Pool, Source, Step
from oprisk.capital.settings import CellKey, Truncation
from oprisk.diagnostics import ModelWarning
from oprisk.fitting.smooth.evidence import SmoothTail
from oprisk.formulas.credibility import CredibilityBlend
from oprisk.frequency import Poisson
from oprisk.runtime.arrays import Floats
from oprisk.severity import Exponential

# What is rarer than this among a part's losses is left out of it rather than conditioned on.
_NEGLIGIBLE = 1e-12


PREDICTIVE_LEVELS = (0.5, 0.8, 0.9, 0.97, 0.99, 0.999, 0.9999, 0.99999, 1 - 1e-7)
NORMAL_SCORES = np.linspace(-4.5, 4.5, 73)
SCORE_WEIGHTS = softmax(-(NORMAL_SCORES**2) / 2)


@dataclass(frozen=True, eq=False)
class ErrorQuantiles:
    """The law of ln(true VaR / fitted VaR), with a column for each level."""

    quantiles: Floats | None
    """At evenly spread probabilities, and the run's levels. None if no interval is wanted."""
    predictive: Floats | None
    """At `NORMAL_SCORES` and `PREDICTIVE_LEVELS`. The truth is next year's, whose rate may have drifted."""
    fit: str
    """Parts with the same name here rest on one fit, and so err together."""
    shared: float = 0.0
    """The share of the variance that comes from what the bank's cells lend each other."""


@dataclass(frozen=True, eq=False)
class ModelledPart:
    part: Part
    description: str
    errors: ErrorQuantiles | None = None
    """None for figures that were stated."""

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
        error, errors = math.sqrt(min(spread, 1.0)), self.errors
        if errors.quantiles is not None:
            scores = ndtri(even_probabilities(len(errors.quantiles)))
            errors = replace(errors, quantiles=np.outer(scores, np.full(errors.quantiles.shape[1], error)))
        if errors.predictive is not None:
            errors = replace(errors, predictive=np.outer(NORMAL_SCORES, np.full(len(PREDICTIVE_LEVELS), error)))
        return replace(below, errors=errors)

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
    annual_losses: Mapping[int, float] = field(default_factory=dict)
    """The sum of its losses in each calendar year that has any."""
    threshold: float | None = None
    truncation: Truncation | None = None
    share_below_threshold: float | None = None
    pool: Pool | None = None
    reason: str | None = None
    tail: SmoothTail | None = None
    steps: tuple[Step, ...] = ()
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
