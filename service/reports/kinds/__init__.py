"""What the report of each kind of job says."""

from collections.abc import Callable

from service.reports.document import Report
from service.reports.kinds import (
    aggregation,
    backtest,
    block_maxima,
    capital,
    comparison,
    frequency_fit,
    severity_fit,
    tail_analysis,
)
from service.reports.stored import Source

DESCRIBERS: dict[str, Callable[[Source], Report]] = {
    "aggregation": aggregation.describe,
    "backtest": backtest.describe,
    "block_maxima": block_maxima.describe,
    "capital_run": capital.describe,
    "comparison": comparison.describe,
    "frequency_fit": frequency_fit.describe,
    "severity_fit": severity_fit.describe,
    "tail_analysis": tail_analysis.describe,
}
