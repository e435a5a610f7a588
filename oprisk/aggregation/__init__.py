"""From a frequency and a severity to the annual loss: its value at risk, shortfall and curve, gross and insured."""

from oprisk.aggregation.comparison import compare_methods
from oprisk.aggregation.compound import Compound
from oprisk.aggregation.distribution import AnnualDistribution, annual_distribution
from oprisk.aggregation.grids.table import Discretisation
from oprisk.aggregation.insurance import Insurance, relief_warnings, with_relief
from oprisk.aggregation.methods import aggregate, aggregate_parts, choose_method, value_at_risk
from oprisk.aggregation.monte_carlo import sample_curve, sample_estimate, sample_warnings
from oprisk.aggregation.results import (
    CURVE_PROBABILITIES,
    Aggregation,
    CurvePoint,
    Estimate,
    Measure,
    MethodName,
    exceedance_probability,
)

__all__ = [
    "CURVE_PROBABILITIES",
    "Aggregation",
    "AnnualDistribution",
    "Compound",
    "CurvePoint",
    "Discretisation",
    "Estimate",
    "Insurance",
    "Measure",
    "MethodName",
    "aggregate",
    "aggregate_parts",
    "annual_distribution",
    "choose_method",
    "compare_methods",
    "exceedance_probability",
    "relief_warnings",
    "sample_curve",
    "sample_estimate",
    "sample_warnings",
    "value_at_risk",
    "with_relief",
]
