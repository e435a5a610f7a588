"""Other banks' losses, scaled to this bank and joined above an amount (Dionne and Dahen 6.3 and Appendix 3).

A loss at a bank of size s becomes x · (size / s)^a. The number above the join goes with s^b, by the regression of
Fontnouvelle et al. 10.8.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oprisk.aggregation import Compound
from oprisk.capital.cells.choice import Choice
from oprisk.capital.cells.fitted import SeverityModel
from oprisk.capital.cells.grouping import (
    CellRows,
    SeverityTask,
    from_threshold,
    observed_years,
    severity_task,
    split_cells,
)
from oprisk.capital.cells.modelled import ModelledCell, ModelledPart
from oprisk.capital.results import Exponent, ExternalScaling, Part
from oprisk.capital.settings import CapitalSettings, CellModel, External
from oprisk.capital.sources.exponents import regress_amounts, regress_counts
from oprisk.capital.sources.internal import ENOUGH_LOSSES, choose_severities, list_candidates
from oprisk.capital.uncertainty.parameter_uncertainty import BORROWED_SEVERITY, UNSEEN_MODELS, fitted_errors
from oprisk.data.events import LossEvents
from oprisk.diagnostics import Message, ModelError, ModelWarning, Option, format_amount, from_part
from oprisk.fitting.counts import regress_on_size
from oprisk.fitting.fit import FEWEST_LOSSES
from oprisk.frequency import Frequency, NegativeBinomial, Poisson
from oprisk.runtime.arrays import Floats, Integers
from oprisk.severity import Severity

_WIDEST_RATIO = 1e4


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
    """Scaled."""

    def counts(self, cell: CellRows) -> Integers:
        return np.bincount(self.banks[cell.rows], minlength=len(self.sizes))

    def seen(self, severity: Severity) -> Floats:
        """A bank whose scaled threshold lies above the join shows only a share of the losses that count."""
        return np.maximum(np.exp(severity.log_survival(self.thresholds)), 1e-6)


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
    peers, exponent = _scale(events, external)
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
    distinct = {task.name: task for task in tasks}
    choices = dict(zip(distinct, choose_severities(list(distinct.values()), settings.seed), strict=True))
    growth = _frequency_exponent(used, [choices[task.name] for task in tasks], peers, external)
    for cell, task in zip(used, tasks, strict=True):
        tail, raised = _tail(cell, task, choices[task.name], peers, growth, external, settings)
        joined = own[cell.key.name].with_tail(external.above, tail)
        own[cell.key.name] = replace(joined, warnings=(*joined.warnings, *from_part("external losses", raised)))

    count = sum(len(cell.rows) for cell in used)
    scaling = ExternalScaling(len(peers.sizes), len(events), count, exponent, growth)
    alone = sorted(set(wanted) - {cell.key.name for cell in used})
    message = f"No external loss lies above the join in {', '.join(alone)}, so the bank's own losses give those tails."
    warnings = from_part("external losses", events.warnings) + (
        (ModelWarning("no_external_losses", message),) if alone else ()
    )
    return JoinedCells([own[name] for name in sorted(own)], without, scaling, warnings)


def _scale(events: LossEvents, external: External) -> tuple[_Peers, Exponent]:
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
    exponent = regress_amounts(events, sizes[banks]) if stated is None else Exponent(stated)
    factors = external.exchange_rate * sizes**-exponent.value
    thresholds = float(events.thresholds.min()) * factors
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
    return _Peers(from_threshold(scaled, external.above), kept, sizes, thresholds), exponent


def _frequency_exponent(
    cells: Sequence[CellRows], choices: Sequence[Choice], peers: _Peers, external: External
) -> Exponent:
    """One exponent for all cells, from each bank's count in them together."""
    if external.frequency_exponent != "regressed":
        return Exponent(external.frequency_exponent)
    if not cells:
        raise ModelError("No external loss lies above the join in the cells chosen. Lower external.above.")
    counts = np.array([peers.counts(cell) for cell in cells])
    seen = np.array([peers.seen(_above(choice.chosen, external.above)) for choice in choices])
    exposures = np.average(seen, axis=0, weights=counts.sum(axis=1) / seen.sum(axis=1))
    return regress_counts(counts.sum(axis=0), peers.sizes, exposures)


def _above(fitted: SeverityModel, join: float) -> Severity:
    return fitted.collected if fitted.complete is None else fitted.complete.between(join)


def _tail(
    cell: CellRows,
    task: SeverityTask,
    choice: Choice,
    peers: _Peers,
    growth: Exponent,
    external: External,
    settings: CapitalSettings,
) -> tuple[ModelledPart, list[ModelWarning]]:
    counts, years, sizes = peers.counts(cell), observed_years(peers.events), peers.sizes**growth.value

    def pair(fitted: SeverityModel) -> Compound:
        severity = _above(fitted, external.above)
        return Compound(_annual_count(counts, sizes, years * peers.seen(severity), years), severity)

    tail, count = pair(choice.chosen), len(cell.rows)
    candidates = list_candidates(choice, pair, max(settings.levels))
    allowance = math.hypot(UNSEEN_MODELS, BORROWED_SEVERITY * bool(task.pool))
    # Banks that differ among themselves tell no more of this one than their number allows.
    exposure = min(count / tail.frequency.annual_mean, years * len(sizes))
    errors = fitted_errors(choice, tail.frequency, exposure, settings.levels, settings.replicates, allowance)
    warnings = list(choice.warnings)
    if task.pool:
        message = f"Only {count} lie above the join, so their severity is fitted to pool {task.pool.name!r}."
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
