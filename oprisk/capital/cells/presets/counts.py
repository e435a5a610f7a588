"""Dionne and Dahen's frequency (section 5): daily or weekly counts, whichever the χ² test finds the better fitted."""

from collections.abc import Iterator

from oprisk.capital.cells.truncation import Treated
from oprisk.capital.results import Step, Trial
from oprisk.capital.settings import CellModel
from oprisk.data.events import LossEvents
from oprisk.data.periods import Period
from oprisk.diagnostics import ModelWarning, format_amount
from oprisk.fitting.counts import FrequencyFit, assess_stationarity, count_events, fit_frequencies
from oprisk.fitting.counts.fit import SIGNIFICANCE
from oprisk.fitting.counts.periods import Coverage
from oprisk.frequency import Frequency

_REPLICATES = 199


def fit_by_best_period(
    events: LossEvents, model: CellModel, coverage: Coverage | None, seed: int
) -> tuple[Frequency, list[ModelWarning], Step]:
    """A stated family or period is kept. In each period, the likelihood ratio chooses between the two families."""
    periods: tuple[Period, ...] = ("week", "day")
    why = "it has the higher χ² p-value"
    if model.period:
        periods, why = (model.period,), "the request fixed that period"
    elif events.year_only.any():
        periods, why = ("year",), "some are dated by their year alone"
    stated = model.frequency
    families = None if stated is None or stated == "auto" or stated == "recent" else [stated]
    found = {
        period: fit_frequencies(count_events(events, period, coverage), families, replicates=_REPLICATES, seed=seed)
        for period in periods
    }
    period = max(periods, key=lambda each: _p_value(found[each].best) or 0.0)
    best = found[period].best
    if len(periods) > 1 and len({_p_value(fits.best) for fits in found.values()}) == 1:
        why = "the χ² test does not tell days and weeks apart"
    law = best.family.replace("_", " ").replace("poisson", "Poisson")
    against_poisson = found[period].likelihood_ratio.p_value
    ratio = f"The likelihood ratio of the negative binomial to the Poisson has p = {against_poisson:.2g}."
    words = (
        f"Losses are counted by the {period}, since {why}, and follow a {law} law. "
        f"{'The request fixed the family.' if families else ratio}"
    )
    trials = tuple(
        Trial(
            name=f"{fit.family} by {each}",
            selected=fit is best,
            p_value=(chance := _p_value(fit)),
            rejected=None if chance is None else chance <= SIGNIFICANCE,
            dropped=None if fit.sound else fit.warnings[0].message,
        )
        for each, fits in found.items()
        for fit in fits.fits
    )
    warnings = [*best.warnings, *assess_stationarity(count_events(events, model.period, coverage)).warnings]
    return best.frequency, warnings, Step("frequency", words, trials)


def truncation_steps(observed: Frequency, treated: Treated, threshold: float) -> Iterator[Step]:
    """Section 5.3: the mean is corrected for the losses below the threshold, and a negative binomial keeps its size."""
    if not threshold:
        return
    seen, modelled = (format_amount(each.annual_mean, 4) for each in (observed, treated.compound.frequency))
    words = f"The treatment is {treated.truncation}, so the {seen} collected losses a year are not corrected."
    if treated.truncation in ("adjust_both", "adjust_frequency"):
        words = (
            f"With {treated.share_below_threshold:.1%} of all losses below the threshold of "
            f"{format_amount(threshold)}, the {seen} collected losses a year are corrected to {modelled}."
        )
    yield Step("truncation", words)


def _p_value(fit: FrequencyFit) -> float | None:
    return fit.tests.chi_square.p_value if fit.tests and fit.tests.chi_square else None
