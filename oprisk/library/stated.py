"""Aggregating a stated model."""

from collections.abc import Sequence

from oprisk.aggregation import Aggregation, Compound, Insurance, MethodName, aggregate_parts
from oprisk.frequency import Frequency
from oprisk.runtime.streams import DEFAULT_SEED
from oprisk.severity import Severity
from oprisk.simulation.years import check_model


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
    check_model(frequency, severity)
    return aggregate_parts(
        [Compound(frequency, severity)],
        levels=tuple(levels),
        method=method,
        insurance=insurance,
        tolerance=tolerance,
        simulated_years=simulated_years,
        seed=seed,
    )
