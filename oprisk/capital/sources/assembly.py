"""Every cell of a run, from every source."""

from collections import Counter
from dataclasses import dataclass

from oprisk.capital.cells.modelled import ModelledCell, ModelledPart
from oprisk.capital.results import ExternalScaling, Part
from oprisk.capital.settings import CapitalSettings, CellKey, CellModel, StatedCell
from oprisk.capital.sources.external import join_external
from oprisk.capital.sources.internal import model_internal_cells
from oprisk.capital.sources.scenarios import add_scenarios
from oprisk.capital.sources.stresses import stress_cells
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.runtime.work import stage


@dataclass(frozen=True, eq=False)
class Assembly:
    cells: list[ModelledCell]
    without_external: list[ModelledCell] | None = None
    scaling: ExternalScaling | None = None
    warnings: tuple[ModelWarning, ...] = ()


def assemble(events: LossEvents | None, external_events: LossEvents | None, settings: CapitalSettings) -> Assembly:
    """The bank's own cells by name, then the stated ones, then the scenarios' own."""
    if events is None and (settings.model != CellModel() or settings.overrides or settings.credibility):
        raise ModelError("model, overrides and credibility apply to a dataset's losses. Name one, or leave them out.")
    if (settings.external is None) != (external_events is None):
        raise ModelError("External losses need both the events and settings.external, which says how to scale them.")
    with stage(0.7 if settings.external else 1.0):
        own, warnings = ([], ()) if events is None else model_internal_cells(events, settings)
    if own and not any(cell.parts for cell in own):
        raise ModelError("No loss reaches model.threshold. Lower it.", code="too_few_losses")
    stated = [_stated(cell) for cell in settings.cells]
    rates = {cell.key.name: sum(part.frequency.annual_mean for part in cell.compounds) for cell in (*own, *stated)}

    def completed(cells: list[ModelledCell]) -> list[ModelledCell]:
        whole = add_scenarios([*cells, *stated], settings.scenarios, rates)
        if not whole:
            raise ModelError("There is nothing to model. Give losses, stated cells or scenarios.")
        if twice := [name for name, count in Counter(cell.key.name for cell in whole).items() if count > 1]:
            raise ModelError(f"More than one cell has the name {twice[0]!r}. Rename one.", code="duplicate_cell")
        return stress_cells(whole, settings.stresses)

    if settings.external is None or external_events is None:
        return Assembly(completed(own), warnings=warnings)
    joined = join_external(own, external_events, settings.external, settings)
    return Assembly(
        completed(joined.with_external),
        completed(joined.without_external),
        joined.scaling,
        (*warnings, *joined.warnings),
    )


def _stated(cell: StatedCell) -> ModelledCell:
    part = ModelledPart(Part("stated", cell.frequency, cell.severity), cell.severity.family)
    return ModelledCell(CellKey(cell.name), "stated", (part,))
