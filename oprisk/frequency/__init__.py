"""Distributions of the number of losses."""

from oprisk.frequency.base import Frequency
from oprisk.frequency.families import FREQUENCIES, Binomial, Geometric, NegativeBinomial, Poisson, frequency_from_dict

__all__ = ["FREQUENCIES", "Binomial", "Frequency", "Geometric", "NegativeBinomial", "Poisson", "frequency_from_dict"]
