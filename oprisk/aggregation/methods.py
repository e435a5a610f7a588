"""From a model to its measures, by the method asked for or the best that applies."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from oprisk.aggregation.approximations import by_approximation
from oprisk.aggregation.compound import AnnualLoss, Compound
from oprisk.aggregation.exact import by_grid, by_panjer
from oprisk.aggregation.grids.fft import Fourier
from oprisk.aggregation.grids.refine import solve
from oprisk.aggregation.grids.table import Discretisation, Target
from oprisk.aggregation.grids.window import overflow
from oprisk.aggregation.insurance import Insurance, relief_warnings, with_relief
from oprisk.aggregation.monte_carlo import by_simulation
from oprisk.aggregation.results import METHODS, Aggregation, Measure, MethodName, MethodResult, exceedance_probability
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.frequency import Frequency
from oprisk.runtime.streams import DEFAULT_SEED
from oprisk.severity import Severity

DEFAULT_TOLERANCE = 1e-5
FINEST_TOLERANCE = 1e-12
COARSEST_TOLERANCE = 0.1
DEFAULT_YEARS = 1_000_000
_NEAREST_TO_CERTAIN = 1e-12
_QUICK = Fourier(most_cells=2**17)


def aggregate(frequency: Frequency, severity: Severity, **options: Any) -> Aggregation:
    """`aggregate_parts` for one cell's frequency and severity, with the same keywords."""
    return aggregate_parts([Compound(frequency, severity)], **options)


def aggregate_parts(
    parts: Sequence[Compound],
    *,
    levels: Sequence[float] = (0.999,),
    method: MethodName | None = None,
    insurance: Insurance | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    simulated_years: int = DEFAULT_YEARS,
    seed: int = DEFAULT_SEED,
    discretisation: Discretisation = "mean",
) -> Aggregation:
    """Compute the distribution of a sum of independent compound losses, and its risk measures.

    Args:
        parts: The frequency and severity of each. One policy covers them all.
        levels: The confidence levels, each between 0 and 1.
        method: One of `METHODS`. Default: "fft", or "monte_carlo" if the insurance can only be simulated.
        insurance: A policy whose recoveries give the net figures.
        tolerance: The relative error allowed in the value at risk, for "fft" and "panjer".
        simulated_years: The number of years, for "monte_carlo".
        seed: The random seed, for "monte_carlo".
        discretisation: How "panjer" puts losses on its grid: keeping their "mean", or by "rounding".

    Returns:
        The mean, a `Measure` for each level, the exceedance curve and any warnings.

    Raises:
        ModelError: If there are no parts, an argument is out of range, the method does not apply to this model or
            would be too slow, or the annual loss overflows.
    """
    _check_inputs(parts, levels, tolerance)
    method = choose_method(method, insurance)
    cover = insurance if insurance is not None and insurance.pays else None
    if discretisation != "mean" and method != "panjer":
        raise ModelError('Only method "panjer" has a choice of discretisation. Ask for it, or leave that field out.')
    if method == "fft":
        figures = by_grid(parts, levels, cover, tolerance, Fourier())
    elif method == "panjer":
        figures = by_panjer(parts, levels, cover, tolerance, discretisation)
    elif method == "monte_carlo":
        if simulated_years < 1:
            raise ModelError(f"simulated_years is {simulated_years}. Simulate at least one year.")
        figures = by_simulation(parts, levels, cover, simulated_years, seed)
    else:
        figures = by_approximation(parts, levels, method)
    return _result(AnnualLoss.of(parts), levels, method, figures, insurance)


def value_at_risk(parts: Sequence[Compound], level: float, tolerance: float = 1e-3) -> float:
    """Compute the value at risk alone, by a quick FFT, for callers such as a bootstrap that need thousands.

    Args:
        parts: The independent compound losses to add up.
        level: The confidence level.
        tolerance: The relative error to aim for. It is not verified on a further grid.

    Returns:
        The quantile of the annual loss at `level`.

    Raises:
        ModelError: If an argument is out of range, or the annual loss overflows.
    """
    _check_inputs(parts, (level,), tolerance)
    loss, probability = AnnualLoss.of(parts), exceedance_probability(level)
    if loss.is_zero_at(probability):
        return 0.0
    return solve(loss, Target(probability, tolerance), _QUICK, verify=False).var


