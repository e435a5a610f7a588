"""Noticing that losses were collected from a threshold which nobody stated."""

import math

import numpy as np
from scipy.special import ndtri

from oprisk.diagnostics import Message, ModelWarning, Option, format_amount
from oprisk.runtime.arrays import Floats

_FEWEST_LOSSES = 12
_LARGEST_GROUP = 100
_WIDEST_SHARP_EDGE = 2.0


def apparent_threshold(amounts: Floats) -> float | None:
    """A round figure at which the amounts start abruptly, or None if they thin out towards zero.

    On a log scale, the k smallest of a complete sample spread far wider than the next k; above a threshold they spread
    about as wide. The cut is where about one complete lognormal sample in twenty would fall, and at most twice as wide.
    """
    count = len(amounts)
    if count < _FEWEST_LOSSES:
        return None
    group = min(count // 3, _LARGEST_GROUP)
    ranks = np.array([0, group, 2 * group])
    edge = np.partition(amounts, ranks)[ranks]
    lowest_width, next_width = np.diff(np.log(edge))
    usual_lowest, usual_next = np.diff(ndtri((ranks + 0.625) / (count + 0.25)))
    cut = min(usual_lowest / usual_next * math.exp(-1.645 * math.sqrt(2.5 / group)), _WIDEST_SHARP_EDGE)
    if lowest_width >= cut * next_width:
        return None
    return _roundest_below(float(edge[0]), slack=5 * float(lowest_width) / group)


def _roundest_below(smallest: float, slack: float) -> float:
    exponent = math.floor(math.log10(smallest))
    for digits in range(4):
        step = 10.0 ** (exponent - digits)
        figure = float(f"{math.floor(smallest / step + 1e-9) * step:.12g}")
        if smallest * math.exp(-slack) <= figure <= smallest:
            return figure
    return smallest


def threshold_warnings(amounts: Floats, thresholds: Floats) -> tuple[ModelWarning, ...]:
    """A warning if the losses that are said to be complete do not look it."""
    figure = apparent_threshold(amounts[thresholds == 0])
    return () if figure is None else (unstated_threshold_warning(figure, is_used=False),)


def unstated_threshold_warning(figure: float, is_used: bool, setting: str = "collection_threshold") -> ModelWarning:
    course = "taken as collected from there" if is_used else "modelled as if no smaller loss ever happened"
    message = Message(
        f"The losses seem to start at a threshold of {format_amount(figure, 10)}, but none was given, so they are "
        f"{course}. If they were collected from that amount up, state it as ",
        Option(setting, (f"{figure:.15g}",), "the collection threshold" if setting == "collection_threshold" else ""),
        "; if all losses were collected, state 0.",
    )
    return ModelWarning("unstated_threshold", message)
