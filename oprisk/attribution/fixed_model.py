"""Holding a run's choice of model while its data or its other settings change. The parameters are fitted anew."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from oprisk.capital import CapitalSettings, CellModel, Override, Selector
from oprisk.capital.cells.choice import fit_candidates
from oprisk.capital.cells.grouping import CellRows, severity_task, split_cells
from oprisk.capital.settings import CellKey, FrequencyFamily, Tail
from oprisk.data.events import LossEvents
from oprisk.data.periods import Period
from oprisk.diagnostics import ModelError
from oprisk.runtime.work import checkpoint

CHOICE_OF_MODEL = ("families", "body", "tail", "breaks", "preset", "selection", "frequency")
"""The fields of a `CellModel` that count as the choice of model. Its others count as settings."""


@dataclass(frozen=True)
class Chosen:
    """What a run settled on for one cell's own losses."""

    pieces: tuple[str, ...]
    """The severity's families, from the smallest losses up; empty where there was nothing to choose."""
    tail_threshold: float | None
    frequency: FrequencyFamily | None
    breaks: tuple[float, ...] = ()
    """Between the pieces of the body."""
    period: Period | None = None


@dataclass(frozen=True)
class Choices:
    """A run's choices, and its rules for the cells that it did not have."""

    rules: CapitalSettings
    cells: Mapping[str, Chosen]

    def held_in(
        self, settings: CapitalSettings, events: LossEvents | None, free: Sequence[str] = ()
    ) -> CapitalSettings:
        """`settings` with these choices for every cell but those that are `free`, asking only for the figures."""
        overrides = tuple(
            Override(Selector((key.name,)), settings.model_of(key) if key.name in free else self._held(key, settings))
            for key in (cell.key for cell in _cells(events, settings))
        )
        return replace(settings, model=CellModel(), overrides=overrides, replicates=0, sensitivities=None, assets=None)

    def unfittable(self, settings: CapitalSettings, events: LossEvents | None) -> list[str]:
        """The cells whose held model is refused, such as a tail that no loss now reaches."""
        if events is None:
            return []
        cells, names = _cells(events, settings), []
        for cell in cells:
            checkpoint()
            try:
                model = self._held(cell.key, settings).with_defaults()
                if events.amounts[cell.rows].max() >= (model.threshold or 0.0):
                    fit_candidates(severity_task(cell, cells, events, model), settings.seed)
            except ModelError:
                names.append(cell.key.name)
        return names

    def _held(self, key: CellKey, settings: CapitalSettings) -> CellModel:
        rule = self.rules.model_of(key)
        choice: dict[str, Any] = {name: getattr(rule, name) for name in CHOICE_OF_MODEL}
        if chosen := self.cells.get(key.name):
            choice |= _severity_of(chosen, rule)
            if rule.frequency in (None, "auto"):
                choice["frequency"] = chosen.frequency
            if rule.preset == "dionne_dahen" and rule.frequency != "recent":
                choice["period"] = settings.model_of(key).period or chosen.period
        return replace(settings.model_of(key), **choice)


def _cells(events: LossEvents | None, settings: CapitalSettings) -> list[CellRows]:
    return [] if events is None else split_cells(events, settings.group_by)


def _severity_of(chosen: Chosen, rule: CellModel) -> dict[str, Any]:
    """The fields that turn `rule` into a statement of what it chose."""
    body, fields = chosen.pieces, dict[str, Any]()
    if rule.preset:
        if not body or "empirical" in body:  # Nothing was chosen, so the preset is the statement.
            return fields
        fields = {"preset": None, "breaks": chosen.breaks or None}
    if len(body) > 1 and (rule.tail or not rule.breaks):
        family: Any = body[-1]
        # An HKKP tail starts at the largest loss, wherever that is.
        body, fields["tail"] = body[:-1], rule.tail if family == "hkkp" else Tail(family, chosen.tail_threshold)
    if body and "empirical" not in body:
        fields |= {"families": tuple(dict.fromkeys(body)), "body": None}
    return fields
