"""A whole bank's capital from its losses."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from oprisk.aggregation import Aggregation, Measure
from oprisk.capital.bank.insurance import Cover, place_policies
from oprisk.capital.bank.measures import BankFigures, measure_bank
from oprisk.capital.cells.grouping import observed_years, split_cells
from oprisk.capital.cells.modelled import ModelledCell
from oprisk.capital.results import CapitalMeasure, CapitalRun, Cell, CellMeasure, Total, TotalMeasure
from oprisk.capital.sensitivities import Baseline
from oprisk.capital.settings import CapitalSettings
from oprisk.capital.sources.assembly import Assembly, assemble
from oprisk.capital.uncertainty.intervals import INTERVAL_LEVEL, Draws, cell_draws, combine
from oprisk.capital.uncertainty.observed_years import years_above_warnings
from oprisk.capital.uncertainty.predictive import predictive_factors
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError, ModelWarning, format_amount, format_estimate, from_part
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import stage

ENOUGH_YEARS = 5
_SHARED_FIELDS = {field.name for field in fields(Measure)} & {field.name for field in fields(CapitalMeasure)}


def run_capital(
    events: LossEvents | None,
    settings: CapitalSettings | None = None,
    *,
    external_events: LossEvents | None = None,
    check_simulation: Callable[[float], None] | None = None,
) -> CapitalRun:
    """Model each cell, join the cells, and say how far the figures can be trusted.

    The same inputs give the same figures, bit for bit, on any number of threads. `check_simulation` is told how many
    random losses the run expects to draw before it draws them, and may refuse.
    """
    settings = settings or CapitalSettings()
    if events is not None and not len(events):
        raise ModelError("There are no losses to model.", code="too_few_losses")
    with stage(0.15 if settings.sensitivities else 1.0):
        with stage(0.0 if events is None else 0.6):
            assembly = assemble(events, external_events, settings)
        cells = assembly.cells
        settings.dependence.check_cells([cell.key.name for cell in cells])
        covers = place_policies([cell.key for cell in cells], settings)
        if check_simulation:
            check_simulation(_simulated_losses(cells, covers, settings))
        with stage(0.25 if assembly.without_external else 1.0):
            figures = measure_bank(
                cells, covers, settings, stretch=partial(predictive_factors, cells) if settings.predictive else None
            )
        without = assembly.without_external and measure_bank(assembly.without_external, (), settings, allocate=False)
    run = _report(events, assembly, figures, without or None, settings)
    if settings.sensitivities is None:
        return run
    baseline = Baseline(events, external_events, settings, cells, figures)
    with stage(0.85):
        return replace(run, sensitivities=baseline.sensitivities(settings.sensitivities))


def count_cells(events: LossEvents | None, settings: CapitalSettings) -> int:
    """How many cells a run would have, external losses aside."""
    own = 0 if events is None else len(split_cells(events, settings.group_by))
    return own + len(settings.cells) + sum(scenario.cell is None for scenario in settings.scenarios)


def _simulated_losses(cells: Sequence[ModelledCell], covers: Sequence[Cover], settings: CapitalSettings) -> float:
    insured = {place for cover in covers if cover.terms.needs_simulation for place in cover.places}
    simulated = [cell for place, cell in enumerate(cells) if settings.method == "monte_carlo" or place in insured]
    a_year = sum(part.frequency.annual_mean for cell in simulated for part in cell.compounds)
    return (a_year + len(cells)) * settings.simulated_years


def _report(
    events: LossEvents | None,
    assembly: Assembly,
    figures: BankFigures,
    without: BankFigures | None,
    settings: CapitalSettings,
) -> CapitalRun:
    own = np.array([[measure.var for measure in cell.measures] for cell in figures.cells])
    draws = [cell_draws(cell, settings.levels, var) for cell, var in zip(assembly.cells, own, strict=True)]
    allocated = figures.allocated
    if settings.capital_basis == "predictive":
        allocated = _predictive_allocation(figures, own)
    cells = []
    for place, (cell, found) in enumerate(zip(assembly.cells, figures.cells, strict=True)):
        alone = without.cells[place] if without else None
        shared = _measures(found, draws[place], figures.cell_predictive[place], alone, settings)
        measures = [
            CellMeasure(**each, allocated=share) for each, share in zip(shared, allocated[place].tolist(), strict=True)
        ]
        cells.append(_cell(cell, found, tuple(measures)))

    total = figures.total
    total_draws = combine(draws, own, [measure.var for measure in total.measures])
    shared = _measures(total, total_draws, figures.predictive, without.total if without else None, settings)
    totals = []
    for each, column in zip(shared, own.T.tolist(), strict=True):
        added, saved = sum(column), sum(column) - each["var"]
        share = saved / added if added else 0.0
        totals.append(TotalMeasure(**each, sum_of_cells=added, diversification=saved, diversification_share=share))

    count = sum(cell.loss_count for cell in cells)
    warnings = (
        *(() if events is None else _history_warnings(events)),
        *assembly.warnings,
        *total.warnings,
        *_total_years_warnings(assembly.cells, total),
        *(warning for cell in cells for warning in from_part(cell.name, cell.warnings)),
    )
    return CapitalRun(
        total=Total("sum" if figures.is_sum else total.method, count, total.mean, tuple(totals), total.curve),
        cells=tuple(cells),
        external=assembly.scaling,
        sensitivities=(),
        below_model_threshold=0 if events is None else len(events) - count,
        warnings=warnings,
    )


def _predictive_allocation(figures: BankFigures, own: Floats) -> Floats:
    """Each cell's share of the total grows as its own figure does."""
    predictive = np.array(
        [var if each is None else each for each, var in zip(figures.cell_predictive, own, strict=True)]
    )
    grown = figures.allocated * np.divide(predictive, own, out=np.ones_like(own), where=own != 0)
    total = grown.sum(axis=0)
    return np.asarray(
        grown
        * np.divide(
            total if figures.predictive is None else figures.predictive,
            total,
            out=np.ones_like(total),
            where=total != 0,
        )
    )


