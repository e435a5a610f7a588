"""From a frequency and a severity to the annual loss: its value at risk, shortfall and curve, gross and insured."""

from oprisk.aggregation.comparison import compare_methods
from oprisk.aggregation.compound import Compound
from oprisk.aggregation.grids.table import Discretisation
from oprisk.aggregation.insurance import Insurance
from oprisk.aggregation.methods import aggregate, aggregate_parts, choose_method, value_at_risk
from oprisk.aggregation.results import Aggregation, CurvePoint, Measure, MethodName

__all__ = [
    "Aggregation",
    "Compound",
    "CurvePoint",
    "Discretisation",
    "Insurance",
    "Measure",
    "MethodName",
    "aggregate",
    "aggregate_parts",
    "choose_method",
    "compare_methods",
    "value_at_risk",
]
