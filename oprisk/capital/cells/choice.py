"""Choosing one severity for a cell or a pool, and saying why."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from oprisk.capital.cells.fitted import SeverityModel, from_fit, from_losses
from oprisk.capital.cells.grouping import SeverityTask, has_no_spread
from oprisk.capital.cells.splices import stated_splice, trial_splices
from oprisk.capital.cells.weighing import Weighing, weigh
from oprisk.capital.results import Candidate
from oprisk.diagnostics import ModelError, ModelWarning, format_amount
from oprisk.fitting import REJECTION_LEVEL, Sample, SeverityFit
from oprisk.fitting.fit import FEWEST_LOSSES
from oprisk.fitting.selection import FamilyFit, best_fit, fit_families, lowest_bic
from oprisk.runtime.work import stage

DEFAULT_FAMILIES = ("lognormal", "weibull", "gpd", "loglogistic", "burr", "loggamma")
# A plain Pareto is the limit of most of those, and is listed only where it comes this near the best BIC.
_PARETO_MARGIN = 10.0
_FEWEST_FOR_THREE_PARAMETERS = 20


@dataclass(frozen=True, eq=False)
class Choice:
    name: str
    """Of the cell or pool."""
    threshold: float
    tried: tuple[SeverityModel, ...]
    weights: tuple[float, ...]
    place: int
    reason: str
    failed: tuple[Candidate, ...] = ()
    own_warnings: tuple[ModelWarning, ...] = ()

    @property
    def chosen(self) -> SeverityModel:
        return self.tried[self.place]

    @property
    def warnings(self) -> tuple[ModelWarning, ...]:
        return (*self.chosen.warnings, *self.own_warnings)


def sample_of(task: SeverityTask) -> Sample:
    ignores_threshold = task.model.truncation in ("ignore", "adjust_frequency")
    return Sample(task.amounts, 0.0 if ignores_threshold else task.thresholds, task.model.upper)


def only_choice(task: SeverityTask, fitted: SeverityModel, reason: str, *warnings: ModelWarning) -> Choice:
    tried = (fitted.collected_from(task.thresholds),)
    return Choice(task.name, float(task.thresholds.min()), tried, (1.0,), 0, reason, own_warnings=warnings)


def choose_severity(task: SeverityTask, seed: int) -> Choice:
    model = task.model
    if model.tail or model.breaks:
        return only_choice(task, stated_splice(sample_of(task), model, seed), "The request fixed this splice.")
    if model.body == "empirical":
        return only_choice(task, from_losses(task.amounts), "The request fixed it.", _no_tail(task))
    if len(task.amounts) < FEWEST_LOSSES:
        raise ModelError(
            f"A severity needs at least {FEWEST_LOSSES} losses, and the whole bank has {len(task.amounts)}. "
            "Add losses, or give stated cells or scenarios without the dataset.",
            code="too_few_losses",
        )
    if has_no_spread(task.amounts):
        reason = "The amounts are too alike for any family to be fitted."
        return only_choice(task, from_losses(task.amounts), reason, _no_tail(task))

    sample = sample_of(task)
    fits, last_resort, failed = _usable_fits(sample, model.families or (model.body and (model.body,)) or None)
    if len(fits) + len(failed) == 1:
        return only_choice(task, from_fit(fits[0], sample, seed), "The request fixed this family.")
    tried = []
    for fit in fits:
        with stage(0.3 / len(fits)):
            fitted = from_fit(fit, sample, seed, tested=fit.sound or fit is last_resort)
        tried.append(replace(fitted, unsound=None) if fit is last_resort else fitted)
    choice = _choose_among(task, tried)
    if model.is_automatic and model.selection == "central" and (objection := _objection(choice)):
        splices = trial_splices(sample, seed)
        if splices:
            choice = _choose_among(task, [*tried, *splices])
            choice = replace(choice, reason=f"{objection}, so splices were tried too. {choice.reason}")
    return replace(choice, failed=failed)


def _no_tail(task: SeverityTask) -> ModelWarning:
    message = (
        f"The severity only repeats the observed amounts, so no loss can exceed {format_amount(task.amounts.max())} "
        "and capital is likely too low. If larger losses are possible, add a tail or a scenario."
    )
    return ModelWarning("empirical_severity", message)


def _usable_fits(
    sample: Sample, stated: Sequence[str] | None
) -> tuple[list[SeverityFit], SeverityFit, tuple[Candidate, ...]]:
    """The fits to choose among; the best of them, which has to serve if none is sound; and the families dropped."""
    with stage(0.4):
        tried = fit_families(sample, stated or (*DEFAULT_FAMILIES, *(["pareto"] if sample.lower else [])))
    usable: list[FamilyFit] = []
    dropped = []
    for each in tried:
        if each.fit is None:
            dropped.append(Candidate(name=each.family, family=each.family, dropped=each.warnings[0].message))
        elif not stated and each.fit.parameter_count > 2 and len(sample) < _FEWEST_FOR_THREE_PARAMETERS:
            why = f"{len(sample)} losses are too few for three parameters."
            dropped.append(Candidate(name=each.family, family=each.family, dropped=why))
        elif stated or each.family != "pareto" or not usable or each.fit.bic < best_fit(usable).bic + _PARETO_MARGIN:
            usable.append(each)
    return [each.fit for each in usable if each.fit], best_fit(usable), tuple(dropped)


def _objection(choice: Choice) -> str | None:
    chosen = choice.chosen
    if all(each.is_rejected or each.unsound for each in choice.tried):
        return "The tests reject every single family"
    if chosen.is_rejected:
        return f"The tests reject the {chosen.name}"
    if chosen.tests and chosen.tests.ad_upper.p_value <= REJECTION_LEVEL:
        return f"The tests reject the tail of the {chosen.name}"
    return None


def _choose_among(task: SeverityTask, tried: Sequence[SeverityModel]) -> Choice:
    weighing = weigh(tried, len(task.amounts) / task.years)
    sound = [place for place, each in enumerate(tried) if not each.unsound]
    lowest = tried.index(lowest_bic(tried))
    if task.model.selection == "lowest_bic":
        place, warnings = lowest, []
        reason = f"The {tried[place].name} has the lowest BIC among the {len(sound)} sound candidates."
    else:
        place, reason = _central(tried, weighing, sound)
        heavy = next((other for other in (weighing.central, lowest) if not tried[other].has_mean), None)
        warnings = [_passed_over(tried, weighing, heavy, place)] if heavy is not None and tried[place].has_mean else []
    anchored = tuple(each.collected_from(task.thresholds) for each in tried)
    weights = tuple(weighing.weights.tolist())
    return Choice(
        task.name, float(task.thresholds.min()), anchored, weights, place, reason, own_warnings=tuple(warnings)
    )


def _central(tried: Sequence[SeverityModel], weighing: Weighing, sound: Sequence[int]) -> tuple[int, str]:
    place = weighing.central
    if not tried[place].has_mean:
        accepted = [other for other in sound if tried[other].tests and not tried[other].is_rejected]
        # A short tail of its own can seldom be rejected, so a splice may stand in only where no single family holds.
        singles = [other for other in accepted if tried[other].collected.family != "spliced"]
        if with_mean := [other for other in singles or accepted if tried[other].has_mean]:
            other = weighing.nearest(with_mean)
            return other, (
                f"The central candidate, the {tried[place].name}, has no mean. The {tried[other].name} is the "
                "nearest to it that has one and that the tests do not reject."
            )
    if len(sound) == 1:
        return place, f"The {tried[place].name} is the only candidate that can be used."
    return place, (
        f"The {tried[place].name} is the central candidate: of the {len(sound)} sound ones, weighted by how well they "
        f"fit, it gives a capital near their average. It holds {weighing.weights[place]:.0%} of the weight."
    )


def _passed_over(tried: Sequence[SeverityModel], weighing: Weighing, heavy: int, chosen: int) -> ModelWarning:
    ratio = math.exp(min(weighing.log_capitals[heavy] - weighing.log_capitals[chosen], 700.0))
    message = (
        f"The {tried[heavy].name} fits these losses too, but has no mean, and would give about "
        f"{format_amount(ratio, 3)} times the capital. The {tried[chosen].name} was preferred; both are among the "
        "candidates."
    )
    return ModelWarning("finite_mean_preferred", message)
