"""How often losses come: counts by period, the laws that fit them, and whether the rate is steady."""

from oprisk.fitting.counts.calendar import calendar_patterns
from oprisk.fitting.counts.fit import FrequencyFit, fit_frequencies
from oprisk.fitting.counts.likelihood import CountFamily
from oprisk.fitting.counts.periods import Counts, count_events
from oprisk.fitting.counts.ranking import PeriodFit, rank_periods
from oprisk.fitting.counts.regression import SizeRegression, regress_on_size
from oprisk.fitting.counts.stationarity import Stationarity, assess_stationarity

__all__ = [
    "CountFamily",
    "Counts",
    "FrequencyFit",
    "PeriodFit",
    "SizeRegression",
    "Stationarity",
    "assess_stationarity",
    "calendar_patterns",
    "count_events",
    "fit_frequencies",
    "rank_periods",
    "regress_on_size",
]
