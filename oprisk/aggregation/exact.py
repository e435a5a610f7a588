"""The figures of the two exact methods, gross and net of insurance."""

import math
from collections.abc import Sequence
from dataclasses import replace

from oprisk.aggregation.annual_cover import net_of_annual_cover
from oprisk.aggregation.compound import AnnualLoss, Compound, Term, component_of
from oprisk.aggregation.distribution import exceedance_curve
from oprisk.aggregation.grids.fft import Fourier
from oprisk.aggregation.grids.panjer import Recursion, passes
from oprisk.aggregation.grids.refine import SHORTFALL_SLACK, estimate
from oprisk.aggregation.grids.table import Aim, Discretisation, Scheme
from oprisk.aggregation.insurance import Insurance
from oprisk.aggregation.layers import Layer, RetainedLoss
from oprisk.aggregation.results import Estimate, Figures, exceedance_probability
from oprisk.diagnostics.errors import ModelError
from oprisk.diagnostics.warnings import ModelWarning
from oprisk.runtime.work import checkpoint

_PANJER_CELLS = 2**17  # For a single recursion. The work grows as the square.
_PANJER_SLACK = 10
_ROUNDING_AT_BEST = 0.25  # Of the error of keeping the mean, which adds about twice the variance that rounding does.


def by_fft(
    parts: Sequence[Compound], levels: Sequence[float], insurance: Insurance | None, tolerance: float
) -> Figures:
    return _figures(parts, levels, insurance, tolerance, Fourier())


def by_panjer(
    parts: Sequence[Compound],
    levels: Sequence[float],
    insurance: Insurance | None,
    tolerance: float,
    rule: Discretisation,
) -> Figures:
    """A transform of the same discretised losses shows in moments whether the recursion would be worth starting."""
    gross = AnnualLoss.of(parts)
    tables = 1 if insurance is None else 4 ** len(insurance.paid_shares)
    most_cells = max(int(_PANJER_CELLS / math.sqrt(passes(gross) * len(levels) * tables)), 4096)
    rehearsal = Fourier(most_cells, starts_at_zero=True, rule=rule, keep_variance=False)
    for level in levels:
        aim = Aim(exceedance_probability(level), tolerance)
        if rule == "rounding":
            # On too coarse a grid every loss rounds to 0, and the search for the quantile wanders for seconds.
            _rehearse(gross, aim, replace(rehearsal, rule="mean"), _ROUNDING_AT_BEST)
        _rehearse(gross, aim, rehearsal)
    return _figures(parts, levels, insurance, tolerance, Recursion(most_cells, rule))


def _rehearse(loss: AnnualLoss, aim: Aim, rehearsal: Fourier, share_of_error: float = 1.0) -> None:
    error = share_of_error * estimate(loss, aim, rehearsal).error
    if error > _PANJER_SLACK * aim.tolerance:
        raise ModelError(
            f"Panjer's recursion would take too long: on the {rehearsal.most_cells:,} points that it can afford, its "
            f"relative error would be {error:.2g} or more, against a tolerance of {aim.tolerance:g}. "
            'Use FFT (method "fft"), or a larger tolerance.',
            code="method_too_slow",
        )


def _figures(
    parts: Sequence[Compound], levels: Sequence[float], insurance: Insurance | None, tolerance: float, scheme: Scheme
) -> Figures:
    loss = AnnualLoss.of(parts)
    gross, net = [], []
    warnings: list[ModelWarning] = []
    for done, level in enumerate(levels):
        checkpoint(done / len(levels))
        aim = Aim(exceedance_probability(level), tolerance)
        gross.append(_bounded(loss, aim, scheme))
        warnings += _shortcomings(gross[-1], f"At level {level}, the", tolerance)
        if insurance is None:
            continue
        if insurance.has_annual_terms:
            net.append(net_of_annual_cover(loss, insurance, aim, scheme))
        else:
            net.append(_bounded(_net_of_each_loss(parts, insurance), aim, scheme))
        warnings += _shortcomings(net[-1], f"At level {level}, the net", tolerance)
    known = {exceedance_probability(level): found.var for level, found in zip(levels, gross, strict=True)}
    return Figures(tuple(gross), tuple(net) or None, exceedance_curve(loss, known), tuple(warnings))


def _net_of_each_loss(parts: Sequence[Compound], insurance: Insurance) -> AnnualLoss:
    """A default strikes all of a year's claims together, so it mixes years and not losses."""
    return AnnualLoss(
        tuple(
            component_of(
                weight,
                [Term(part.frequency, RetainedLoss(part.severity, Layer(*insurance.layer, share))) for part in parts],
            )
            for weight, share in insurance.paid_shares
        )
    )


def _bounded(loss: AnnualLoss, aim: Aim, scheme: Scheme) -> Estimate:
    """Where the upper bound lies beyond the grid, that of a slightly higher level serves."""
    found = estimate(loss, aim, scheme)
    if found.high != math.inf:
        return found
    high = estimate(loss, Aim(aim.probability * (1 - 1e-4), aim.tolerance), scheme).high or math.inf
    return replace(found, high=high, error=high / found.var - 1)


def _shortcomings(found: Estimate, subject: str, tolerance: float) -> list[ModelWarning]:
    if found.error > tolerance:
        error = f"of {found.error:.2g}" if found.error < 1 else "as large as itself"
        message = (
            f"{subject} value at risk may have a relative error {error}, against a tolerance of {tolerance:g}. "
            "No grid that can be afforded does better here. Its bounds allow for that error."
        )
    elif found.shortfall_error > SHORTFALL_SLACK * tolerance:
        message = (
            f"{subject} expected shortfall may have a relative error of {found.shortfall_error:.2g}, "
            f"against a tolerance of {SHORTFALL_SLACK * tolerance:g}."
        )
    else:
        return []
    return [ModelWarning("tolerance_not_reached", message)]
