"""A dataset's postings, as the Basel III standardised approach counts them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from decimal import localcontext

from sqlalchemy import Connection

from oprisk.diagnostics import Message, ModelWarning, Option, format_amount
from oprisk.formulas.loss_history import LossTable, Movement, loss_tables
from oprisk.formulas.regimes import Regime
from service.losses.columns import read_columns
from service.losses.coverage import observed_period
from service.losses.datasets import Dataset
from service.losses.postings import PostedLoss, iterate_postings
from service.losses.thresholds import threshold_steps
from service.losses.values import EXACT, quoted
from service.problems import Problem


def read_loss_tables(
    connection: Connection, dataset: Dataset, year: int, exclusions: Collection[str], regime: Regime
) -> tuple[tuple[LossTable, ...], list[ModelWarning]]:
    """Table OR1 at the threshold that applies, and then at the others."""
    if dataset.kind == "external":
        detail = f"Dataset {quoted(dataset.name)} holds other banks' losses. Name one of kind `internal` in `dataset`."
        raise Problem(422, "invalid_model", detail)
    years, warnings = _counted_years(connection, dataset, range(year - regime.window_years + 1, year + 1))
    events = _Events(iterate_postings(connection, dataset), exclusions, years)
    thresholds = list(dict.fromkeys((regime.loss_threshold, *regime.disclosure_thresholds)))
    with localcontext(EXACT):
        tables = loss_tables(events, years, thresholds)
    if unknown := events.unmatched_exclusions:
        detail = f"exclusions: there is no loss {quoted(min(unknown))} at revision {dataset.revision}. Check its id."
        raise Problem(422, "invalid_request", detail)

    if outside := events.losses_outside:
        message = f"{outside:,} of the losses have no posting in {years[0]} to {years[-1]}, and are left out."
        warnings.append(ModelWarning("outside_period", message))
    if below := tables[0].events_below_threshold:
        least = format_amount(regime.loss_threshold, 10)
        message = f"{below:,} of the events have a net total under {least}, and are left out."
        warnings.append(ModelWarning("below_threshold", message))
    settings, span = dataset.settings, (date(years[0], 1, 1), date(years[-1], 12, 31))
    cells = [{}, *(entry.labels for entry in settings.cell_thresholds)]
    collected_from = float(max(amount for cell in cells for _, amount in threshold_steps(settings, *span, cell)))
    if collected_from > regime.loss_threshold:
        message = (
            f"Some or all losses were collected only from {format_amount(collected_from, 10)}, but the rule counts "
            f"them from {format_amount(regime.loss_threshold, 10)}. The loss component is too low by whatever lies "
            "between."
        )
        warnings.append(ModelWarning("incomplete_losses", message))
    return tables, warnings


def _counted_years(connection: Connection, dataset: Dataset, window: range) -> tuple[range, list[ModelWarning]]:
    """The years of the window that were observed in full. An end that the dataset leaves open is a whole year."""
    first, last = dataset.settings.observed_from, dataset.settings.observed_to
    warnings = []
    if not (first and last):
        period = observed_period(dataset.settings, read_columns(connection, dataset))
        cure = Message("Set ", Option("observed_from"), " and ", Option("observed_to"), ".")
        if period is None:
            detail: str = Message(f"Dataset {quoted(dataset.name)} has no losses to show its years. ", cure)
            raise Problem(422, "no_losses", detail)
        first, last = first or date(period.first.year, 1, 1), last or date(period.last.year, 12, 31)
        message: str = Message(
            f"The dataset does not state its observed period in full, so it is taken to be {first} to {last}, the "
            "whole years of its losses. ",
            cure,
        )
        warnings.append(ModelWarning("assumed_period", message))
    whole = [year for year in window if first <= date(year, 1, 1) and date(year, 12, 31) <= last]
    if not whole:
        detail = (
            f"year: none of {window[0]} to {window[-1]} lies wholly in the observed period, {first} to {last}. "
            "Give another year, or leave out the dataset."
        )
        raise Problem(422, "invalid_request", detail)
    if whole[-1] != window[-1]:
        message = f"The observed period ends on {last}, so the losses of the years after {whole[-1]} do not count."
        warnings.append(ModelWarning("incomplete_losses", message))
    return range(whole[0], whole[-1] + 1), warnings


class _Events:
    """Iterates over events, each as its postings. A group of losses is one event, so groups are held until the end."""

    def __init__(self, losses: Iterable[PostedLoss], exclusions: Collection[str], years: range) -> None:
        self._losses, self._years = losses, years
        self.unmatched_exclusions = set(exclusions)
        self.losses_outside = 0

    def __iter__(self) -> Iterator[list[Movement]]:
        groups: defaultdict[str, list[Movement]] = defaultdict(list)
        for loss in self._losses:
            if excluded := loss.id in self.unmatched_exclusions:
                self.unmatched_exclusions.remove(loss.id)
            movements = [
                Movement(int(on[:4]), amount if kind == "loss" else -amount, excluded)
                for on, amount, kind in loss.postings
            ]
            # A near miss has no postings, and so none outside.
            if movements and not any(movement.year in self._years for movement in movements):
                self.losses_outside += 1
            elif loss.group_id:
                groups[loss.group_id] += movements
            else:
                yield movements
        yield from groups.values()