def choose_method(method: MethodName | None, insurance: Insurance | None) -> MethodName:
    """The method that will be used: FFT by default, unless the insurance can only be simulated."""
    must_simulate = insurance is not None and insurance.needs_simulation
    if method is None:
        return "monte_carlo" if must_simulate else "fft"
    if method not in METHODS:
        raise ModelError(f"There is no such method. Choose one of {', '.join(METHODS)}.")
    if must_simulate and method != "monte_carlo":
        raise ModelError(
            f'Insurance with terms both on each loss and on the year cannot be computed by method "{method}". '
            'Use "monte_carlo", or leave the method out.',
            code="method_not_applicable",
        )
    if insurance is not None and insurance.pays and method not in ("fft", "panjer", "monte_carlo"):
        raise ModelError(
            f'The approximation "{method}" cannot allow for insurance. Use "fft", "panjer" or "monte_carlo".',
            code="method_not_applicable",
        )
    return method


def _check_inputs(parts: Sequence[Compound], levels: Sequence[float], tolerance: float) -> None:
    if not parts or not len(levels):
        raise ModelError("There is nothing to compute. Give at least one frequency with its severity, and one level.")
    for level in levels:
        if not _NEAREST_TO_CERTAIN <= level <= 1 - _NEAREST_TO_CERTAIN:
            raise ModelError(
                f"A level of {level} cannot be computed. Give levels between 0 and 1, such as 0.999, "
                f"and no nearer to either than {_NEAREST_TO_CERTAIN:g}."
            )
    if not FINEST_TOLERANCE <= tolerance <= COARSEST_TOLERANCE:
        raise ModelError(f"The tolerance is {tolerance}. Give one from {FINEST_TOLERANCE:g} to {COARSEST_TOLERANCE}.")


def _result(
    loss: AnnualLoss, levels: Sequence[float], method: MethodName, figures: MethodResult, insurance: Insurance | None
) -> Aggregation:
    if not all(math.isfinite(found.var) for found in figures.gross):
        raise overflow()
    measures = [Measure.of(level, found, loss.mean) for level, found in zip(levels, figures.gross, strict=True)]
    warnings = [*_mean_warnings(loss.mean, measures), *_zero_warnings(loss, levels), *figures.warnings]
    if insurance is not None:
        net = figures.net or [
            replace(found, shortfall=measure.expected_shortfall)
            for found, measure in zip(figures.gross, measures, strict=True)
        ]
        measures = list(map(with_relief, measures, net))
        warnings += (*insurance.warnings, *relief_warnings(measures))
    curve = tuple(point for point in figures.curve if math.isfinite(point.amount))
    return Aggregation(method, loss.mean, tuple(measures), curve, tuple(dict.fromkeys(warnings)))


def _mean_warnings(mean: float, measures: Sequence[Measure]) -> Iterator[ModelWarning]:
    if math.isinf(mean):
        message = (
            "The tail is so heavy that the mean loss is infinite, so there is no expected shortfall or unexpected "
            "loss. The value at risk exists, but rests on extrapolation: consider a justified cap (`upper`)."
        )
        yield ModelWarning("infinite_mean", message)
    elif any(not math.isfinite(measure.expected_shortfall) for measure in measures):
        message = "The expected shortfall is too large for a computer's numbers, so it is null."
        yield ModelWarning("figure_overflow", message)


def _zero_warnings(loss: AnnualLoss, levels: Sequence[float]) -> Iterator[ModelWarning]:
    for level in levels:
        if loss.is_zero_at(exceedance_probability(level)):
            yield ModelWarning(
                "zero_var",
                f"The chance of any loss in a year is only {loss.chance_of_loss:.3g}, so the value at risk at level "
                f"{level} is 0. That does not mean there is no risk: see the expected shortfall.",
            )
