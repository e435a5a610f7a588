"""Each year's loss against the capital that the years before it gave."""

from oprisk.backtesting.results import Backtest
from oprisk.backtesting.run import MINIMUM_YEARS, WINDOW_YEARS, History, Windows, run_backtest

__all__ = ["MINIMUM_YEARS", "WINDOW_YEARS", "Backtest", "History", "Windows", "run_backtest"]
