"""The two approaches that scale a cell's exposure indicator (Karam and Planchet, 2.3.2 and 2.3.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from oprisk.diagnostics import ModelError


@dataclass(frozen=True)
class MeasuredCell:
    expected_loss: float
    scaling_factor: float
    capital: float


def internal_measurement(
    exposure: float, event_probability: float, loss_given_event: float, gamma: float, risk_profile_index: float
) -> MeasuredCell:
    """K = EI · PE · LGE · γ · RPI."""
    expected, factor = exposure * event_probability * loss_given_event, gamma * risk_profile_index
    return MeasuredCell(expected, factor, expected * factor)


@dataclass(frozen=True)
class ScoredCell:
    risk_score: float
    capital: float


def scorecard(exposure: float, scale: float, weights: Sequence[float], scores: Sequence[float]) -> ScoredCell:
    """K = EI · ω · RS, the risk score being the weighted mean of the answers' scores."""
    total = math.fsum(weights)
    if total == 0:
        raise ModelError("The questions of a cell have no weight at all. Give at least one a weight above zero.")
    risk_score = math.fsum(weight / total * score for weight, score in zip(weights, scores, strict=True))
    return ScoredCell(risk_score, exposure * scale * risk_score)
