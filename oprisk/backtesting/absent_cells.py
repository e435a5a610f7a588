"""Settings that were written for the whole history's cells, in a window that lacks some of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from oprisk.capital import CapitalSettings, Credibility, Override, Policy
from oprisk.capital.settings import CellKey
from oprisk.diagnostics import ModelError

Selecting = TypeVar("Selecting", Override, Credibility, Policy)


def without_absent_cells(
    settings: CapitalSettings, whole: Sequence[CellKey], present: Sequence[CellKey]
) -> CapitalSettings:
    """`whole` and `present` are the cells of the bank's own losses, in the whole history and in the window."""
    absent = [key for key in whole if key not in present]
    names = [*(cell.name for cell in settings.cells), *(each.name for each in settings.scenarios if each.cell is None)]
    added = list(map(CellKey, names))
    dependence = settings.dependence
    if isinstance(dependence.correlation, Sequence) and list(present) != list(whole):
        if settings.external or not set(present) <= set(whole):
            raise ModelError(
                "These years have other cells than the whole history, so the correlation matrix does not fit them. "
                "Give one correlation for every pair.",
                code="invalid_correlation",
            )
        dependence.check_cells([key.name for key in (*whole, *added)])
        kept = [place for place, key in enumerate((*whole, *added)) if key not in absent]
        rows = [dependence.correlation[place] for place in kept]
        dependence = replace(dependence, correlation=tuple(tuple(row[place] for place in kept) for row in rows))
    return replace(
        settings,
        dependence=dependence,
        overrides=_narrowed(settings.overrides, absent, present),
        credibility=_narrowed(settings.credibility, absent, present),
        insurance=_narrowed(settings.insurance, absent, [*present, *added]),
    )


def _narrowed(
    parts: Sequence[Selecting], absent: Sequence[CellKey], present: Sequence[CellKey]
) -> tuple[Selecting, ...]:
    """One that matches no cell in any year stays, so that the run refuses it."""
    gone, kept = {key.name for key in absent}, []
    for part in parts:
        where = part.where
        if any(map(where.matches, present)) or not any(map(where.matches, absent)):
            cells = where.cells and tuple(name for name in where.cells if name not in gone)
            kept.append(replace(part, where=replace(where, cells=cells)))
    return tuple(kept)
