"""A lognormal cell whose `mu` is blended from its own losses, other banks' and experts' (Karam and Planchet 3.6)."""

from dataclasses import replace

from oprisk.capital.cells.choice import Choice, only_choice, sample_of
from oprisk.capital.cells.fitted import DIFFERENCE_STEP, SeverityModel
from oprisk.capital.cells.grouping import SeverityTask
from oprisk.capital.settings import Credibility
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError
from oprisk.fitting import fit_severity
from oprisk.formulas.credibility import CredibilityBlend, InternalView, blend_views
from oprisk.severity import Lognormal, Severity

_KNOWN = 10**6


def blended_choice(
    name: str, own: LossEvents, task: SeverityTask, asked: Credibility
) -> tuple[Choice, CredibilityBlend]:
    """`mu` rests on the cell's `own` losses; an unstated `sigma` on the task's, for a thin cell its pool's."""
    sigma, sigma_error = (asked.sigma, 0.0) if asked.sigma else _fitted_sigma(task)
    degrees_of_freedom = _KNOWN if asked.sigma else max(len(task.amounts) - 2, 2)
    task = replace(task, name=name, amounts=own.amounts, thresholds=own.thresholds)
    sample = sample_of(task)

    def blend_at(spread: float) -> CredibilityBlend:
        internal = InternalView.from_amounts(sample.amounts, spread, sample.thresholds)
        return blend_views(asked.external, internal, asked.experts)

    def collected(mu: float, spread: float) -> Severity:
        return Lognormal(mu=mu, sigma=spread).between(sample.lower or None, sample.upper)

    blend, wider = blend_at(sigma), sigma + DIFFERENCE_STEP * sigma_error
    fitted = SeverityModel(
        name="lognormal",
        description="lognormal by credibility",
        collected=collected(blend.mu, sigma),
        complete=Lognormal(mu=blend.mu, sigma=sigma).between(upper=sample.upper),
        size=len(sample),
        perturbed=(
            collected(blend.mu + DIFFERENCE_STEP * blend.standard_deviation, sigma),
            collected(blend_at(wider).mu, wider),
        ),
        degrees_of_freedom=degrees_of_freedom,
    )
    reason = (
        f"Credibility makes the cell lognormal, and gives its own losses {blend.weights.internal:.0%} of the say in mu."
    )
    return only_choice(task, fitted, reason), blend


def _fitted_sigma(task: SeverityTask) -> tuple[float, float]:
    try:
        fit = fit_severity("lognormal", sample_of(task))
    except ModelError as refusal:
        raise ModelError(f"{refusal} For credibility, state its sigma.", refusal.code) from None
    if not isinstance(fit.base, Lognormal) or not fit.standard_errors:
        raise ModelError("No lognormal fits these losses soundly, so credibility needs its sigma. State it.")
    return fit.base.sigma, fit.standard_errors["sigma"]
