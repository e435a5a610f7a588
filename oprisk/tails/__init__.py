"""How heavy the tail is, where it starts, and whether there are enough losses to say."""

from oprisk.tails.block_maxima import BlockMaxima, Maxima, analyse_maxima, maxima_of
from oprisk.tails.hill_regression import Hkkp, hkkp, hkkp_curve
from oprisk.tails.index import TailIndex, dedh, dedh_curve, hill, hill_curve
from oprisk.tails.threshold import ThresholdChoice, choose_threshold

__all__ = [
    "BlockMaxima",
    "Hkkp",
    "Maxima",
    "TailIndex",
    "ThresholdChoice",
    "analyse_maxima",
    "choose_threshold",
    "dedh",
    "dedh_curve",
    "hill",
    "hill_curve",
    "hkkp",
    "hkkp_curve",
    "maxima_of",
]
