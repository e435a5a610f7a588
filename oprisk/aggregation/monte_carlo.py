"""Figures from simulated years."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import betainc

from oprisk.aggregation.compound import Compound
from oprisk.aggregation.insurance import Insurance
from oprisk.aggregation.results import CURVE_PROBABILITIES, CurvePoint, Estimate, Figures, exceedance_probability
from oprisk.arrays import Floats
from oprisk.doubts import Doubt
from oprisk.simulation import simulate_years
from oprisk.streams import derive_seed, stream
from oprisk.work import checkpoint, stage

INTERVAL_LEVEL = 0.95
_FEWEST_YEARS_BEYOND = 10
_SORTED_AT_ONCE = 2**23


def by_simulation(
    parts: Sequence[Compound], levels: Sequence[float], insurance: Insurance | None, years: int, seed: int
) -> Figures:
    with stage(0.97):
        totals, net_totals = _simulate(parts, insurance, years, seed)
    _sort(totals)
    gross = tuple(sample_estimate(totals, level) for level in levels)
    net = None
    if insurance is not None and net_totals is not None:
        _sort(net_totals)
        net = tuple(sample_estimate(net_totals, level) for level in levels)
        if any(math.isinf(part.severity.mean) for part in parts) and not insurance.removes_the_tail:
            net = tuple(replace(found, shortfall=math.inf) for found in net)
    return Figures(gross, net, sample_curve(totals), (*sample_warnings(years, levels), *_shortfall_warnings(parts)))


def sample_estimate(ordered: Floats, level: float) -> Estimate:
    """The quantile of sorted years, between the order statistics that hold the true one with 95% confidence.

    The shortfall is the mean of the worst 1 − level of them, with a share of the year on the boundary.
    """
    years, probability = len(ordered), exceedance_probability(level)
    beyond = _years_beyond(years, probability)
    var = float(ordered[-1 - beyond])
    lowest, highest = (_binomial_quantile(years, level, share) for share in (1 - INTERVAL_LEVEL, 1 + INTERVAL_LEVEL))
    low = float(ordered[lowest - 1]) if lowest > 0 else 0.0
    high = float(ordered[highest]) if highest < years else math.inf
    with np.errstate(over="ignore", invalid="ignore"):
        excess = float(np.sum((ordered[years - beyond :] - var) / (years * probability)))
    return Estimate(var, min(low, var), max(high, var), var + excess)


def sample_curve(ordered: Floats) -> tuple[CurvePoint, ...]:
    """The curve of sorted years, as far as some year lies beyond it."""
    ranks = ((probability, _years_beyond(len(ordered), probability)) for probability in CURVE_PROBABILITIES)
    return tuple(CurvePoint(probability, float(ordered[-1 - beyond])) for probability, beyond in ranks if beyond)


def sample_warnings(years: int, levels: Sequence[float]) -> tuple[Doubt, ...]:
    level = max(levels)
    probability = exceedance_probability(level)
    beyond = _years_beyond(years, probability)
    if beyond >= _FEWEST_YEARS_BEYOND:
        return ()
    message = (
        f"Of {years:,} simulated years, {beyond} lie beyond level {level}, so its figures are rough and likely too "
        f"low. Simulate at least {math.ceil(100 / probability):,} years."
    )
    return (Doubt("few_simulated_years", message),)


def _shortfall_warnings(parts: Sequence[Compound]) -> tuple[Doubt, ...]:
    if not 1 < min(part.severity.highest_moment for part in parts) <= 2:
        return ()
    message = (
        "The losses have no finite variance, so a simulated expected shortfall settles very slowly and is usually "
        'too low. Method "fft" gives the exact gross figure.'
    )
    return (Doubt("unsteady_shortfall", message),)


def _years_beyond(years: int, probability: float) -> int:
    return min(int(years * probability * (1 + 1e-12)), years - 1)


def _binomial_quantile(trials: int, chance: float, twice_the_share: float) -> int:
    """The least k with P(K ≤ k) at or above the share."""
    low, high = 0, trials
    while low < high:
        middle = (low + high) // 2
        if 2 * betainc(trials - middle, middle + 1, 1 - chance) >= twice_the_share:
            high = middle
        else:
            low = middle + 1
    return low


def _sort(values: Floats) -> None:
    """In place, and by halves when there are many, so that a job can be cancelled meanwhile."""
    checkpoint()
    if len(values) <= _SORTED_AT_ONCE:
        values.sort()
        return
    middle = len(values) // 2
    values.partition(middle)
    _sort(values[:middle])
    _sort(values[middle:])


def _simulate(
    parts: Sequence[Compound], insurance: Insurance | None, years: int, seed: int
) -> tuple[Floats, Floats | None]:
    """Gross and net years, on the same draws."""
    if insurance is None:
        return _sum_parts(parts, years, seed, None)[0], None
    if insurance.removes_the_tail:
        # Taking a huge recovery from a huge loss would leave only rounding, so add up what is kept instead.
        totals, kept = _sum_parts(parts, years, seed, (0.0, insurance.deductible))
        return totals, kept + np.clip(totals - kept, 0.0, insurance.annual_deductible)
    totals, covered = _sum_parts(parts, years, seed, insurance.layer if insurance.has_loss_terms else None)
    return totals, np.maximum(totals - insurance.annual_recovery(covered, stream(seed, "insurer default")), 0.0)


def _sum_parts(
    parts: Sequence[Compound], years: int, seed: int, layer: tuple[float, float] | None
) -> tuple[Floats, Floats]:
    """Each year's total, and its sum of what falls in the layer: everything, if there is none."""
    efforts = [part.frequency.annual_mean + 10 for part in parts]
    sums: list[Floats] = []
    for index, part in enumerate(parts):
        with stage(efforts[index] / sum(efforts)):
            part_seed = derive_seed(seed, "part", index) if index else seed
            drawn = simulate_years(part.frequency, part.severity, years, part_seed, layer)
        arrays = [drawn.totals] if drawn.covered is None else [drawn.totals, drawn.covered]
        sums = [np.add(so_far, more, out=so_far) for so_far, more in zip(sums, arrays, strict=True)] if sums else arrays
    return sums[0], sums[-1]
