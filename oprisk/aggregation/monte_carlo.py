"""Figures from simulated years."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import betainc

from oprisk.aggregation.compound import Compound
from oprisk.aggregation.insurance import Insurance
from oprisk.aggregation.ordered_years import OrderedYears, YearCollector
from oprisk.aggregation.results import CURVE_PROBABILITIES, CurvePoint, Estimate, MethodResult, exceedance_probability
from oprisk.diagnostics import ModelWarning
from oprisk.runtime.arrays import Floats
from oprisk.runtime.streams import derive_seed, stream
from oprisk.runtime.work import stage
from oprisk.simulation import simulate_years

_OUTSIDE_EACH_END = 0.025
_FEWEST_YEARS_BEYOND = 10
_BLOCK_YEARS = 2**21


def by_simulation(
    parts: Sequence[Compound], levels: Sequence[float], insurance: Insurance | None, years: int, seed: int
) -> MethodResult:
    wanted = [exceedance_probability(level) for level in levels]
    gross_years, net_years = YearCollector([*wanted, *CURVE_PROBABILITIES], years), YearCollector(wanted, years)
    for start in range(0, years, _BLOCK_YEARS):
        block = min(_BLOCK_YEARS, years - start)
        with stage(block / years), np.errstate(over="ignore", invalid="ignore"):
            totals, net_totals = _simulate(
                parts, insurance, block, derive_seed(seed, "block", start) if start else seed
            )
            gross_years.add(totals)
            if net_totals is not None:
                net_years.add(net_totals)
    ordered = gross_years.ordered()
    gross = tuple(sample_estimate(ordered, level) for level in levels)
    warnings = (*sample_warnings(years, levels), *_shortfall_warnings(parts))
    if insurance is None:
        return MethodResult(gross, None, sample_curve(ordered), warnings)
    net_ordered = net_years.ordered()
    net = tuple(sample_estimate(net_ordered, level) for level in levels)
    if any(math.isinf(part.severity.mean) for part in parts) and not insurance.removes_the_tail:
        net = tuple(replace(found, shortfall=math.inf) for found in net)
    return MethodResult(gross, net, sample_curve(ordered), warnings)


def sample_estimate(ordered: Floats | OrderedYears, level: float) -> Estimate:
    """The quantile of sorted years, between the order statistics that hold the true one with 95% confidence.

    The shortfall is the mean of the worst 1 − level of them, with a share of the year on the boundary.
    """
    sample = ordered if isinstance(ordered, OrderedYears) else OrderedYears(ordered)
    years, probability = len(sample), exceedance_probability(level)
    rank = years - 1 - _years_beyond(years, probability)
    lowest = min(_binomial_quantile(years, level, _OUTSIDE_EACH_END) - 1, rank)
    highest = max(_binomial_quantile(years, level, 1 - _OUTSIDE_EACH_END), rank)
    low, var, high = map(sample.at, (max(lowest, 0), rank, min(highest, years - 1)))
    shortfall = var + sample.mean_excess(var) / probability
    return Estimate(var, low if lowest >= 0 else 0.0, high if highest < years else math.inf, shortfall)


def sample_curve(ordered: Floats | OrderedYears) -> tuple[CurvePoint, ...]:
    """The curve of sorted years, as far as some year lies beyond it."""
    sample = ordered if isinstance(ordered, OrderedYears) else OrderedYears(ordered)
    years = len(sample)
    reached = [probability for probability in CURVE_PROBABILITIES if _years_beyond(years, probability)]
    return tuple(CurvePoint(each, sample.at(years - 1 - _years_beyond(years, each))) for each in reached)


def sample_warnings(years: int, levels: Sequence[float]) -> tuple[ModelWarning, ...]:
    level = max(levels)
    probability = exceedance_probability(level)
    beyond = _years_beyond(years, probability)
    if beyond >= _FEWEST_YEARS_BEYOND:
        return ()
    message = (
        f"Of {years:,} simulated years, {beyond} lie beyond level {level}, so its figures are rough and likely too "
        f"low. Simulate at least {math.ceil(100 / probability):,} years."
    )
    return (ModelWarning("few_simulated_years", message),)


def _shortfall_warnings(parts: Sequence[Compound]) -> tuple[ModelWarning, ...]:
    if not 1 < min(part.severity.highest_moment for part in parts) <= 2:
        return ()
    message = (
        "The losses have no finite variance, so a simulated expected shortfall settles very slowly and is usually "
        'too low. Method "fft" gives the exact gross figure.'
    )
    return (ModelWarning("unsteady_shortfall", message),)


def _years_beyond(years: int, probability: float) -> int:
    return min(int(years * probability * (1 + 1e-12)), years - 1)


def _binomial_quantile(trials: int, chance: float, share: float) -> int:
    """The least k with P(K ≤ k) at or above the share."""
    return bisect_left(range(trials), share, key=lambda k: betainc(trials - k, k + 1, 1 - chance))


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
    net = totals - insurance.annual_recovery(covered, stream(seed, "insurer default"))
    # A year that is paid in full must come to 0, though its two sums were rounded differently.
    return totals, np.where(net < 1e-12 * totals, 0.0, net)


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
