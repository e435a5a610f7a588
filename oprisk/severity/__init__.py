"""Distributions of the size of one loss."""

from oprisk.severity.base import Severity
from oprisk.severity.beta_families import GB2, Beta, Burr, Loglogistic
from oprisk.severity.continuous import Family
from oprisk.severity.empirical import Empirical
from oprisk.severity.gamma_families import Exponential, Gamma, Loggamma, Weibull
from oprisk.severity.lognormal import Lognormal
from oprisk.severity.pareto_families import GPD, Pareto
from oprisk.severity.registry import FAMILIES, severity_from_dict
from oprisk.severity.spliced import Piece, Spliced

__all__ = [
    "FAMILIES",
    "GB2",
    "GPD",
    "Beta",
    "Burr",
    "Empirical",
    "Exponential",
    "Family",
    "Gamma",
    "Loggamma",
    "Loglogistic",
    "Lognormal",
    "Pareto",
    "Piece",
    "Severity",
    "Spliced",
    "Weibull",
    "severity_from_dict",
]
