"""From one run to another in three steps, each of which changes one thing.

    step       data      settings   choice of model
    before     earlier   earlier    earlier
    data       later     earlier    earlier
    settings   later     later      earlier
    model      later     later      later

Where the earlier settings cannot be applied to the later data, the first two steps change places.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from oprisk.attribution.fixed_model import Choices, Chosen
from oprisk.attribution.split import Cause, Split, split_change
from oprisk.capital import CapitalSettings, run_capital
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.runtime.work import stage

CellStatus = Literal["kept", "appeared", "vanished", "passing"]

_ILL_FITTING = {"poor_fit", "boundary_fit", "infinite_mean"}
_MOST_NAMED = 5


@dataclass(frozen=True)
class Figures:
    """Capital, by level."""

    total: Mapping[float, float]
    cells: Mapping[str, Mapping[float, float]]


@dataclass(frozen=True, eq=False)
class Run:
    settings: CapitalSettings
    figures: Figures
    chosen: Mapping[str, Chosen]
    digest: Hashable
    """Of the losses as it read them."""


@dataclass(frozen=True, eq=False)
class Losses:
    events: LossEvents | None
    external: LossEvents | None
    digest: Hashable


AnyRun = TypeVar("AnyRun", bound=Run)


@dataclass(frozen=True)
class Change(Split):
    level: float
    level_before: float


@dataclass(frozen=True)
class CellChange:
    name: str
    status: CellStatus
    measures: tuple[Change, ...]


@dataclass(frozen=True)
class Comparison:
    order: tuple[Cause, ...]
    total: tuple[Change, ...]
    diversification: tuple[Change, ...]
    """The total less the sum of the cells."""
    cells: tuple[CellChange, ...]
    warnings: tuple[ModelWarning, ...]


@dataclass(frozen=True)
class _Step:
    figures: Figures
    freed: Sequence[str] = ()
    """Cells whose earlier model could not be held."""
    ill_fitting: Sequence[str] = ()
    """Cells that it no longer suits."""


@dataclass(frozen=True, eq=False)
class _Stepper:
    """Runs the bank with the earlier choice of model, and never twice on the same inputs."""

    choices: Choices
    check_simulation: Callable[[float], None] | None
    done: list[tuple[object, _Step]] = field(default_factory=list)

    def step(self, losses: Losses, settings: CapitalSettings) -> _Step:
        try:
            return self._run(losses, settings, [])
        except ModelError:
            if not (free := self.choices.unfittable(settings, losses.events)):
                raise
        return self._run(losses, settings, free)

    def _run(self, losses: Losses, settings: CapitalSettings, free: Sequence[str]) -> _Step:
        held = self.choices.held_in(settings, losses.events, free)
        for inputs, step in self.done:
            if inputs == (losses.digest, held):
                return step
        run = run_capital(losses.events, held, external_events=losses.external, check_simulation=self.check_simulation)
        figures = Figures(
            {measure.level: measure.capital for measure in run.total.measures},
            {cell.name: {measure.level: measure.capital for measure in cell.measures} for cell in run.cells},
        )
        ill_fitting = [
            cell.name for cell in run.cells if any(warning.code in _ILL_FITTING for warning in cell.warnings)
        ]
        self.done.append(((losses.digest, held), _Step(figures, free, ill_fitting)))
        return self.done[-1][1]


def compare_runs(
    before: AnyRun,
    after: AnyRun,
    read: Callable[[AnyRun, AnyRun], Losses],
    check_simulation: Callable[[float], None] | None = None,
) -> Comparison:
    """Capital's change at each level that the runs share or, if they share none, between their highest.

    `read` gives one run's losses as a second run's settings would read them.
    """
    stepper = _Stepper(Choices(before.settings, before.chosen), check_simulation)

    def step(data: AnyRun, settings: AnyRun) -> _Step:
        losses = read(data, settings)
        if settings is before and losses.digest == before.digest:
            return _Step(before.figures)
        return stepper.step(losses, settings.settings)

    with stage(0.5):
        second = step(after, after)
    order: tuple[Cause, ...] = ("data", "settings", "model")
    warnings = []
    try:
        with stage(0.5):
            first = step(after, before)
    except ModelError as refusal:
        order, first = ("settings", "data", "model"), _settings_first(lambda: step(before, after), refusal)
        message = f"The earlier settings do not apply to the later data, so the settings were changed first. {refusal}"
        warnings.append(ModelWarning("settings_changed_first", message))

    path = [before.figures, first.figures, second.figures, after.figures]
    shared = [level for level in after.figures.total if level in before.figures.total]
    pairs = [(level, level) for level in shared] or [(max(before.figures.total), max(after.figures.total))]

    def changes(figure: Callable[[Figures, float], float], is_remainder: bool = False) -> tuple[Change, ...]:
        found = []
        for earlier, later in pairs:
            levels = [earlier, earlier if order[0] == "data" else later, later, later]
            scale = max(before.figures.total[earlier], after.figures.total[later]) if is_remainder else 0.0
            split = split_change(list(map(figure, path, levels)), order, scale)
            found.append(Change(**vars(split), level=later, level_before=earlier))
        return tuple(found)

    def cell_change(name: str) -> CellChange:
        measures = changes(lambda figures, level: figures.cells[name][level] if name in figures.cells else 0.0)
        if name in before.figures.cells and name in after.figures.cells:
            return CellChange(name, "kept", measures)
        was, is_now = name in before.figures.cells, name in after.figures.cells
        return CellChange(name, "appeared" if is_now else "vanished" if was else "passing", measures)

    cells = tuple(map(cell_change, sorted({name for figures in path for name in figures.cells})))
    warnings += _fixed_model_warnings([first, second], cells)
    warnings += _setting_warnings(before.settings, after.settings, pairs[0])
    total = changes(lambda figures, level: figures.total[level])
    return Comparison(order, total, changes(_diversification, is_remainder=True), cells, tuple(warnings))


def _settings_first(step: Callable[[], _Step], refusal: ModelError) -> _Step:
    try:
        return step()
    except ModelError as second_refusal:
        raise ModelError(
            "Neither run's settings apply to the other's data, so the two causes cannot be told apart. "
            "Compare each run with one in between, whose settings suit both. "
            f"The earlier settings: {refusal} The later: {second_refusal}",
            code="runs_not_comparable",
        ) from None


def _diversification(figures: Figures, level: float) -> float:
    total = figures.total[level]
    added = math.fsum(cell[level] for cell in figures.cells.values())
    return 0.0 if math.isclose(total, added, rel_tol=1e-12) else total - added


def _named(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")


def _fixed_model_warnings(steps: Sequence[_Step], cells: Sequence[CellChange]) -> Iterator[ModelWarning]:
    if freed := sorted({name for step in steps for name in step.freed}):
        message = (
            f"The earlier model of {_named(freed)} cannot be fitted to the later data or settings. "
            "It was chosen afresh, so that change of model counts under data or settings."
        )
        yield ModelWarning("model_not_held", message)
    opposed = {
        cell.name
        for cell in cells
        if any(abs(each.model) > abs(each.change) and abs(each.model) > 0.1 * each.after for each in cell.measures)
    }
    if ill_fitting := sorted(opposed.intersection(name for step in steps for name in step.ill_fitting)):
        message = (
            f"The earlier model of {_named(ill_fitting)} suits the later losses badly. Its parts offset each other, "
            "and say less than their sum."
        )
        yield ModelWarning("offsetting_parts", message)


def _setting_warnings(
    before: CapitalSettings, after: CapitalSettings, levels: tuple[float, float]
) -> Iterator[ModelWarning]:
    if before.group_by != after.group_by:
        message = (
            "The runs group their losses into different cells. The earlier cells vanish and the later ones appear "
            "under settings, which so includes the choice of the new cells' models."
        )
        yield ModelWarning("different_grouping", message)
    if levels[0] != levels[1]:
        message = (
            f"The runs share no level, so capital at {levels[0]} is compared with capital at {levels[1]}. "
            "The change of level counts under settings."
        )
        yield ModelWarning("different_levels", message)
