"""A dataset's postings, as the Basel III standardised approach counts them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from decimal import localcontext
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from oprisk.data.financial_years import FinancialYears
from oprisk.diagnostics import Message, ModelWarning, Option, format_amount
from oprisk.formulas.exclusions import check_exclusion
from oprisk.formulas.loss_history import LossTable, Movement, loss_tables
from oprisk.formulas.regimes import Regime
from oprisk.runtime.arrays import Integers
from oprisk.runtime.work import checkpoint
from service.formulas.basel3_result import ExclusionResult
from service.formulas.exclusions import Exclusion, exclusion_warnings, find_excluded
from service.losses.columns import read_columns
from service.losses.counting import Ledger, Omissions
from service.losses.coverage import observed_period, outlying_warning, stated_period
from service.losses.datasets import Dataset
from service.losses.postings import BOOKED, Kind, Postings
from service.losses.thresholds import ThresholdRules
from service.losses.values import EXACT, quoted
from service.problems import Problem

_BATCH = 20_000


@dataclass(frozen=True)
class RegisterLosses:
    tables: tuple[LossTable, ...]
    """OR1 at the threshold that applies, and then at the others."""
    exclusions: list[ExclusionResult]
    warnings: list[ModelWarning]


def read_register_losses(
    connection: Connection, dataset: Dataset, year: int, exclusions: Sequence[str | Exclusion], regime: Regime
) -> RegisterLosses:
    ledger, calendar = Ledger.of(dataset, read_columns(connection, dataset)), dataset.settings.financial_years
    losses, postings = ledger.losses, ledger.postings.take(ledger.postings.of(*BOOKED))
    omissions = Omissions(dataset, losses.credit_boundary | postings.touch(postings.of(*BOOKED), len(losses)))
    years = _counted_years(ledger, range(year - regime.window_years + 1, year + 1), omissions)
    booked_in = calendar.of(postings.dates, postings.year_only)
    inside = (booked_in >= years[0]) & (booked_in <= years[-1])
    omissions.credit_boundary(losses, losses.credit_boundary)
    outside = ~postings.touch(inside, len(losses))
    omissions.leave_out(outside, losses.amounts, "outside_period", f"having no posting in {years[0]} to {years[-1]}")

    excluded, warnings = find_excluded(ledger, exclusions)
    numbers = ledger.events.numbers[postings.rows]
    thresholds = list(dict.fromkeys((regime.loss_threshold, *regime.disclosure_thresholds)))
    with localcontext(EXACT):
        events = _events(postings.take(inside), numbers[inside], booked_in[inside], excluded)
        tables = loss_tables((movements for _, movements in events), years, thresholds)
        chosen = np.isin(numbers, list(excluded))
        histories = dict(_events(postings.take(chosen), numbers[chosen], booked_in[chosen], excluded))
        lowest = min(tables, key=lambda table: table.threshold)
        results = [
            ExclusionResult.model_validate(
                vars(check_exclusion(histories.get(number, []), lowest, regime, divested=event.asked.divested))
                | {**event.asked.model_dump(), "loss_ids": event.loss_ids}
            )
            for number, event in excluded.items()
        ]

    warnings += [warning for result in results for warning in exclusion_warnings(result, regime)]
    warnings += _threshold_warnings(dataset, tables[0], years)
    warnings += ledger.stand_in_warnings(omissions.remaining)
    if calendar != FinancialYears():
        warnings += ledger.year_only_warnings(postings.take(inside), "the financial year that ends in it")
    return RegisterLosses(tables, results, [*omissions.warnings, *warnings])


def _events(
    postings: Postings, numbers: Integers, years: Integers, excluded: Collection[int]
) -> Iterator[tuple[int, list[Movement]]]:
    """Each event's number, and its postings in order of date."""
    order = np.lexsort((postings.kinds == Kind.LOSS, postings.dates, numbers))
    amounts = np.negative(postings.amounts, out=postings.amounts.copy(), where=postings.kinds != Kind.LOSS)[
        order
    ].tolist()
    events, booked_in = numbers[order].tolist(), years[order].tolist()
    starts = np.flatnonzero(np.diff(numbers[order], prepend=-1)).tolist()
    for count, (start, end) in enumerate(pairwise([*starts, len(order)])):
        if count % _BATCH == 0:
            checkpoint()
        is_excluded = events[start] in excluded
        yield events[start], [Movement(booked_in[place], amounts[place], is_excluded) for place in range(start, end)]


def _counted_years(ledger: Ledger, window: range, omissions: Omissions) -> range:
    """The years of the window that were observed in full. An end that the dataset leaves open is a whole year."""
    settings, losses = ledger.dataset.settings, ledger.losses
    first, last, calendar = settings.observed_from, settings.observed_to, settings.financial_years
    if not (first and last):
        period = observed_period(settings, losses, losses.amounts > 0)
        cure = Message("Set ", Option("observed_from"), " and ", Option("observed_to"), ".")
        if period is None:
            detail: str = Message(f"Dataset {quoted(ledger.dataset.name)} has no losses to show its years. ", cure)
            raise Problem(422, "no_losses", detail)
        dated, inside = (losses.amounts > 0) & stated_period(settings).holds(losses), period.holds(losses)
        years = calendar.of(losses.dates, losses.year_only)[dated & inside]
        first, last = first or calendar.first_day(int(years.min())), last or calendar.last_day(int(years.max()))
        message: str = Message(
            f"The dataset does not state its observed period in full, so it is taken to be {first} to {last}, the "
            "whole years of its losses. ",
            cure,
        )
        omissions.warnings.append(ModelWarning("assumed_period", message))
        # An old loss still counts for what was booked in the period.
        has_postings = ledger.postings.touch(ledger.postings.between(first, last), len(losses))
        if (outlying := dated & ~inside & ~has_postings).any():
            omissions.add(outlying, outlying_warning(period, losses, np.flatnonzero(outlying)))
    whole = [year for year in window if first <= calendar.first_day(year) and calendar.last_day(year) <= last]
    if not whole:
        detail = (
            f"year: none of {window[0]} to {window[-1]} lies wholly in the observed period, {first} to {last}. "
            "Give another year, or leave out the dataset."
        )
        raise Problem(422, "invalid_request", detail)
    if whole[-1] != window[-1]:
        message = f"The observed period ends on {last}, so the losses of the years after {whole[-1]} do not count."
        omissions.warnings.append(ModelWarning("incomplete_losses", message))
    return range(whole[0], whole[-1] + 1)


def _threshold_warnings(dataset: Dataset, table: LossTable, years: range) -> Iterator[ModelWarning]:
    least, calendar = format_amount(table.threshold, 10), dataset.settings.financial_years
    if below := table.events_below_threshold:
        yield ModelWarning(
            "below_threshold", f"{below:,} of the events have a net total under {least}, and are left out."
        )
    rules = ThresholdRules(dataset.settings, calendar.first_day(years[0]), calendar.last_day(years[-1]))
    collected_from = float(max(amount for cell in rules.cells for _, amount in rules.steps(cell)))
    if collected_from > table.threshold:
        message = (
            f"Some or all losses were collected only from {format_amount(collected_from, 10)}, but the rule counts "
            f"them from {least}. The loss component is too low by whatever lies between."
        )
        yield ModelWarning("incomplete_losses", message)
