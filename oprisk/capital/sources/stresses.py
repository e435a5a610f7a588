"""Scaling the counts or amounts of cells whose models are settled."""

from collections.abc import Sequence
from dataclasses import replace

from oprisk.capital.cells.modelled import ModelledCell, ModelledPart
from oprisk.capital.settings import Stress


def stress_cells(cells: Sequence[ModelledCell], stresses: Sequence[Stress]) -> list[ModelledCell]:
    """Stresses that meet in one cell multiply."""
    stressed = list(cells)
    for stress in stresses:
        for place in stress.where.pick([cell.key for cell in cells], "adjustments.scale"):
            stressed[place] = _stressed(stressed[place], stress)
    return stressed


def _stressed(cell: ModelledCell, stress: Stress) -> ModelledCell:
    def scaled(modelled: ModelledPart) -> ModelledPart:
        frequency, severity = modelled.part.frequency, modelled.part.severity
        part = replace(
            modelled.part, frequency=frequency.scaled(stress.counts), severity=severity.scaled(stress.amounts)
        )
        return replace(modelled, part=part)

    return replace(
        cell,
        parts=tuple(map(scaled, cell.parts)),
        threshold=cell.threshold and cell.threshold * stress.amounts,
        largest_loss=cell.largest_loss * stress.amounts,
        # The observed years are no test of a model that was changed on purpose.
        annual_losses={},
    )
