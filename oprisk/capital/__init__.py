"""From a bank's losses to its capital: each cell's model, their dependence, allocation and uncertainty."""

from oprisk.capital.dependence import Dependence
from oprisk.capital.results import CapitalRun, Cell
from oprisk.capital.run import count_cells, run_capital
from oprisk.capital.settings import (
    CapitalSettings,
    CellModel,
    Credibility,
    External,
    Override,
    Policy,
    Scenario,
    Selector,
    Sensitivities,
    StatedCell,
    Tail,
)

__all__ = [
    "CapitalRun",
    "CapitalSettings",
    "Cell",
    "CellModel",
    "Credibility",
    "Dependence",
    "External",
    "Override",
    "Policy",
    "Scenario",
    "Selector",
    "Sensitivities",
    "StatedCell",
    "Tail",
    "count_cells",
    "run_capital",
]
