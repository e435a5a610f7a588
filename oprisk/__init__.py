"""Operational-risk numerics: state or fit a model, aggregate it, analyse a tail, or run a bank from arrays.

    import oprisk
    oprisk.aggregate(oprisk.Poisson(100), oprisk.Lognormal(mu=0, sigma=2)).measures[0].var

The names in `__all__` are kept for ever, with the arguments and attributes that docs/library.md lists. All else is
private: the modules inside `oprisk`, and the packages `service`, `workers` and `migrations`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from oprisk.version import __version__

if TYPE_CHECKING:
    from oprisk.aggregation import Aggregation, Insurance, Measure
    from oprisk.backtesting import Backtest
    from oprisk.capital import CapitalRun, CellModel, Dependence, StatedCell, Tail
    from oprisk.diagnostics import ModelError, ModelWarning
    from oprisk.fitting.counts import FrequencyFit
    from oprisk.frequency import Binomial, Frequency, Geometric, NegativeBinomial, Poisson
    from oprisk.library import Doubt
    from oprisk.library.banks import backtest, combine_cells, run_capital
    from oprisk.library.fits import (
        FittedSeverity,
        analyse_maxima,
        analyse_tail,
        assess_stationarity,
        fit_frequency,
        fit_severity,
    )
    from oprisk.library.stated import aggregate
    from oprisk.severity import (
        GB2,
        GPD,
        Beta,
        Burr,
        Empirical,
        Exponential,
        Gamma,
        Loggamma,
        Loglogistic,
        Lognormal,
        Pareto,
        Piece,
        Severity,
        Spliced,
        Weibull,
    )
    from oprisk.simulation import iterate_years, simulate_years
    from oprisk.tails.analysis import TailAnalysis

__all__ = [
    "GB2",
    "GPD",
    "Aggregation",
    "Backtest",
    "Beta",
    "Binomial",
    "Burr",
    "CapitalRun",
    "CellModel",
    "Dependence",
    "Doubt",
    "Empirical",
    "Exponential",
    "FittedSeverity",
    "Frequency",
    "FrequencyFit",
    "Gamma",
    "Geometric",
    "Insurance",
    "Loggamma",
    "Loglogistic",
    "Lognormal",
    "Measure",
    "ModelError",
    "ModelWarning",
    "NegativeBinomial",
    "Pareto",
    "Piece",
    "Poisson",
    "Severity",
    "Spliced",
    "StatedCell",
    "Tail",
    "TailAnalysis",
    "Weibull",
    "__version__",
    "aggregate",
    "analyse_maxima",
    "analyse_tail",
    "assess_stationarity",
    "backtest",
    "combine_cells",
    "fit_frequency",
    "fit_severity",
    "iterate_years",
    "run_capital",
    "simulate_years",
]

# The library's modules come first: the packages after them have private functions of the same names.
_LIBRARY = ("library.stated", "library.fits", "library.banks", "library")
_HOMES = (*_LIBRARY, "capital", "aggregation", "simulation", "frequency", "severity")

if not TYPE_CHECKING:
    # Names load at first use, so that the command line can answer `--help` without NumPy.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'oprisk' has no attribute {name!r}")
        homes = (import_module(f"oprisk.{home}") for home in _HOMES)
        return next(getattr(home, name) for home in homes if hasattr(home, name))

    def __dir__() -> list[str]:
        return __all__
