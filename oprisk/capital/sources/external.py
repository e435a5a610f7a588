"""Other banks' losses, scaled to this bank and joined above an amount (Dionne and Dahen 6.3 and Appendix 3).

A loss at a bank of size s becomes x · (size / s)^a. The number above the join goes with s^b, by the regression of
Fontnouvelle et al. 10.8.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oprisk.aggregation import Compound
from oprisk.capital.cells.choice import Candidates, choose, fit_all_candidates, list_candidates
from oprisk.capital.cells.fitted import SeverityModel
from oprisk.capital.cells.grouping import (
    CellRows,
    SeverityTask,
    from_threshold,
    kinship,
    observed_years,
    severity_task,
    split_cells,
)
from oprisk.capital.cells.modelled import ModelledCell, ModelledPart
from oprisk.capital.cells.smooth import smooth_model
from oprisk.capital.results import Exponent, ExternalScaling, Part
from oprisk.capital.settings import CapitalSettings, CellModel, External
from oprisk.capital.sources.exponents import estimate_severity_exponent, regress_counts
from oprisk.capital.sources.internal import ENOUGH_LOSSES
from oprisk.capital.uncertainty.parameter_uncertainty import BORROWED_SEVERITY, UNSEEN_MODELS, Estimated, fitted_errors
from oprisk.data.events import LossEvents
from oprisk.data.heaps import find_heaps
from oprisk.data.ties import censoring_warnings
from oprisk.diagnostics import Message, ModelError, ModelWarning, Option, format_amount, from_part
from oprisk.fitting.counts import regress_on_size
from oprisk.fitting.counts.periods import observed_days
from oprisk.fitting.fit import FEWEST_LOSSES
from oprisk.fitting.smooth.fit import fit_smooth
from oprisk.fitting.smooth.kin import lend
from oprisk.fitting.smooth.spacings import Spacings
from oprisk.frequency import Frequency, NegativeBinomial, Poisson
from oprisk.runtime.arrays import Floats, Integers
from oprisk.severity import Severity

_WIDEST_RATIO = 1e4
_DAYS_SAMPLED = 60


@dataclass(frozen=True, eq=False)
class JoinedCells:
    with_external: list[ModelledCell]
    without_external: list[ModelledCell]
    """The same cells; one that only the external losses have is empty here."""
    scaling: ExternalScaling
    warnings: tuple[ModelWarning, ...]


@dataclass(frozen=True, eq=False)
class _Peers:
    """The external banks, and those of their losses that lie above the join once scaled."""

    events: LossEvents
    banks: Integers
    """Each loss's place in `sizes` and `thresholds`."""
    sizes: Floats
    thresholds: Floats
    """Scaled, with a row for each bank and a column for each of a few days across the period."""

    def counts(self, cell: CellRows) -> Integers:
        return np.bincount(self.banks[cell.rows], minlength=len(self.sizes))

    def seen(self, severity: Severity) -> Floats:
        """A bank whose scaled threshold lies above the join shows only a share of the losses that count."""
        return np.asarray(np.maximum(severity.survival(self.thresholds).mean(axis=1), 1e-6))


