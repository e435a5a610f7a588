"""A lognormal cell whose `mu` is blended from its own losses, other banks' and experts' (Karam and Planchet 3.6)."""

from dataclasses import replace

import numpy as np

from oprisk.capital.cells.choice import Candidates, sample_of
from oprisk.capital.cells.fitted import DIFFERENCE_STEP, SeverityModel
from oprisk.capital.cells.grouping import SeverityTask
from oprisk.capital.settings import Credibility
from oprisk.data.events import LossEvents
from oprisk.data.ties import spread_rounded
from oprisk.diagnostics import ModelError
from oprisk.fitting import fit_severity
from oprisk.fitting.goodness_of_fit.uniformity import assess_given
from oprisk.formulas.credibility import CredibilityBlend, InternalView, blend_views
from oprisk.severity import Lognormal, Severity

_KNOWN = 10**6
_CONTRADICTED = (
    "The cell's own losses contradict the blended lognormal: the tests together give a p-value of {:.2g}. Check the "
    "stated sigma and the other views, or leave sigma out to have it fitted."
)


def blended_candidates(
    name: str, own: LossEvents, task: SeverityTask, asked: Credibility
) -> tuple[Candidates, CredibilityBlend]:
    """`mu` rests on the cell's `own` losses; an unstated `sigma` on the task's, for a thin cell its pool's."""
    sigma, sigma_error = (asked.sigma, 0.0) if asked.sigma else _fitted_sigma(task)
    degrees_of_freedom = _KNOWN if asked.sigma else max(len(task.amounts) - 2, 2)
    own = own.take(np.lexsort((own.thresholds, own.amounts)))
    task = replace(task, name=name, amounts=own.amounts, thresholds=own.thresholds, censored=None, restated_by=None)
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
    censored = np.zeros(len(own), np.bool_) if own.censored is None else own.censored
    factors = 1.0 if own.restated_by is None else own.restated_by
    spread = np.maximum(spread_rounded(own.amounts / factors, own.censored) * factors, own.thresholds)
    tests = assess_given("blended lognormal", fitted.collected, spread, own.thresholds, censored)
    misfits = (
        [replace(each, message=_CONTRADICTED.format(tests.combined.p_value)) for each in tests.warnings]
        if tests
        else []
    )
    return Candidates.only(task, replace(fitted, tests=tests), reason, *misfits), blend


def _fitted_sigma(task: SeverityTask) -> tuple[float, float]:
    try:
        fit = fit_severity("lognormal", sample_of(task))
    except ModelError as refusal:
        raise ModelError(f"{refusal} For credibility, state its sigma.", refusal.code) from None
    if not isinstance(fit.base, Lognormal) or not fit.standard_errors:
        raise ModelError("No lognormal fits these losses soundly, so credibility needs its sigma. State it.")
    return fit.base.sigma, fit.standard_errors["sigma"]
