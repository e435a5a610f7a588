"""A change in three parts, which add up to it in floating point too."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

Cause = Literal["data", "settings", "model"]

# A step below this share of the figures is the rounding of a refit, not a change.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Split:
    before: float
    after: float
    change: float
    data: float
    settings: float
    model: float


def split_change(figures: Sequence[float], order: Sequence[Cause], scale: float = 0.0) -> Split:
    """`figures` are those before, after each cause in `order` but the last, and at the end.

    For figures that are themselves differences, `scale` is the size of what they were taken from.
    """
    floor = _NEGLIGIBLE * max(scale, abs(figures[0]), abs(figures[-1]))
    steps = [end - start if abs(end - start) > floor else 0.0 for start, end in pairwise(figures)]
    if any(steps):
        largest = steps.index(max(steps, key=abs))
        steps[largest] = figures[-1] - figures[0] - math.fsum(steps[:largest] + steps[largest + 1 :])
    # Whole multiples of the last digit of their combined size add up without rounding, in any order.
    ulp = math.ulp(math.fsum(map(abs, steps)))
    parts = {cause: round(step / ulp) * ulp for cause, step in zip(order, steps, strict=True)}
    return Split(figures[0], figures[-1], sum(parts.values()), parts["data"], parts["settings"], parts["model"])