def join_external(
    cells: Sequence[ModelledCell], events: LossEvents, external: External, settings: CapitalSettings
) -> JoinedCells:
    if "unit" in settings.group_by:
        raise ModelError(
            Message(
                "External losses name their bank in `unit`, so the run cannot group by it. Change ",
                Option("group_by"),
                ".",
            )
        )
    peers, exponent, unidentified = _scale(events, external)
    theirs = split_cells(peers.events, settings.group_by)
    own = {cell.key.name: cell for cell in cells}
    foreign = [cell for cell in theirs if cell.key.name not in own and external.where.matches(cell.key)]
    own |= {cell.key.name: ModelledCell(cell.key, "external", ()) for cell in foreign}
    without = [own[name] for name in sorted(own)]
    wanted = [without[place].key.name for place in external.where.pick([cell.key for cell in without], "external")]

    model = CellModel(families=external.families, upper=external.upper, truncation="above_threshold").with_defaults()
    used = [cell for cell in theirs if cell.key.name in wanted]
    tasks = [severity_task(cell, theirs, peers.events, model) for cell in used]
    tasks = [replace(task, name=f"external {task.name}") for task in tasks]
    candidates = fit_all_candidates(tasks, settings.seed)
    samples = [_spacings(peers.events.take(cell.rows), external.above) for cell in used]
    curves = [
        named.tried[0] if named.reason else smooth_model(fit_smooth(sample, loan, model.upper), model)
        for named, sample, loan in zip(
            candidates, samples, lend(samples, kinship([cell.key for cell in used])), strict=True
        )
    ]
    growth = _frequency_exponent(used, curves, peers, external)
    for cell, task, named, curve in zip(used, tasks, candidates, curves, strict=True):
        tail, raised = _tail(cell, task, named, curve, peers, (exponent, growth), external, settings)
        joined = own[cell.key.name].with_tail(external.above, tail)
        own[cell.key.name] = replace(joined, warnings=(*joined.warnings, *from_part("external losses", raised)))

    count = sum(len(cell.rows) for cell in used)
    scaling = ExternalScaling(len(peers.sizes), len(events), count, exponent, growth)
    alone = sorted(set(wanted) - {cell.key.name for cell in used})
    message = f"No external loss lies above the join in {', '.join(alone)}, so the bank's own losses give those tails."
    warnings = from_part("external losses", (*events.warnings, *unidentified)) + (
        (ModelWarning("no_external_losses", message),) if alone else ()
    )
    return JoinedCells([own[name] for name in sorted(own)], without, scaling, warnings)


def _scale(events: LossEvents, external: External) -> tuple[_Peers, Exponent, tuple[ModelWarning, ...]]:
    places = {name: place for place, name in enumerate(sorted(external.sizes))}
    if unknown := sorted(set(events.units.tolist()) - set(places)):
        raise ModelError(
            f"external.sizes has no size for {', '.join(map(repr, unknown[:20]))}, which the external losses name in "
            "`unit`. Give one for each bank."
        )
    sizes = np.array([external.sizes[name] for name in places], dtype=float) / external.size
    if not 1 / _WIDEST_RATIO <= sizes.min() <= sizes.max() <= _WIDEST_RATIO:
        raise ModelError(f"external.sizes differ from this bank's by over {_WIDEST_RATIO:,.0f} times. Use one unit.")
    banks = np.array([places[name] for name in events.units.tolist()])
    stated = external.severity_exponent
    exponent, warnings = (
        (Exponent(stated), ()) if stated is not None else estimate_severity_exponent(events, sizes[banks])
    )
    factors = external.exchange_rate * sizes**-exponent.value
    thresholds = _bank_thresholds(events, banks, list(places)) * factors[:, None]
    scaled = replace(events, amounts=events.amounts * factors[banks], thresholds=events.thresholds * factors[banks])
    if thresholds.min() > external.above * (1 + 1e-9):
        raise ModelError(
            f"Scaled to this bank, the external losses were collected only from {format_amount(thresholds.min())}, so "
            f"they say nothing of those just above {format_amount(external.above)}. Raise external.above beyond that."
        )
    kept = banks[scaled.amounts >= external.above]
    if len(kept) < FEWEST_LOSSES:
        raise ModelError(
            f"Scaled to this bank, {len(kept)} external losses reach {format_amount(external.above)}, and a severity "
            f"needs {FEWEST_LOSSES}. Lower external.above.",
            code="too_few_losses",
        )
    if scaled.amounts.max() > (external.upper or math.inf):
        raise ModelError(
            f"Scaled to this bank, an external loss is {format_amount(scaled.amounts.max())}. Raise external.upper."
        )
    return _Peers(from_threshold(scaled, external.above), kept, sizes, thresholds), exponent, warnings


def _bank_thresholds(events: LossEvents, banks: Integers, names: Sequence[str]) -> Floats:
    days = observed_days(events)
    days = days[np.linspace(0, len(days) - 1, _DAYS_SAMPLED).astype(np.int64)]
    rows = []
    for place, name in enumerate(names):
        own = events.take(banks == place)
        if len(own) and own.sources is not None:
            rows.append(np.min([own.schedules[each].on(days) for each in np.unique(own.sources)], axis=0))
        else:
            stated = own.thresholds.min() if len(own) else events.unit_thresholds.get(name, events.thresholds.min())
            rows.append(np.full(len(days), stated))
    return np.array(rows)


