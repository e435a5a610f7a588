"""A cell's losses against its model: tail, Q-Q, mean-excess and Hill plots."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from oprisk.capital.cells.choice import DEFAULT_FAMILIES
from oprisk.capital.cells.grouping import from_threshold, observed_years, split_cells
from oprisk.capital.settings import Grouping
from oprisk.capital.sources.plans import CellPlan, plan_cells
from oprisk.data.events import LossEvents
from oprisk.diagnostics import ModelError
from oprisk.fitting import Sample, qq_points, tail_points
from oprisk.runtime.arrays import Floats, Integers
from oprisk.severity import Severity, severity_from_dict
from oprisk.tails import hill_curve, mean_excess_curve
from service.calculations.capital_run.request import CapitalOptions
from service.reports.document import Chart, Colour, Series
from service.reports.kinds.plots import index_plot, mean_excess_plot, qq_plot, tail_plot
from service.reports.stored import Record
from service.reports.wording import humanise

_POINTS = 80
_POINTS_ON_A_LINE = 30
_COLOURS: tuple[Colour, ...] = ("second", "third", "fourth", "fifth")
_STYLES: tuple[Literal["dashes", "short_dashes"], ...] = ("dashes", "short_dashes")
_RIVAL_LOOKS = [(style, colour) for style in _STYLES for colour in _COLOURS]
_FAMILY_LOOKS = dict(zip(DEFAULT_FAMILIES, _RIVAL_LOOKS, strict=False))


class Diagnostics:
    def __init__(self, events: LossEvents | None, settings: Record, currency: str | None) -> None:
        self._events, self._currency = events, currency
        group_by: Sequence[Grouping] = ["event_type"] if settings["group_by"] is None else settings["group_by"]
        self._rows = {cell.key.name: cell.rows for cell in split_cells(events, group_by)} if events else {}
        self._plans = _plans(events, settings) if events else {}
        self._drawn: dict[str, list[Chart]] = {}

    def only_leans(self, cell: Record) -> bool:
        """Whether the severity is the cell's own smooth curve, to which a pool at most lends."""
        plan = self._plans.get(cell["name"])
        return bool(cell["tail"]) and not (plan and plan.model.minimum_losses)

    def rate_and_size(self, cell: Record) -> tuple[float, float] | None:
        """Collected losses a year, and their mean."""
        if self._events is None or cell["name"] not in self._rows:
            return None
        amounts = self._events.amounts[self._rows[cell["name"]]]
        return len(amounts) / observed_years(self._events), float(amounts.mean())

    def own_losses(self, cell: Record) -> LossEvents | None:
        return self._events.take(self._rows[cell["name"]]) if self._events and cell["name"] in self._rows else None

    def plots(self, cell: Record) -> list[Chart]:
        """The plots of the losses that the severity was fitted to: the cell's own or its pool's, less any set apart."""
        names = self._pool(cell) or [cell["name"]]
        rows = [each for name in names for each in self._fitted_rows(name, None if self._pool(cell) else cell)]
        if self._events is None or not rows:
            return []
        # The cells of a pool mostly share one fit.
        fit = repr((names, cell["threshold"], [each["severity"] for each in cell.parts("candidates")]))
        if fit not in self._drawn:
            losses = from_threshold(self._events.take(np.concatenate(rows)), cell["threshold"])
            self._drawn[fit] = self._draw(losses, cell) if len(losses) else []
        return self._drawn[fit]

    def _pool(self, cell: Record) -> list[str]:
        return [] if self.only_leans(cell) else cell["pool.cells"] or []

    def _fitted_rows(self, name: str, own: Record | None) -> list[Integers]:
        if (plan := self._plans.get(name)) is None:
            return [self._rows[name]] if name in self._rows else []
        strata = plan.strata
        if own and len(strata) > 1:
            # Each threshold's losses have a severity of their own, and the candidates are those of one of them.
            with suppress(ModelError):
                start = stored_severity(_chosen(own)["severity"]).support[0]
                strata = (min(strata, key=lambda each: abs(each.threshold - start)),)
        return [plan.rows[each.rows[each.is_fitted]] for each in strata]

    def _draw(self, losses: LossEvents, cell: Record) -> list[Chart]:
        charts = []
        # Too few losses for a plot, or a model in a form that is no longer read, leave the others standing.
        with suppress(ModelError):
            charts += self._against_the_model(Sample(losses.amounts, losses.thresholds, censored=losses.censored), cell)
        complete = losses.amounts[losses.amounts >= losses.thresholds.max()]
        with suppress(ModelError):
            charts.append(
                mean_excess_plot([Record(vars(each)) for each in mean_excess_curve(complete)], self._currency)
            )
        with suppress(ModelError):
            charts.append(index_plot("Hill", [Record(vars(each)) for each in hill_curve(complete)]))
        return charts

    def _against_the_model(self, sample: Sample, cell: Record) -> list[Chart]:
        candidates, chosen = cell.parts("candidates"), _chosen(cell)
        severity = stored_severity(
            chosen["severity"] or cell["severity"] or next(iter(cell.parts("parts")), chosen)["severity"]
        )
        amounts = np.geomspace(sample.smallest, 2 * sample.largest, _POINTS_ON_A_LINE)
        # A family keeps its look from cell to cell, and the other candidates take the looks that are left.
        shown = [each for each in candidates if each["severity"] and not (each["selected"] or each["dropped"])]
        looks = {name: look for name, look in _FAMILY_LOOKS.items() if any(each["name"] == name for each in shown)}
        lines, spare = [], cycle(look for look in _RIVAL_LOOKS if look not in looks.values())
        for rival in shown:
            curve = _survival(stored_severity(rival["severity"]), amounts)
            lines.append(Series(humanise(rival["name"]), curve, *(looks.get(rival["name"]) or next(spare))))
        lines.append(Series(f"{humanise(chosen['name']) or 'Model'} (used)", _survival(severity, amounts)))
        observed = [(point.amount, point.empirical) for point in tail_points(severity, sample, _POINTS)]
        quantiles = [(point.fitted, point.empirical) for point in qq_points(severity, sample, _POINTS)]
        return [
            tail_plot(observed, lines, self._currency),
            qq_plot(
                [Series("The pool's losses" if self._pool(cell) else "Losses", quantiles, "dots", "ink")],
                self._currency,
            ),
        ]


def _plans(events: LossEvents, settings: Record) -> dict[str, CellPlan]:
    """Which losses the run fitted. A run whose model has no `heaps` is of a version that fitted them all."""
    if settings["model.heaps"] is None:
        return {}
    asked = {name: settings[name] for name in ("dataset", "group_by", "model", "overrides")}
    try:
        plans, _ = plan_cells(events, CapitalOptions.model_validate(asked).build())
    except (ValidationError, ModelError):
        return {}
    return {plan.key.name: plan for plan in plans}


def _chosen(cell: Record) -> Record:
    return next((each for each in cell.parts("candidates") if each["selected"]), Record(None))


def stored_severity(stated: Mapping[str, Any] | None) -> Severity:
    try:
        return severity_from_dict(stated or {})
    except (KeyError, TypeError) as error:
        raise ModelError("The stored severity is incomplete.") from error


def _survival(severity: Severity, amounts: Floats) -> list[tuple[float, float]]:
    return list(zip(amounts.tolist(), severity.survival(amounts).tolist(), strict=True))
