"""The result of `POST /v1/aggregations`."""

from oprisk.aggregation import MethodName
from service.calculations.shared.annual_loss import CurvePoint
from service.schemas.base import Figure, Result, Warnings, example


class MeasureResult(Result):
    """The annual loss at one confidence level."""

    level: float
    """The confidence level."""
    var: float
    """Value at risk: the least amount that the year's loss stays within, with this confidence. Gross of insurance."""
    var_low: Figure
    """A lower bound on `var` for numerical error: 95% for a simulation, null for an approximation."""
    var_high: Figure
    """The upper bound."""
    expected_shortfall: Figure
    """The mean loss of the worst 1 − level of years. Null if the mean is infinite."""
    unexpected_loss: Figure
    """`var` less the mean. Null if the mean is infinite."""
    capital: float
    """`var`, less any insurance relief up to 20% of it."""
    net_var: Figure = None
    """Value at risk net of insurance, with no cap on the relief. Null without insurance."""
    net_var_low: Figure = None
    """A lower bound on `net_var` for numerical error."""
    net_var_high: Figure = None
    """The upper bound."""
    net_expected_shortfall: Figure = None
    """Expected shortfall net of insurance. Null without insurance, or if it is infinite."""


class ComparedMeasureResult(Result):
    """One method's gross figures at one level."""

    level: float
    """The confidence level."""
    var: float
    """Value at risk by this method."""
    var_low: Figure
    """A lower bound for numerical error; null for an approximation."""
    var_high: Figure
    """The upper bound."""
    expected_shortfall: Figure
    """Expected shortfall by this method."""
    difference: float
    """`var` less the exact figure, which is FFT's."""
    relative_difference: Figure
    """`difference` as a share of the exact figure. Null if only that figure is 0."""


class ComparedMethodResult(Result):
    """One method in a comparison."""

    method: MethodName
    """Which one."""
    measures: list[ComparedMeasureResult]
    """Its figures at each level. Empty if it does not apply."""
    reason: str | None
    """Why it does not apply; null if it does."""
    warnings: Warnings


class AggregationResult(Result):
    """The annual loss of one cell."""

    model_config = example(
        {
            "method": "fft",
            "mean": 7307.02,
            "measures": [
                {
                    "level": 0.999,
                    "var": 115791.2,
                    "var_low": 115790.1,
                    "var_high": 115792.4,
                    "expected_shortfall": 220523.8,
                    "unexpected_loss": 108484.2,
                    "capital": 115791.2,
                }
            ],
            "curve": [{"probability": 0.001, "amount": 115791.2}],
            "warnings": [],
        }
    )

    method: MethodName
    """The method that gave these figures."""
    mean: Figure
    """The exact expected annual loss, gross of insurance. Null if it is infinite."""
    measures: list[MeasureResult]
    """The figures at each level, in the order asked for."""
    curve: list[CurvePoint]
    """The exceedance curve, from a probability of 0.99 down to 0.0001."""
    comparison: list[ComparedMethodResult] | None = None
    """Every method side by side, if `compare_methods` was set."""
    warnings: Warnings
