"""Why capital changed between two runs: the data, the settings, or the choice of model."""

from oprisk.attribution.fixed_model import Chosen
from oprisk.attribution.steps import Comparison, Figures, Losses, Run, compare_runs

__all__ = ["Chosen", "Comparison", "Figures", "Losses", "Run", "compare_runs"]
