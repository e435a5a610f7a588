"""Peaks over a threshold: the GPD, Pareto and truncated lognormal tails (Embrechts 3.2; Fontnouvelle 10.7)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from oprisk.diagnostics import ModelError, ModelWarning, from_part
from oprisk.fitting import FitTests, Rounding, Sample, SeverityFit, assess_fit, fit_tail
from oprisk.runtime.arrays import Flags, Floats
from oprisk.runtime.streams import DEFAULT_SEED, derive_seed
from oprisk.runtime.work import stage
from oprisk.severity import Severity
from oprisk.tails.losses import INTERVAL_LEVEL, count_above, exceedances_of
from oprisk.tails.profile import Interval, range_of
from oprisk.tails.quantiles import Quantile, quantile_of
from oprisk.tails.regions import Region, gpd_region, lognormal_region, pareto_region
from oprisk.tails.traced_regions import traced_region

PeaksFamily = Literal["gpd", "pareto", "lognormal"]

# Past this size the null laws of the statistics no longer change.
_LARGEST_REPLICATE = 5_000
_REGIONS: dict[PeaksFamily, Callable[..., Region]] = {
    "gpd": gpd_region,
    "pareto": pareto_region,
    "lognormal": lognormal_region,
}
_ESTIMATED = {"gpd": ("xi", "scale"), "pareto": ("alpha",), "lognormal": ("mu", "sigma")}


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """How the losses were recorded, and how the tails are tested."""

    replicates: int = 0
    seed: int = DEFAULT_SEED
    rounding: Rounding | float | None = None
    """How amounts were rounded, or to what step. Default: detected."""
    restated_by: Floats | None = None
    """The factor by which an index multiplied each loss, largest loss first. It hides the round figures."""
    inexact: Sample | None = None
    """All the losses, largest first, if some are censored or the fits must allow for their rounding."""

    @property
    def censored(self) -> Flags | None:
        return None if self.inexact is None else self.inexact.censored

    @cached_property
    def redistributed(self) -> Floats | None:
        """The descending losses, with each censored one shared among those above it (Kaplan and Meier)."""
        if self.inexact is None or self.censored is None:
            return None
        losses = Sample(self.inexact.amounts, censored=self.censored)
        places = np.searchsorted(-losses.product_limit, -(np.arange(len(losses)) + 0.5) / len(losses))
        return losses.sorted_amounts.take(places, mode="clip")

    def sample(self, above: Floats, threshold: float) -> Sample:
        """A sample of the descending exceedances. Its rounding is detected once, for all the tails fitted to it."""
        if self.inexact is not None:
            return self.inexact.part(np.arange(len(above)), threshold, None)
        return Sample(
            above, threshold, restated_by=None if self.restated_by is None else self.restated_by[: len(above)]
        )

    def assess(self, fit: SeverityFit, sample: Sample) -> FitTests:
        seed = derive_seed(self.seed, "tail", len(sample))
        return assess_fit(fit, sample, self.replicates, seed, self.rounding, max_size=_LARGEST_REPLICATE)


@dataclass(frozen=True)
class TailFit:
    """One law for the losses above a threshold."""

    parameters: dict[str, float]
    severity: Severity
    weight: float
    """The share of all losses that it describes, as for a piece of a splice."""
    standard_errors: dict[str, float] | None
    intervals: dict[str, Interval]
    log_likelihood: float
    aic: float
    sound: bool
    tests: FitTests | None
    replicates: int
    quantiles: tuple[Quantile, ...]
    largest_loss_probability: float
    """The chance that one loss passes the largest seen, to set beside 1 / n (Dahen, Table 4)."""
    warnings: tuple[ModelWarning, ...]
    interval_level: float = INTERVAL_LEVEL


@dataclass(frozen=True)
class Peaks:
    threshold: float
    centile: float
    """The share of the losses at or below the threshold."""
    exceedances: int
    gpd: TailFit
    pareto: TailFit
    lognormal: TailFit | None
    warnings: tuple[ModelWarning, ...]

    @property
    def tails(self) -> dict[str, TailFit]:
        return {"gpd": self.gpd, "pareto": self.pareto} | ({"lognormal": self.lognormal} if self.lognormal else {})


def fit_peaks(ordered: Floats, threshold: float, levels: Sequence[float], bootstrap: Bootstrap) -> Peaks:
    """Fit all three tails to those of the descending losses that lie strictly above the threshold."""
    sample = bootstrap.sample(exceedances_of(ordered, threshold), threshold)

    def tail(family: PeaksFamily) -> TailFit:
        with stage(1 / 3):
            return describe_tail(family, ordered, sample, levels, bootstrap)

    gpd, pareto = tail("gpd"), tail("pareto")
    centile = 1 - gpd.weight
    try:
        return Peaks(threshold, centile, len(sample), gpd, pareto, tail("lognormal"), ())
    except ModelError as error:
        warnings = from_part("lognormal", [ModelWarning("fit_failed", str(error))])
        return Peaks(threshold, centile, len(sample), gpd, pareto, None, warnings)


def fit_above(family: PeaksFamily, sample: Sample) -> tuple[SeverityFit, dict[str, float]]:
    """The fit to a sample of exceedances, and the parameters that it estimated."""
    fit = fit_tail(family, sample)
    return fit, {name: float(getattr(fit.base, name)) for name in _ESTIMATED[family]}


def describe_tail(
    family: PeaksFamily, ordered: Floats, sample: Sample, levels: Sequence[float], bootstrap: Bootstrap
) -> TailFit:
    """One tail for `sample`, the exceedances among the descending losses."""
    fit, parameters = fit_above(family, sample)
    region = (
        _REGIONS[family](sample.amounts, sample.lower, **parameters) if sample.is_exact else traced_region(fit, sample)
    )
    largest, exceedances = ordered[0], len(sample)
    if bootstrap.redistributed is not None:
        ordered = bootstrap.redistributed
        exceedances = int(count_above(ordered, sample.lower))
    weight = exceedances / len(ordered)
    estimates = dict(parameters)
    if family == "gpd":
        estimates["modified_scale"] = parameters["scale"] - parameters["xi"] * sample.lower
    tail = TailFit(
        parameters=estimates,
        severity=fit.severity,
        weight=weight,
        standard_errors=fit.standard_errors,
        intervals={name: range_of(values, estimates[name]) for name, values in region.parameters().items()},
        log_likelihood=fit.log_likelihood,
        aic=fit.aic,
        sound=fit.sound,
        tests=None,
        replicates=0,
        quantiles=tuple(quantile_of(level, ordered, exceedances, fit.severity, region) for level in levels),
        largest_loss_probability=weight * float(fit.severity.survival(largest)),
        warnings=(),
    )
    warnings = (*fit.warnings, *_warnings(tail))
    if bootstrap.replicates == 0:
        return replace(tail, warnings=warnings)
    try:
        tests = bootstrap.assess(fit, sample)
    except ModelError as error:
        return replace(tail, warnings=(*warnings, ModelWarning(error.code, str(error))))
    return replace(tail, tests=tests, replicates=tests.replicates, warnings=warnings + _test_warnings(tests))


def _test_warnings(tests: FitTests) -> tuple[ModelWarning, ...]:
    """The tests' warnings, with the advice on a poor fit reworded for a tail."""
    message = (
        f"The tests together reject this tail (p = {tests.combined.p_value:.2g}). Prefer a tail that they accept, or a "
        "higher threshold from the scan."
    )
    return tuple(
        replace(warning, message=message) if warning.code == "poor_fit" else warning for warning in tests.warnings
    )


def _warnings(tail: TailFit) -> Iterator[ModelWarning]:
    if tail.sound and any(math.isinf(interval.interval_high) for interval in tail.intervals.values()):
        message = "These losses cannot tell this tail from a Pareto, so its parameters' intervals are open on one side."
        yield ModelWarning("unbounded_interval", message)
    if tail.severity.highest_moment <= 1:
        message = (
            f"The tail index is {1 / tail.severity.highest_moment:.3g}. From 1 up the mean loss and every expected "
            "shortfall are infinite, and are given as null; the quantiles still hold."
        )
        yield ModelWarning("infinite_mean", message)
    if any(math.isinf(quantile.interval_high) for quantile in tail.quantiles):
        message = "A quantile has no upper bound that these losses support or a number can hold, so it is null."
        yield ModelWarning("unbounded_interval", message)
    elif tail.severity.highest_moment > 1 and math.isinf(tail.quantiles[0].expected_shortfall_interval.interval_high):
        message = "These losses cannot rule out an infinite mean, so the shortfall's interval has no upper end."
        yield ModelWarning("unbounded_interval", message)
