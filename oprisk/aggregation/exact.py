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
from oprisk.aggregation.grids.table import Discretisation, Scheme, Target
from oprisk.aggregation.insurance import Insurance
from oprisk.aggregation.layers import Layer, RetainedLoss
from oprisk.aggregation.results import Estimate, MethodResult, exceedance_probability
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.runtime.work import checkpoint

_PANJER_CELLS = 2**17  # For a single recursion. The work grows as the square.
_PANJER_SLACK = 10
_ROUNDING_AT_BEST = 0.25  # The least error of rule "rounding", as a share of that of rule "mean".


def by_panjer(
    parts: Sequence[Compound],
    levels: Sequence[float],
    insurance: Insurance | None,
    tolerance: float,
    rule: Discretisation,
) -> MethodResult:
    """Panjer's recursion, after a quick FFT on the same grid has shown that it can reach the tolerance."""
    gross = AnnualLoss.of(parts)
    tables = 1 if insurance is None else 4 ** len(insurance.paid_shares)
    most_cells = max(int(_PANJER_CELLS / math.sqrt(passes(gross) * len(levels) * tables)), 4096)
    dry_run = Fourier(most_cells, starts_at_zero=True, rule=rule, keep_variance=False)
    for level in levels:
        target = Target(exceedance_probability(level), tolerance)
        if rule == "rounding":
            # On too coarse a grid every loss rounds to 0, and the search for the quantile wanders for seconds.
            _check_feasible(gross, target, replace(dry_run, rule="mean"), _ROUNDING_AT_BEST)
        _check_feasible(gross, target, dry_run)
    return by_grid(parts, levels, insurance, tolerance, Recursion(most_cells, rule))


def _check_feasible(loss: AnnualLoss, target: Target, dry_run: Fourier, share_of_error: float = 1.0) -> None:
    error = share_of_error * estimate(loss, target, dry_run).error
    if error > _PANJER_SLACK * target.tolerance:
        raise ModelError(
            f"Panjer's recursion would take too long: on the {dry_run.most_cells:,} points that it can afford, its "
            f"relative error would be {error:.2g} or more, against a tolerance of {target.tolerance:g}. "
            'Use FFT (method "fft"), or a larger tolerance.',
            code="method_too_slow",
        )


def by_grid(
    parts: Sequence[Compound], levels: Sequence[float], insurance: Insurance | None, tolerance: float, scheme: Scheme
) -> MethodResult:
    loss = AnnualLoss.of(parts)
    gross, net = [], []
    warnings: list[ModelWarning] = []
    for done, level in enumerate(levels):
        checkpoint(done / len(levels))
        target = Target(exceedance_probability(level), tolerance)
        gross.append(_bounded(loss, target, scheme))
        warnings += _tolerance_warnings(gross[-1], f"At level {level}, the", tolerance)
        if insurance is None:
            continue
        if insurance.has_annual_terms:
            net.append(net_of_annual_cover(loss, insurance, target, scheme))
        else:
            net.append(_bounded(_net_of_each_loss(parts, insurance), target, scheme))
        warnings += _tolerance_warnings(net[-1], f"At level {level}, the net", tolerance)
    known = {exceedance_probability(level): found.var for level, found in zip(levels, gross, strict=True)}
    return MethodResult(tuple(gross), tuple(net) or None, exceedance_curve(loss, known), tuple(warnings))


def _net_of_each_loss(parts: Sequence[Compound], insurance: Insurance) -> AnnualLoss:
    """The annual loss net of a per-loss layer. A default hits all of a year's claims, so it is a mixture of years."""

    def terms(share: float) -> list[Term]:
        return [Term(part.frequency, RetainedLoss(part.severity, Layer(*insurance.layer, share))) for part in parts]

    return AnnualLoss(tuple(component_of(weight, terms(share)) for weight, share in insurance.paid_shares))


def _bounded(loss: AnnualLoss, target: Target, scheme: Scheme) -> Estimate:
    """An estimate with a finite upper bound: if its own lies beyond the grid, that of a slightly higher level."""
    found = estimate(loss, target, scheme)
    if found.high != math.inf:
        return found
    high = estimate(loss, Target(target.probability * (1 - 1e-4), target.tolerance), scheme).high or math.inf
    return replace(found, high=high, error=high / found.var - 1)


def _tolerance_warnings(found: Estimate, subject: str, tolerance: float) -> list[ModelWarning]:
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
