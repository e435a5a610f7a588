"""The job behind `POST /v1/severity-fits`."""

import math
from typing import Any

from oprisk.data.screening import losses_counted
from oprisk.diagnostics import ModelWarning, format_amount, from_part
from oprisk.fitting import (
    FITTED_FAMILIES,
    FamilyFit,
    Rounding,
    Sample,
    SeverityFit,
    SpliceFit,
    detect_rounding,
    fit_severities,
    fit_splice,
    pp_points,
    qq_points,
    tail_points,
    with_rounding,
)
from oprisk.fitting.fit import check_fittable
from oprisk.fitting.rounded_sample import rounding_warnings
from oprisk.fitting.selection import lowest_bic
from oprisk.runtime.work import stage
from oprisk.severity import Severity
from service.calculations.severity_fit.request import SeverityFitRequest
from service.calculations.severity_fit.result import SeverityFitResult
from service.calculations.shared.loss_data import LoadedData
from service.database import Database
from service.jobs.kinds import Calculation
from service.settings import check_limit

Fields = dict[str, Any]


def run_severity_fit(request: SeverityFitRequest, database: Database) -> SeverityFitResult:
    """Fit severity families, or a splice, by maximum likelihood between the losses' thresholds and an upper bound.

    A censored or rounded loss counts by the probability of its interval. Each fit is tested by a parametric bootstrap.
    A family whose likelihood has no maximum gets `boundary_fit`, and one that fails is listed with its reason.
    """
    data = request.data.load(database).for_severity(thresholds_up_to=0.0 if request.names_a_family else math.inf)
    sample, rounding, warnings = _sample(data, request)
    families = request.families or (() if request.splice else FITTED_FAMILIES)
    pieces = request.splice.families() if request.splice else []
    effort = len(families) + max(map(len, pieces), default=0)
    check_limit("max_simulated_losses", len(sample) * request.replicates * effort)
    fits: list[Fields] = []
    models: list[SeverityFit | SpliceFit] = []
    if families:
        with stage(len(families) / effort):
            compared = fit_severities(sample, families, request.replicates, request.seed, rounding)
        fits += map(_family_fields, compared.fits)
        models += [each.fit for each in compared.fits if each.fit]
        warnings += compared.warnings
    if request.splice:
        with stage(1.0):
            splice = fit_splice(sample, pieces, request.splice.breaks, request.replicates, request.seed, rounding)
        fits.append(_splice_fields(splice))
        models.append(splice)
        warnings += from_part("spliced", splice.warnings)
    for fit in fits:
        if request.plot_points and "severity" in fit:
            fit["plots"] = _plots(fit["severity"], sample, request.plot_points)
    selected = lowest_bic(models)
    if selected is None:
        message = "No fit's likelihood has a maximum for these losses, so none is selected. Try other families."
        warnings.append(ModelWarning("no_sound_fit", message))
    return SeverityFitResult.model_validate(
        {
            "count": len(sample),
            "currency": data.currency,
            "revision": data.revision,
            "selected": selected and selected.family,
            "fits": fits,
            "rounding": rounding.rules,
            "warnings": [*data.warnings, *warnings],
        }
    )


def _sample(data: LoadedData, request: SeverityFitRequest) -> tuple[Sample, Rounding, list[ModelWarning]]:
    """The losses up to `upper`, with their rounding allowed for."""
    upper = request.upper or math.inf
    is_cut = data.amounts.max() > upper or data.thresholds.max() >= upper
    recorded = Sample(
        data.amounts, data.thresholds, None if is_cut else upper, restated_by=data.restated_by, censored=data.censored
    )
    rounding = request.rounding.build(recorded) if request.rounding else detect_rounding(recorded)
    sample = whole = with_rounding(recorded, rounding)
    warnings = _rounding_warnings(recorded, whole, rounding, request)
    if not is_cut:
        check_fittable(sample)
        return sample, rounding, warnings
    sample = whole.part((whole.amounts <= upper) & (whole.thresholds < upper), 0.0, upper)
    check_fittable(sample, purpose=f"A fit up to `upper` ({format_amount(upper)})")
    left_out = losses_counted(len(whole) - len(sample))
    message = f"{left_out} left out for lying above the upper bound of {format_amount(upper)}."
    return sample, rounding, [ModelWarning("above_upper", message), *warnings]


def _rounding_warnings(
    recorded: Sample, fitted: Sample, rounding: Rounding, request: SeverityFitRequest
) -> list[ModelWarning]:
    if request.rounding:
        missed = rounding.count_unrounded(recorded)
        message = (
            f"{missed:,} of the {len(recorded):,} amounts are not round figures of the stated kind, so the fits or "
            "their tests may be wrong. Leave out `rounding` to have it detected."
        )
        return [ModelWarning("rounding_mismatch", message)] if missed else []
    if fitted.rounded or not (rounding.rules and request.replicates):
        return list(rounding_warnings(fitted, "rounding.step"))
    message = f"The amounts look {rounding.describe()}, so the tests round their replicates likewise."
    return [ModelWarning("rounded_amounts", f"{message} State `rounding` if you know otherwise.")]


def _family_fields(candidate: FamilyFit) -> Fields:
    fields: Fields = {"family": candidate.family, "warnings": candidate.warnings}
    if candidate.failure:
        fields["reason"] = candidate.failure.message
    if fit := candidate.fit:
        names = ("sound", "limit_family", "severity", "unconditional", "standard_errors", "share_below_threshold")
        fields |= {name: getattr(fit, name) for name in (*names, "log_likelihood", "aic", "bic")}
        fields["highest_moment"] = fit.severity.highest_moment
    if tests := candidate.tests:
        fields |= {"tests": tests, "replicates": tests.replicates, "failed_replicates": tests.failed_replicates}
    return fields


def _splice_fields(splice: SpliceFit) -> Fields:
    pieces = [
        {
            "name": name,
            "lower": piece.losses.lower,
            "upper": piece.losses.upper,
            "count": len(piece.losses),
            "weight": weight,
            "selected": piece.best.family if piece.best else "empirical",
            "severity": piece.severity,
            "fits": [_family_fields(each) for each in piece.fits],
            "warnings": piece.warnings,
        }
        for (name, piece), weight in zip(splice.pieces.items(), splice.weights, strict=True)
    ]
    fields = {name: value for name, value in vars(splice).items() if name != "weights"}
    return fields | {"pieces": pieces, "highest_moment": splice.severity.highest_moment}


def _plots(severity: Severity, sample: Sample, most: int) -> Fields:
    plots = {"qq": qq_points, "pp": pp_points, "tail": tail_points}
    return {name: points(severity, sample, most) for name, points in plots.items()}


CALCULATION = Calculation("severity_fit", "/v1/severity-fits", "Fit and test severities", run_severity_fit)
