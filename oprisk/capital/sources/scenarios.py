"""Experts' scenarios, as cells of their own or as the tails of other cells."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from oprisk.capital.cells.modelled import ModelledCell, ModelledPart
from oprisk.capital.results import Part
from oprisk.capital.settings import CellKey, Scenario, Selector
from oprisk.diagnostics import ModelError, ModelWarning, format_amount, from_part, naming
from oprisk.formulas.scenario import fit_scenario


def add_scenarios(
    cells: Sequence[ModelledCell], scenarios: Sequence[Scenario], own_rates: Mapping[str, float]
) -> list[ModelledCell]:
    """`own_rates` holds each cell's losses a year, which a tail takes unless it states its own."""
    joined = list(cells)
    for scenario in scenarios:
        if scenario.cell is None:
            part, warnings = _fit(scenario, scenario.losses_per_year or 0.0)
            joined.append(ModelledCell(CellKey(scenario.name), "scenario", (part,), warnings=warnings))
            continue
        [place, *_] = Selector((scenario.cell,)).pick([cell.key for cell in joined], f"Scenario {scenario.name!r}")
        joined[place] = _as_tail(joined[place], scenario, scenario.losses_per_year or own_rates.get(scenario.cell, 0.0))
    return joined


def _fit(scenario: Scenario, losses_per_year: float) -> tuple[ModelledPart, tuple[ModelWarning, ...]]:
    with naming(f"Scenario {scenario.name!r}"):
        fit = fit_scenario(losses_per_year, scenario.points, scenario.family)
    part = Part("scenario", fit.frequency, fit.severity, scenario.name)
    warnings = [warning for warning in fit.warnings if warning.code != "infinite_mean"]
    return ModelledPart(part, f"{scenario.family} scenario"), from_part(f"scenario {scenario.name}", warnings)


def _as_tail(cell: ModelledCell, scenario: Scenario, losses_per_year: float) -> ModelledCell:
    if any(part.part.source == "scenario" for part in cell.parts):
        raise ModelError(
            f"Scenario {scenario.name!r}: the tail of {cell.key.name} already comes from a scenario. "
            "Merge the two, or make one a cell of its own."
        )
    join = scenario.above or min(point.amount for point in scenario.points)
    whole, warnings = _fit(scenario, losses_per_year)
    tail = whole.above(join)
    if tail is None:
        raise ModelError(f"Scenario {scenario.name!r} has no losses above {format_amount(join)}. Lower `above`.")
    before = sum(part.frequency.annual_mean * float(part.severity.survival(join)) for part in cell.compounds)
    after = tail.part.frequency.annual_mean
    if after < before / 2:
        message = (
            f"Scenario {scenario.name!r} has a loss above {format_amount(join)} once in {1 / after:.3g} years, and "
            f"replaces a model that has one once in {1 / before:.3g}. Check that the experts knew of the losses so "
            "far."
        )
        warnings += (ModelWarning("milder_scenario", message),)
    tail = replace(tail, description=f"{tail.description} above {format_amount(join)}")
    return replace(cell.with_tail(join, tail), warnings=(*cell.warnings, *warnings))
