"""How heavy the tail is, where it starts, and whether there are enough losses to say."""

from oprisk.tails.analysis import analyse_tail
from oprisk.tails.block_maxima import Maxima, analyse_maxima, maxima_of
from oprisk.tails.curves import mean_excess_curve
from oprisk.tails.equal_tails import compare_tails
from oprisk.tails.hill_regression import hkkp
from oprisk.tails.index import hill_curve
from oprisk.tails.scaling import describe_scaling
from oprisk.tails.threshold import choose_threshold

__all__ = [
    "Maxima",
    "analyse_maxima",
    "analyse_tail",
    "choose_threshold",
    "compare_tails",
    "describe_scaling",
    "hill_curve",
    "hkkp",
    "maxima_of",
    "mean_excess_curve",
]
