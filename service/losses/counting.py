"""Which losses count, and for how much: the one rule behind models, summaries, Basel III and COREP.

A credit-boundary loss stays out. A rapid recovery reduces the gross loss. Losses with one `group_id` are one event.
Each posting belongs to the period in which it was booked.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from functools import cached_property

import numpy as np

from oprisk.data.screening import losses_counted
from oprisk.diagnostics import Message, ModelWarning, Option, format_amount
from oprisk.runtime.arrays import Flags, Floats, Integers, Labels
from service.losses.columns import Decimals, LossColumns
from service.losses.datasets import Dataset
from service.losses.postings import Postings, all_postings
from service.losses.values import EXACT, quoted
from service.problems import Problem

_RAPID_DAYS = Option("rapid_recovery_days")


@dataclass(frozen=True, eq=False)
class Events:
    """Which event each loss belongs to. An event is known by the row of its first loss."""

    numbers: Integers

    @classmethod
    def of(cls, group_ids: Labels) -> "Events":
        numbers, members = np.arange(len(group_ids)), np.flatnonzero(group_ids)
        first: dict[str, int] = {}
        numbers[members] = [first.setdefault(*each) for each in zip(group_ids[members], members.tolist(), strict=True)]
        return cls(numbers)

    @cached_property
    def firsts(self) -> Flags:
        is_first: Flags = self.numbers == np.arange(len(self.numbers))
        return is_first

    @cached_property
    def grouped(self) -> Flags:
        """The losses that share their event with another."""
        return self.any(~self.firsts)

    def sums(self, amounts: Decimals) -> Decimals:
        """For each loss, the sum over its event."""
        sums, later = amounts.copy(), ~self.firsts
        with localcontext(EXACT):
            np.add.at(sums, self.numbers[later], amounts[later])
        return sums[self.numbers]

    def any(self, marked: Flags) -> Flags:
        """For each loss, whether any of its event is marked."""
        return (np.bincount(self.numbers[marked], minlength=len(marked)) > 0)[self.numbers]

    def largest(self, amounts: Floats | Integers) -> Integers:
        """For each loss, the row of its event's largest. Of equal ones, the first."""
        members = np.flatnonzero(self.grouped)
        by_size = members[np.lexsort((-amounts[members], self.numbers[members]))]
        events, places = np.unique(self.numbers[by_size], return_index=True)
        largest = np.arange(len(amounts))
        largest[events] = by_size[places]
        return largest[self.numbers]


@dataclass
class Omissions:
    """What a figure leaves out, and why. Each loss is counted under the first reason that fits it."""

    dataset: Dataset
    remaining: Flags
    """The losses that bear on the figure, and are not left out so far."""
    warnings: list[ModelWarning] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def leave_out(self, losses: Flags, amounts: Floats, code: str, reason: str) -> None:
        if (rows := self.remaining & losses).any():
            total = f" ({self.money(gross)} gross)" if (gross := amounts[rows].sum()) > 0 else ""
            start = f"{losses_counted(int(rows.sum()))} left out{total} for "
            self.add(rows, ModelWarning(code, Message(start, reason, ".")))

    def add(self, rows: Flags, warning: ModelWarning) -> None:
        self.warnings.append(warning)
        self.counts[warning.code] += int(rows.sum())
        self.remaining = self.remaining & ~rows

    def money(self, amount: float | Decimal) -> str:
        return f"{self.dataset.currency} {format_amount(float(amount), 12)}"

    def credit_boundary(self, losses: LossColumns, rows: Flags, cure: str = "") -> None:
        reason = Message("being on the credit boundary, where credit risk's capital covers it", cure)
        self.leave_out(rows, losses.amounts, "credit_boundary", reason)

    def rapid_recoveries(self, rapid: Floats, is_gone: Flags) -> None:
        """`rapid` is what came off each loss, and `is_gone` marks those of which nothing is left."""
        soon = Message(f"within {self.dataset.settings.rapid_recovery_days} working days (", _RAPID_DAYS, ")")
        self.leave_out(is_gone & (rapid > 0), rapid, "rapid_recovery", Message("coming back in full ", soon))
        if (reduced := self.remaining & (rapid > 0)).any():
            total = self.money(rapid[reduced].sum())
            start = f"{losses_counted(int(reduced.sum()))} reduced by the {total} that came back "
            self.warnings.append(ModelWarning("rapid_recovery", Message(start, soon, ".")))


@dataclass(frozen=True, eq=False)
class Ledger:
    """A bank's own losses as its supervisor counts them, whatever the observed period."""

    dataset: Dataset
    losses: LossColumns
    events: Events
    postings: Postings
    """Of the losses that count."""
    credit_postings: Postings

    @classmethod
    def of(cls, dataset: Dataset, losses: LossColumns) -> "Ledger":
        if dataset.kind == "external":
            detail = f"Dataset {quoted(dataset.name)} holds other banks' losses. Name a dataset of kind `internal`."
            raise Problem(422, "invalid_model", detail)
        postings = all_postings(losses, dataset.settings.rapid_recovery_days)
        credit = losses.credit_boundary[postings.rows]
        return cls(dataset, losses, Events.of(losses.group_ids), postings.take(~credit), postings.take(credit))

    def stand_in_warnings(self, counted: Flags) -> Iterator[ModelWarning]:
        if (rows := np.flatnonzero(counted & ~self.losses.is_accounted)).size:
            yield ModelWarning(
                "stand_in_dates",
                f"{losses_counted(len(rows))} dated by discovery or occurrence, such as "
                f"{quoted(self.losses.ids[rows[0]])}. The rules go by the accounting date, which may lie in a later "
                "year. Give `accounted_on`.",
            )

    def year_only_warnings(self, counted: Postings, taken_for: str) -> Iterator[ModelWarning]:
        if (rows := np.unique(counted.rows[counted.year_only])).size:
            yield ModelWarning(
                "year_only_dates",
                f"{losses_counted(len(rows))} dated by the year alone, in whole or in part, such as "
                f"{quoted(self.losses.ids[rows[0]])}. That was taken for {taken_for}. Give full dates.",
            )
