"""Calculations on a stated model: aggregating it, and simulating its years."""

from collections.abc import Iterator, Sequence

from oprisk import aggregation, simulation
from oprisk.aggregation import Aggregation, Insurance, MethodName
from oprisk.diagnostics import ModelError
from oprisk.frequency import Frequency
from oprisk.runtime.streams import DEFAULT_SEED
from oprisk.severity import Severity
from oprisk.simulation import SimulatedYears


def aggregate(
    frequency: Frequency,
    severity: Severity,
    *,
    levels: Sequence[float] = (0.999,),
    method: MethodName | None = None,
    insurance: Insurance | None = None,
    tolerance: float = 1e-5,
    simulated_years: int = 1_000_000,
    seed: int = DEFAULT_SEED,
) -> Aggregation:
    """The mean, value at risk and expected shortfall of a year's loss.

    Args:
        frequency: The number of losses.
        severity: The size of each.
        levels: The confidence levels, between 0 and 1.
        method: By default the FFT, or simulation where the insurance needs it.
        insurance: A policy. The measures then hold net figures too.
        tolerance: The relative error in VaR that an exact method aims for.
        simulated_years: The length of a simulation.
        seed: Of a simulation's random numbers.

    Returns:
        A measure for each level, the mean, the exceedance curve and any warnings.

    Raises:
        ModelError: If an argument is out of range, or the method does not apply to the model.
    """
    _check_model(frequency, severity)
    return aggregation.aggregate(
        frequency,
        severity,
        levels=tuple(levels),
        method=method,
        insurance=insurance,
        tolerance=tolerance,
        simulated_years=simulated_years,
        seed=seed,
    )


def simulate_years(
    frequency: Frequency,
    severity: Severity,
    years: int,
    seed: int = DEFAULT_SEED,
    layer: tuple[float, float] | None = None,
) -> SimulatedYears:
    """Draw independent years of losses.

    Args:
        frequency: The number of losses.
        severity: The size of each.
        years: How many years to draw.
        seed: Of the random numbers. It gives the same years on any number of threads.
        layer: A deductible and a limit for each loss.

    Returns:
        Each year's `totals` and, with a layer, the part of them that is `covered`.

    Raises:
        ModelError: If there are no years, or too many losses to draw.
    """
    _check_model(frequency, severity)
    return simulation.simulate_years(frequency, severity, years, seed, layer)


def iterate_years(
    frequency: Frequency,
    severity: Severity,
    years: int,
    seed: int = DEFAULT_SEED,
    layer: tuple[float, float] | None = None,
) -> Iterator[SimulatedYears]:
    """Yield the years of `simulate_years` in batches, in constant memory. It has the same arguments and errors."""
    _check_model(frequency, severity)
    return simulation.iterate_years(frequency, severity, years, seed, layer)


def _check_model(frequency: object, severity: object) -> None:
    if not (isinstance(frequency, Frequency) and isinstance(severity, Severity)):
        raise ModelError("Give a frequency and then a severity, such as Poisson(10) and Lognormal(9, 2).")
