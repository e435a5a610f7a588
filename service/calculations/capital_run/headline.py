"""The one figure by which a stored capital run is known."""

from collections.abc import Mapping, Sequence
from typing import Any

from service.calculations.capital_run.formula_comparison import REGULATORY_LEVEL
from service.jobs.kinds import Headline


def headline_measure(measures: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
    """The measure at the regulatory level, or else at the highest."""
    return max(measures, key=lambda measure: (measure["level"] == REGULATORY_LEVEL, measure["level"]))


def headline(result: Mapping[str, Any]) -> Headline:
    return Headline.model_validate({**headline_measure(result["total"]["measures"]), "currency": result["currency"]})