def _total_years_warnings(cells: Sequence[ModelledCell], total: Aggregation) -> Iterator[ModelWarning]:
    if len(cells) > 1:
        losses = sum((Counter(cell.annual_losses) for cell in cells), Counter[int]())
        yield from years_above_warnings(losses, max(cell.years for cell in cells), total)


def _measures(
    found: Aggregation,
    draws: Draws | None,
    predictive: Floats | None,
    without: Aggregation | None,
    settings: CapitalSettings,
) -> list[dict[str, Any]]:
    """The fields that a cell's measures and the total's have in common, for each level."""
    measures = []
    for at, measure in enumerate(found.measures):
        shared = {name: getattr(measure, name) for name in _SHARED_FIELDS}
        if draws is not None:
            low, high = draws.bounds(measure.var, at)
            shared |= {"interval_low": low, "interval_high": high, "interval_level": INTERVAL_LEVEL}
        if predictive is not None:
            shared["predictive_var"] = float(predictive[at])
            if settings.capital_basis == "predictive":
                # The relief is that of the best estimate, and never a larger share of the figure.
                relief = (measure.var - measure.capital) * min(
                    predictive[at] / measure.var if measure.var else 0.0, 1.0
                )
                shared["capital"] = float(predictive[at] - relief)
        if without is not None:
            shared["var_without_external"] = without.measures[at].var
        if settings.assets is not None:
            shared["share_of_assets"] = shared["capital"] / settings.assets
        measures.append(shared)
    return measures


def _cell(cell: ModelledCell, found: Aggregation, measures: tuple[CellMeasure, ...]) -> Cell:
    [first, *others] = cell.compounds
    parts = tuple(part.part for part in cell.parts)
    is_plain = not others and all(part.source == cell.source != "external" for part in parts)
    return Cell(
        **vars(cell.key),
        source=cell.source,
        loss_count=cell.loss_count,
        threshold=cell.threshold,
        truncation=cell.truncation,
        share_below_threshold=cell.share_below_threshold,
        pool=cell.pool,
        frequency=None if others else first.frequency,
        severity=None if others else first.severity,
        parts=() if is_plain else parts,
        description=cell.description,
        reason=cell.reason,
        tail=cell.tail,
        steps=cell.steps,
        candidates=cell.candidates,
        credibility=cell.credibility,
        method=found.method,
        mean=found.mean,
        measures=measures,
        curve=found.curve,
        warnings=(
            *cell.warnings,
            *found.warnings,
            *_exceeded_warnings(cell, found),
            *years_above_warnings(cell.annual_losses, cell.years, found),
        ),
    )


def _exceeded_warnings(cell: ModelledCell, found: Aggregation) -> list[ModelWarning]:
    highest = max(found.measures, key=lambda measure: measure.level)
    if cell.least_var(highest.level) <= max(highest.var, 0.0):
        return []
    message = (
        f"One loss of {format_amount(cell.largest_loss)} exceeds the cell's whole VaR at level {highest.level}, "
        f"{format_estimate(highest.var)}. Check that loss; if it is right, the model's tail is probably too light."
    )
    return [ModelWarning("loss_above_var", message)]


def _history_warnings(events: LossEvents) -> list[ModelWarning]:
    warnings = list(events.warnings)
    years = observed_years(events)
    if years < ENOUGH_YEARS - 0.005:  # Five calendar years can be a leap day short.
        message = (
            f"The losses cover {years:.3g} years. Supervisors ask for at least {ENOUGH_YEARS}: a shorter history "
            "shows little of bad years or of rare losses."
        )
        warnings.append(ModelWarning("short_history", message))
    return warnings
