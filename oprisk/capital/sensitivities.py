"""The run again, with one thing changed at a time. Where the losses change, the models are chosen afresh."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from scipy.special import exprel

from oprisk.capital.bank.measures import BankFigures, measure_bank
from oprisk.capital.cells.modelled import ModelledCell
from oprisk.capital.results import MovedCell, MovedMeasure, Sensitivity
from oprisk.capital.settings import (
    CapitalSettings,
    CellModel,
    Override,
    Selector,
    Sensitivities,
    SensitivityKind,
    Truncation,
)
from oprisk.capital.sources.assembly import assemble
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError, format_amount
from oprisk.runtime.arrays import Floats
from oprisk.runtime.work import stage
from oprisk.severity import FAMILIES, GPD, Piece, Severity, Spliced

_TAIL_SHARE = 0.1
_NAIVE = CellModel(families=("lognormal",), frequency="poisson", truncation="ignore")

_Outcome = tuple[Sequence[ModelledCell], Floats]
"""Cells, and the VaRs by level of each and, in the last row, of the bank."""


@dataclass(frozen=True)
class _Variant:
    name: str
    description: str
    outcome: Callable[[], _Outcome]


@dataclass(frozen=True, eq=False)
class Baseline:
    events: LossEvents | None
    external_events: LossEvents | None
    settings: CapitalSettings
    cells: Sequence[ModelledCell]
    figures: BankFigures

    def sensitivities(self, asked: Sensitivities) -> tuple[Sensitivity, ...]:
        changes = [(kind, change) for kind in asked.kinds for change in self._changes(kind, asked)]
        found = []
        for kind, change in changes:
            with stage(1 / len(changes)):
                found.append(self._measure(kind, change))
        return tuple(found)

    def _measure(self, kind: SensitivityKind, change: _Variant) -> Sensitivity:
        try:
            cells, moved = change.outcome()
        except ModelError as refusal:
            return Sensitivity(kind, change.name, change.description, refused=str(refusal))
        *rows, total = _vars(self.figures)
        before = {cell.key.name: row for cell, row in zip(self.cells, rows, strict=True)}

        def measures(new: Floats, old: Floats) -> tuple[MovedMeasure, ...]:
            triples = zip(self.settings.levels, new.tolist(), old.tolist(), strict=True)
            return tuple(
                MovedMeasure(level, var, var / was - 1 if was else math.inf if var else 0.0)
                for level, var, was in triples
            )

        listed = tuple(
            MovedCell(cell.key.name, cell.description, measures(row, before[cell.key.name]))
            for cell, row in zip(cells, moved[:-1], strict=True)
        )
        return Sensitivity(kind, change.name, change.description, measures(moved[-1], total), listed)

    def _changes(self, kind: SensitivityKind, asked: Sensitivities) -> Iterator[_Variant]:
        if kind == "tail_index":
            for name, shift in (
                ("tail_index_down", -asked.tail_index_shift),
                ("tail_index_up", asked.tail_index_shift),
            ):
                yield self._tail_change(name, shift)
        elif self.events is None:
            yield _Variant(kind, "A change to the bank's own losses or their model.", _no_losses)
        elif kind == "naive":
            words = (
                "A lognormal and a Poisson for every cell, with no allowance for the threshold (Dionne and Dahen 6.2)."
            )
            yield self._rerun(
                kind, words, self.events, replace(self.settings, model=_NAIVE, overrides=(), credibility=())
            )
        elif kind == "truncation":
            for treatment in get_args(Truncation):
                # The run's own treatment chooses the same families again, and so treats a stated share alike.
                held = [] if treatment == self.settings.model.with_defaults().truncation else self._held_families()
                yield self._model_change(
                    treatment, f"Truncation treated by {treatment}.", CellModel(truncation=treatment), held
                )
        elif kind == "thresholds":
            yield from self._threshold_changes(self.events, asked)
        else:
            largest, rows = int(np.argmax(self.events.amounts)), np.arange(len(self.events))
            rows = np.delete(rows, largest) if kind == "largest_removed" else np.append(rows, largest)
            words = f"The largest loss, {format_amount(self.events.amounts[largest])}, {kind.removeprefix('largest_')}."
            yield self._rerun(kind, words, self.events.take(rows), self.settings)

    def _threshold_changes(self, events: LossEvents, asked: Sensitivities) -> Iterator[_Variant]:
        quartiles = np.quantile(events.amounts, [0.25, 0.5], method="lower").tolist()
        for threshold in dict.fromkeys(asked.thresholds or quartiles):
            words = f"Modelled from {format_amount(threshold)} up."
            yield self._model_change(f"threshold_{threshold:.15g}", words, CellModel(threshold=threshold))
        tail = self.settings.model.tail
        if tail and tail.threshold:
            for name, factor in (("tail_threshold_halved", 0.5), ("tail_threshold_doubled", 2.0)):
                yield self._tail_threshold_change(name, events, tail.threshold * factor)

    def _tail_threshold_change(self, name: str, events: LossEvents, threshold: float) -> _Variant:
        def outcome() -> _Outcome:
            model = self.settings.model
            moved = replace(model, tail=model.tail and replace(model.tail, threshold=threshold))
            return self._rerun(name, "", events, replace(self.settings, model=moved)).outcome()

        return _Variant(name, f"The tail starts at {format_amount(threshold)}.", outcome)

    def _held_families(self) -> list[Override]:
        """Each cell's family, fixed. A fit that ignores the threshold would choose one that imitates the cut."""
        # A family would replace a preset, and with it the preset's way of counting.
        cells = [cell for cell in self.cells if not cell.steps]
        chosen = ((cell.key.name, each.family) for cell in cells for each in cell.candidates if each.selected)
        return [
            Override(Selector((name,)), CellModel(families=(family,))) for name, family in chosen if family in FAMILIES
        ]

    def _model_change(self, name: str, description: str, model: CellModel, held: Sequence[Override] = ()) -> _Variant:
        overrides = (*self.settings.overrides, *held, Override(Selector(), model))
        return self._rerun(name, description, self.events, replace(self.settings, overrides=overrides))

    def _rerun(self, name: str, description: str, events: LossEvents | None, settings: CapitalSettings) -> _Variant:
        def outcome() -> _Outcome:
            with stage(0.6):
                found = assemble(events, self.external_events, replace(settings, replicates=0)).cells
            # A cell that has lost its last loss stays, empty, so that a correlation matrix still fits.
            by_name = {cell.key.name: cell for cell in found}
            cells = [by_name.get(cell.key.name, replace(cell, parts=())) for cell in self.cells]
            return cells, self._gross(cells)

        return _Variant(name, description, outcome)

    def _tail_change(self, name: str, shift: float) -> _Variant:
        def outcome() -> _Outcome:
            level = max(self.settings.levels)
            with stage(0.5):
                matched = self._gross([_with_moved_tail(cell, level, 0.0) for cell in self.cells])
            moved = self._gross([_with_moved_tail(cell, level, shift) for cell in self.cells])
            ratios = np.divide(moved, matched, out=np.ones_like(moved), where=matched > 0)
            return self.cells, _vars(self.figures) * ratios

        return _Variant(name, f"The tail index of every cell moved by {shift:+g}.", outcome)

    def _gross(self, cells: Sequence[ModelledCell]) -> Floats:
        with stage(1.0):
            return _vars(measure_bank(cells, (), self.settings, allocate=False))


