"""Where the tail starts."""

from dataclasses import dataclass

import numpy as np

from oprisk.errors import ModelError
from oprisk.tails.losses import Amounts, descending, thresholds_near


@dataclass(frozen=True)
class ThresholdChoice:
    threshold: float
    exceedances: int
    rule: str
    reason: str


def choose_threshold(amounts: Amounts) -> ThresholdChoice:
    """The 90th centile, lowered where it would leave under 50 exceedances."""
    ordered = descending(amounts)
    wanted = max(len(ordered) // 10, min(50, len(ordered) // 2), 3)
    thresholds, counts = thresholds_near(ordered, np.arange(wanted, len(ordered)))
    if not len(counts):
        raise ModelError("There are too few distinct losses to show a tail.", code="too_few_losses")
    return ThresholdChoice(float(thresholds[0]), int(counts[0]), "centile", "It is the 90th centile.")
