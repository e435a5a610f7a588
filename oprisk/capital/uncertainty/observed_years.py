"""The observed years against the quantiles of the model that was fitted to them."""

import math
from collections.abc import Iterator, Mapping

from scipy.special import bdtrc

from oprisk.aggregation import Aggregation
from oprisk.diagnostics import ModelWarning, format_estimate

_PROBABILITIES = (0.1, 0.05, 0.01, 0.001)
# For each of those four, so that a right model is warned of about one time in fifty at most.
_SIGNIFICANCE = 0.01


def years_above_warnings(losses: Mapping[int, float], years: float, fitted: Aggregation) -> Iterator[ModelWarning]:
    """`losses` are the sums by calendar year. A part year counts as a whole one, and so can only seem too low."""
    count, found = max(math.ceil(years - 0.01), len(losses), 1), []
    for point in fitted.curve:
        above = sorted(year for year, loss in losses.items() if loss > point.amount * (1 + 1e-3))
        if above and point.probability in _PROBABILITIES:
            found.append(
                (float(bdtrc(len(above) - 1, count, point.probability)), point.probability, point.amount, above)
            )
    if found and min(found)[0] <= _SIGNIFICANCE:
        chance, probability, amount, above = min(found)
        message = (
            f"{len(above)} of the {count} observed years ({', '.join(map(str, above[:10]))}) lost more than the "
            f"model's {1 - probability:.1%} VaR of {format_estimate(amount)}. If the model were right, the chance of "
            f"that would be {chance:.2g}. Its tail is probably too light, or its years too alike."
        )
        yield ModelWarning("years_above_var", message)