def _no_losses() -> _Outcome:
    raise ModelError("The run has no dataset.")


def _vars(figures: BankFigures) -> Floats:
    return np.array([[measure.var for measure in each.measures] for each in (*figures.cells, figures.total)])


def _with_moved_tail(cell: ModelledCell, level: float, shift: float) -> ModelledCell:
    if not cell.parts:
        return cell
    *others, last = cell.parts
    rarity = (1 - level) / max(last.part.frequency.annual_mean, 1e-6)
    severity = _moved_tail(last.part.severity, cell.threshold or 0.0, rarity, shift)
    return replace(cell, parts=(*others, replace(last, part=replace(last.part, severity=severity))))


def _moved_tail(severity: Severity, threshold: float, rarity: float, shift: float) -> Severity:
    """Above its top tenth, the GPD through two of the severity's quantiles, with its ξ moved.

    A GPD or Pareto tail is matched exactly. For a lognormal, which has no index, this moves the one that it appears to
    have between the top tenth and the loss that drives the VaR.
    """
    cap = severity.support[1]
    joins = severity.breaks[severity.breaks < cap]
    start = max(float(severity.inverse_survival(_TAIL_SHARE * severity.survival(threshold))), *joins.tolist(), 0.0)
    share = float(severity.survival(start))
    if share == 0 or np.any(severity.atoms[0] > start):
        return severity
    depth = max(math.log(share / rarity), 2.0)
    near, far = (severity.inverse_survival(share * np.exp([-depth / 2, -depth])) - start).tolist()
    if not 0 < near < far < math.inf:
        return severity
    # A GPD's excess at depth d is scale · (e^(ξd) − 1) / ξ, so that far / near = e^(ξd/2) + 1.
    xi = 2 * math.log(far / near - 1) / depth
    tail = GPD(xi=xi + shift, scale=near / (depth / 2 * float(exprel(xi * depth / 2))), location=start).between(
        upper=cap
    )
    return tail if share >= 1 else Spliced((Piece(1 - share, severity.between(upper=start)), Piece(share, tail)))
