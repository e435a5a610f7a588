"""Whether there are exceedances enough (Embrechts, Furrer and Kaufmann, Tables 2 to 4, after McNeil and Saladin)."""

import math
from dataclasses import dataclass
from typing import Literal

from oprisk.diagnostics import ModelWarning

TailClass = Literal["medium", "infinite_variance", "infinite_mean"]

# Exceedances needed at the levels 0.99 and 0.999, by the tail and the threshold's centile. None: 200 were too few.
_NEEDED: dict[tuple[TailClass, float], tuple[int, int] | None] = {
    ("medium", 0.7): (50, 100),
    ("medium", 0.9): (25, 25),
    ("infinite_variance", 0.7): (100, 200),
    ("infinite_variance", 0.9): (25, 100),
    ("infinite_mean", 0.7): None,
    ("infinite_mean", 0.9): (100, 200),
}
# Where the tables give no figure: enough losses for the 90th centile to leave the exceedances needed there.
_LOSSES_NEEDED = (1000, 2000)


@dataclass(frozen=True)
class Sufficiency:
    level: float
    tail_class: TailClass
    exceedances: int
    needed: int
    enough: bool
    beyond_tables: bool
    """The tables stop short of this case, so `needed` is a floor."""


def assess_sufficiency(exceedances: int, count: int, xi: float, level: float) -> Sufficiency:
    """Read the table of the nearest ξ (0, 0.5 or 1) at the nearest centile and the first level not below `level`."""
    tail_class: TailClass = "medium" if xi < 0.25 else "infinite_variance" if xi < 0.75 else "infinite_mean"
    share, column = exceedances / count, int(level > 0.99)
    row = _NEEDED[tail_class, 0.9 if share <= 0.2 else 0.7]
    needed = row[column] if row else math.ceil(_LOSSES_NEEDED[column] * exceedances / count)
    return Sufficiency(level, tail_class, exceedances, needed, exceedances >= needed, row is None or level > 0.999)


def sufficiency_warnings(sufficiency: tuple[Sufficiency, ...], xi: float) -> tuple[ModelWarning, ...]:
    worst = max(sufficiency, key=lambda each: (each.needed, each.level))
    if worst.enough:
        return ()
    message = (
        f"There are {worst.exceedances:,} exceedances, and {'at least ' if worst.beyond_tables else ''}"
        f"{worst.needed:,} are needed to estimate the {100 * worst.level:.10g}% quantile of a tail with ξ = {xi:.2f} "
        "from this threshold. Read the intervals rather than the estimates, and add external losses if you can."
    )
    return (ModelWarning("few_exceedances", message),)
