"""Closed forms that come near the annual loss's quantiles. Each says how far it is from the exact figure."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from oprisk.aggregation.approximations.moments import Formula, edgeworth, normal, translated_gamma, translated_lognormal
from oprisk.aggregation.approximations.saddlepoint import saddlepoint
from oprisk.aggregation.approximations.single_loss import single_loss, single_loss_corrected
from oprisk.aggregation.compound import AnnualLoss, Compound
from oprisk.aggregation.grids.fft import Fourier
from oprisk.aggregation.grids.refine import solve
from oprisk.aggregation.grids.table import Target
from oprisk.aggregation.results import (
    CURVE_PROBABILITIES,
    CurvePoint,
    Estimate,
    MethodName,
    MethodResult,
    exceedance_probability,
)
from oprisk.diagnostics import ModelError, ModelWarning, format_amount
from oprisk.runtime.work import checkpoint

_APPROXIMATIONS: dict[MethodName, Callable[[Sequence[Compound]], Formula]] = {
    "single_loss": single_loss,
    "single_loss_corrected": single_loss_corrected,
    "normal": normal,
    "translated_gamma": translated_gamma,
    "translated_lognormal": translated_lognormal,
    "edgeworth": edgeworth,
    "saddlepoint": saddlepoint,
}
_NOTABLE_DIFFERENCE = 0.01


def by_approximation(parts: Sequence[Compound], levels: Sequence[float], method: MethodName) -> MethodResult:
    loss = AnnualLoss.of(parts)
    live = [part for part in parts if AnnualLoss.of([part]).chance_of_loss > 0]
    formula = _APPROXIMATIONS[method](live) if live else None

    def at(probability: float) -> Estimate:
        checkpoint()
        if formula is None or loss.is_zero_at(probability):
            return Estimate(0.0, None, None, loss.mean / probability)
        var, shortfall = formula(probability)
        return Estimate(max(var, 0.0), None, None, max(shortfall, var, 0.0))

    gross = tuple(at(exceedance_probability(level)) for level in levels)
    curve: list[CurvePoint] = []
    for probability in reversed(CURVE_PROBABILITIES):
        with suppress(ModelError):  # A formula made for the tail may have no answer in the body.
            amount = at(probability).var
            if not curve or amount <= curve[-1].amount:
                curve.append(CurvePoint(probability, amount))
    warnings = [
        warning for level, found in zip(levels, gross, strict=True) for warning in _check(loss, level, found.var)
    ]
    return MethodResult(gross, None, tuple(reversed(curve)), tuple(warnings))


def _check(loss: AnnualLoss, level: float, var: float) -> list[ModelWarning]:
    probability = exceedance_probability(level)
    if loss.is_zero_at(probability):
        return []
    exact = solve(loss, Target(probability, 1e-4), Fourier(most_cells=2**16), verify=False).var
    if abs(var - exact) <= _NOTABLE_DIFFERENCE * exact or exact == 0:
        return []
    message = (
        f"At level {level}, this approximation is {abs(var / exact - 1):.1%} {'above' if var > exact else 'below'} "
        f'the exact value at risk of about {format_amount(exact)}. Use method "fft" for capital.'
    )
    return [ModelWarning("poor_approximation", message)]
