"""How heavy the tail is, where it starts, and whether there are enough losses to say."""

from oprisk.tails.analysis import TailAnalysis, analyse_tail
from oprisk.tails.block_maxima import BlockMaxima, Maxima, analyse_maxima, maxima_of
from oprisk.tails.curves import mean_excess_curve
from oprisk.tails.equal_tails import compare_tails
from oprisk.tails.hill_regression import Hkkp, hkkp, hkkp_curve
from oprisk.tails.index import TailIndex, dedh, dedh_curve, hill, hill_curve
from oprisk.tails.scaling import describe_scaling
from oprisk.tails.threshold import ThresholdChoice, choose_threshold

__all__ = [
    "BlockMaxima",
    "Hkkp",
    "Maxima",
    "TailAnalysis",
    "TailIndex",
    "ThresholdChoice",
    "analyse_maxima",
    "analyse_tail",
    "choose_threshold",
    "compare_tails",
    "dedh",
    "dedh_curve",
    "describe_scaling",
    "hill",
    "hill_curve",
    "hkkp",
    "hkkp_curve",
    "maxima_of",
    "mean_excess_curve",
]
