"""The credibility blend of external, internal and expert views of a lognormal's `mu` (Karam and Planchet, 3.6.2).

variance = 1 / (1 / σ_ext² + N / σ_int² + M / σ_exp²)
mu       = variance · (μ_ext / σ_ext² + N · mean log loss / σ_int² + M · mean opinion / σ_exp²)
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import erfcx

from oprisk.diagnostics import ModelError
from oprisk.runtime.arrays import Floats

# Further below the threshold than this, in sigmas, the losses above it say next to nothing about mu.
_DEEPEST_MU = 30.0


def _require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise ModelError(f"{name} must be above zero, not {value:g}.")


@dataclass(frozen=True)
class ExternalView:
    """The industry's `mu`, and how far it differs between banks."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        _require_positive("external.sigma", self.sigma)


@dataclass(frozen=True)
class InternalView:
    """The bank's own losses: how many, the mean of their logs, and the lognormal's `sigma`, taken as known."""

    count: float
    mean_log: float
    sigma: float

    def __post_init__(self) -> None:
        _require_positive("internal.count", self.count)
        _require_positive("internal.sigma", self.sigma)

    @classmethod
    def from_amounts(cls, amounts: ArrayLike, sigma: float | None = None, thresholds: ArrayLike = 0.0) -> Self:
        """Summarise losses. Without `sigma`, the maximum-likelihood one of complete data is taken.

        Above a collection threshold, `mean_log` is the maximum-likelihood `mu`, and `count` the number of complete
        losses that would say as much about it.
        """
        losses = np.asarray(amounts, dtype=float)
        if losses.size == 0 or not np.all(losses > 0):
            raise ModelError("internal.amounts must hold at least one amount, and each must be above zero.")
        logs = np.log(losses)
        floors = np.broadcast_to(np.asarray(thresholds, dtype=float), logs.shape)
        if sigma is None:
            if logs.min() == logs.max() or floors.any():
                raise ModelError("internal.sigma cannot be taken from equal or truncated amounts. State it.")
            sigma = float(logs.std())
        _require_positive("internal.sigma", sigma)
        if not floors.any():
            return cls(logs.size, float(logs.mean()), sigma)
        return cls(*_allow_for_truncation(logs, np.log(floors[floors > 0]), sigma), sigma)


def _allow_for_truncation(logs: Floats, log_floors: Floats, sigma: float) -> tuple[float, float]:
    def hazards(mu: float) -> Floats:
        return np.asarray(math.sqrt(2 / math.pi) / erfcx((log_floors - mu) / (sigma * math.sqrt(2))))

    def score(mu: float) -> float:
        return float(logs.mean() - mu - sigma * hazards(mu).sum() / logs.size)

    lowest = float(log_floors.min()) - _DEEPEST_MU * sigma
    if score(lowest) <= 0:
        raise ModelError(
            f"The losses lie too close to their threshold for a lognormal with sigma {sigma:g}. State a smaller sigma."
        )
    mu = float(brentq(score, lowest, float(logs.mean()) + sigma, xtol=1e-13))
    hazard = hazards(mu)
    return float(logs.size - np.sum(hazard * (hazard - (log_floors - mu) / sigma))), mu


@dataclass(frozen=True)
class ExpertView:
    """Experts' opinions of `mu`, and how far one expert may err."""

    opinions: tuple[float, ...]
    sigma: float

    def __post_init__(self) -> None:
        if not self.opinions:
            raise ModelError("experts.opinions is empty. Give at least one, or leave the experts out.")
        _require_positive("experts.sigma", self.sigma)


@dataclass(frozen=True)
class BySource:
    """One figure for each source; None for the mean of a source that was left out."""

    external: float | None
    internal: float | None
    experts: float | None


@dataclass(frozen=True)
class CredibilityBlend:
    mu: float
    variance: float
    """Of `mu`, given all the sources."""
    standard_deviation: float
    weights: BySource
    means: BySource
    """What each source alone says of `mu`."""


def blend_views(
    external: ExternalView | None = None, internal: InternalView | None = None, experts: ExpertView | None = None
) -> CredibilityBlend:
    """The posterior of `mu`, from whichever sources are given."""
    # Each source's mean and the log of its standard error: precisions themselves can overflow.
    sources = (
        (external.mu, math.log(external.sigma)) if external else None,
        (internal.mean_log, math.log(internal.sigma) - math.log(internal.count) / 2) if internal else None,
        (
            math.fsum(opinion / len(experts.opinions) for opinion in experts.opinions),
            math.log(experts.sigma) - math.log(len(experts.opinions)) / 2,
        )
        if experts
        else None,
    )
    if not any(sources):
        raise ModelError("There is nothing to blend. Give at least one of external, internal and experts.")
    smallest = min(source[1] for source in sources if source)
    precisions = [math.exp(2 * (smallest - source[1])) if source else 0.0 for source in sources]
    weights = [precision / sum(precisions) for precision in precisions]
    deviation = math.exp(min(smallest, 709.0)) / math.sqrt(sum(precisions))
    return CredibilityBlend(
        mu=sum(weight * source[0] for weight, source in zip(weights, sources, strict=True) if source),
        variance=deviation * deviation,
        standard_deviation=deviation,
        weights=BySource(*weights),
        means=BySource(*(source[0] if source else None for source in sources)),
    )
