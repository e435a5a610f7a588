"""Why capital changed between two runs: the data, the settings, or the choice of model."""

from oprisk.comparison.attribution import Comparison, Figures, Losses, Run, compare_runs
from oprisk.comparison.holding import Chosen

__all__ = ["Chosen", "Comparison", "Figures", "Losses", "Run", "compare_runs"]
