"""Every method on one model, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from oprisk.aggregation.compound import Compound
from oprisk.aggregation.grids.table import Discretisation
from oprisk.aggregation.methods import aggregate_parts
from oprisk.aggregation.results import METHODS, Aggregation, Measure, MethodName
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.runtime.work import stage

_SHARE_OF_TIME = {"monte_carlo": 0.72, "panjer": 0.2}


@dataclass(frozen=True)
class ComparedMeasure:
    level: float
    var: float
    var_low: float | None
    var_high: float | None
    expected_shortfall: float
    difference: float
    """`var` less the exact figure."""
    relative_difference: float | None


@dataclass(frozen=True)
class ComparedMethod:
    """A method's gross figures, or the reason why it has none."""

    method: MethodName
    measures: tuple[ComparedMeasure, ...] = ()
    reason: str | None = None
    warnings: tuple[ModelWarning, ...] = ()


def compare_methods(
    parts: Sequence[Compound],
    *,
    discretisation: Discretisation = "mean",
    barred: Mapping[MethodName, str] | None = None,
    **options: Any,
) -> tuple[ComparedMethod, ...]:
    """Each method against FFT, gross of insurance, with the `options` of `aggregate_parts`.

    A `barred` method is not run, and gives that reason.
    """

    def run(method: MethodName) -> Aggregation:
        rule = discretisation if method == "panjer" else "mean"
        return aggregate_parts(parts, method=method, insurance=None, discretisation=rule, **options)

    def compare(method: MethodName) -> ComparedMethod:
        if barred and method in barred:
            return ComparedMethod(method, reason=barred[method])
        try:
            result = exact if method == "fft" else run(method)
        except ModelError as refusal:
            return ComparedMethod(method, reason=str(refusal))
        # Warnings about the model are given once, and the differences already show a poor approximation.
        own = [each for each in result.warnings if each not in exact.warnings and each.code != "poor_approximation"]
        return ComparedMethod(method, tuple(map(_against, result.measures, exact.measures)), warnings=tuple(own))

    with stage(0.01):
        exact = run("fft")
    compared = []
    for method in METHODS:
        with stage(_SHARE_OF_TIME.get(method, 0.01)):
            compared.append(compare(method))
    return tuple(compared)


def _against(measure: Measure, exact: Measure) -> ComparedMeasure:
    difference = measure.var - exact.var
    relative = difference / exact.var if exact.var else None if difference else 0.0
    return ComparedMeasure(
        measure.level, measure.var, measure.var_low, measure.var_high, measure.expected_shortfall, difference, relative
    )
