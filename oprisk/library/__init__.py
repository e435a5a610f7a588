"""The calculations as a notebook calls them: on plain lists and arrays, with arguments that will be kept for ever."""

from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.fitting.counts import FrequencyFit
from oprisk.library.banks import combine_cells, run_capital
from oprisk.library.fits import (
    FittedSeverity,
    analyse_maxima,
    analyse_tail,
    assess_stationarity,
    fit_frequency,
    fit_severity,
)
from oprisk.library.stated import aggregate, iterate_years, simulate_years
from oprisk.tails import TailAnalysis

Doubt = ModelWarning
"""Its name in the first release."""

__all__ = [
    "Doubt",
    "FittedSeverity",
    "FrequencyFit",
    "ModelError",
    "ModelWarning",
    "TailAnalysis",
    "aggregate",
    "analyse_maxima",
    "analyse_tail",
    "assess_stationarity",
    "combine_cells",
    "fit_frequency",
    "fit_severity",
    "iterate_years",
    "run_capital",
    "simulate_years",
]