def _spacings(losses: LossEvents, join: float) -> Spacings:
    return Spacings.of(find_heaps(losses.amounts, treatment="keep"), losses.thresholds, join, losses.censored, None)


def _frequency_exponent(
    cells: Sequence[CellRows], severities: Sequence[SeverityModel], peers: _Peers, external: External
) -> Exponent:
    """One exponent for all cells, from each bank's count in them together."""
    if external.frequency_exponent != "regressed":
        return Exponent(external.frequency_exponent)
    if not cells:
        raise ModelError("No external loss lies above the join in the cells chosen. Lower external.above.")
    counts = np.array([peers.counts(cell) for cell in cells])
    seen = np.array([peers.seen(_above(each, external.above)) for each in severities])
    exposures = np.average(seen, axis=0, weights=counts.sum(axis=1) / seen.sum(axis=1))
    return regress_counts(counts.sum(axis=0), peers.sizes, exposures)


def _above(fitted: SeverityModel, join: float) -> Severity:
    return fitted.collected if fitted.complete is None or fitted.smooth else fitted.complete.between(join)


def _tail(
    cell: CellRows,
    task: SeverityTask,
    named: Candidates,
    curve: SeverityModel,
    peers: _Peers,
    exponents: tuple[Exponent, Exponent],
    external: External,
    settings: CapitalSettings,
) -> tuple[ModelledPart, list[ModelWarning]]:
    exponent, growth = exponents
    counts, years, sizes = peers.counts(cell), observed_years(peers.events), peers.sizes**growth.value

    def pair(fitted: SeverityModel) -> list[Compound]:
        severity = _above(fitted, external.above)
        return [Compound(_annual_count(counts, sizes, years * peers.seen(severity), years), severity)]

    choice = choose(named, curve, task.model.selection, pair)
    [tail], count = pair(choice.chosen), len(cell.rows)
    candidates = list_candidates(choice, pair, max(settings.levels))
    # An error in the exponent scales every loss by that power of the banks' sizes.
    scaling = (exponent.standard_error or 0.0) * float(np.average(np.log(peers.sizes), weights=counts))
    allowance = math.hypot(scaling, *(() if choice.tail else (UNSEEN_MODELS, BORROWED_SEVERITY * bool(task.pool))))
    # Banks that differ among themselves tell no more of this one than their number allows.
    exposure = min(count / tail.frequency.annual_mean, years * len(sizes))
    errors = fitted_errors(
        Estimated(f"external {cell.key.name}", choice, tail.frequency, exposure, allowance), settings
    )
    warnings = [*choice.chosen.warnings, *censoring_warnings(task.amounts, task.censored)]
    if task.pool:
        borrows = "leans on" if choice.tail else "is fitted to"
        message = f"Only {count} lie above the join, so their severity {borrows} pool {task.pool.name!r}."
        warnings.append(ModelWarning("pooled_cell", message))
    elif count < ENOUGH_LOSSES:
        warnings.append(
            ModelWarning("few_losses", f"Only {count} lie above the join, so the tail is mostly extrapolation.")
        )
    part = Part("external", tail.frequency, tail.severity, None, count, candidates)
    return ModelledPart(
        part, f"external {choice.chosen.description} above {format_amount(external.above)}", errors
    ), warnings


def _annual_count(counts: Integers, sizes: Floats, exposures: Floats, years: float) -> Frequency:
    if len(counts) == 1:
        return Poisson(mean=float(counts[0] / (sizes[0] * exposures[0])))
    fit = regress_on_size(counts, sizes, 1.0, exposures=exposures).best
    if not fit.dispersion:
        return fit.frequency
    # Dionne 6.3: the size found for the whole period is shared among its years.
    return NegativeBinomial(mean=fit.frequency.annual_mean, size=1 / fit.dispersion / max(years, 1.0))
