"""The second pass over a file: each batch of cells becomes losses, errors, and rows left out."""

from collections import Counter
from collections.abc import Iterator, Sequence, Set
from decimal import Decimal
from itertools import compress
from operator import itemgetter
from typing import Any

from oprisk.diagnostics import Message, ModelWarning
from service.imports.batch import Batch, Memo
from service.imports.date_doubts import LossDates
from service.imports.fields import CATEGORY_FIELDS, FieldReader, Fields
from service.imports.identity import Identities
from service.imports.money import failed_formula
from service.imports.non_losses import NonLosses, Reason
from service.imports.options import DATE_FIELDS, FieldName
from service.imports.parts import Part
from service.imports.postings import with_postings
from service.imports.results import MAX_LISTED, IgnoredRow
from service.imports.scan import ScannedFile, label_test
from service.imports.sides import Sides
from service.imports.units import not_applied
from service.imports.values.words import is_blank
from service.losses import values
from service.losses.datasets import Dataset
from service.losses.rates import Rates
from service.losses.rows import LossRow, PlainRow
from service.problems import Fault

_CURRENCY = itemgetter(LossRow._fields.index("currency"))


class Conversion:
    def __init__(self, file: ScannedFile, dataset: Dataset, rates: Rates, rated: set[str]) -> None:
        """`rated` names the currencies that have rates.

        Their rates are read now, before writing takes the connection.
        """
        for currency in rated:
            rates.rate(currency, f"{values.LAST_YEAR}-12-31")
        self.rejected = 0
        self.errors: list[Fault] = []
        self.ignored = 0
        self.ignored_rows: list[IgnoredRow] = []
        self.currencies: Counter[str | None] = Counter()
        self.unknown_labels: dict[str, Counter[str]] = {field: Counter() for field in CATEGORY_FIELDS}
        self.identities = Identities()
        self._file, self._dataset, self._rated = file, dataset, rated
        self._rates: Memo[tuple[str | None, str | None], object] = Memo(
            lambda key: key[1] and rates.rate(key[0], key[1])
        )
        self._dates = LossDates()
        self._other_side: list[str] = []
        """The amounts of the rows that are not on the loss side."""
        self._warnings: list[ModelWarning] = []

    def losses(self) -> Iterator[Sequence[PlainRow]]:
        """The good rows, batch by batch."""
        parts = self._file.parts
        for position, part in enumerate(parts):
            reader = FieldReader(self._file, part, self._dataset, self._rated)
            adds_up = part.sides is None and part.layout.continues is None
            knows = label_test(self._dataset.settings.aliases)
            non_losses = NonLosses(part.layout, part.last_loss_row, knows, adds_up=adds_up)
            foreign_before = self.currencies.total() - self.currencies[None]
            for batch in part.table.reread(position, len(parts)):
                yield self._convert(batch, part, reader, non_losses)
            is_foreign = self.currencies.total() - self.currencies[None] > foreign_before
            self._warnings += part.named(
                [*non_losses.warnings, *_part_warnings(part, reader, self._dataset.currency, is_foreign)]
            )

    def warnings(self) -> Iterator[ModelWarning]:
        yield from self._warnings
        if self._other_side:
            yield ModelWarning(
                "other_side_left_out",
                f"{len(self._other_side):,} of the rows, whose amounts add up to "
                f"{values.exact_sum(map(Decimal, self._other_side)):,f}, are not on the side of the losses and were "
                "left out. The losses that they reverse or recover stand in full: post them to those losses.",
            )
        yield from self._dates.warnings()

    def _convert(self, batch: Batch, part: Part, reader: FieldReader, non_losses: NonLosses) -> list[PlainRow]:
        fields = reader.read(batch)
        dates = [fields[field] for field in DATE_FIELDS if field in batch]
        days = _first_given(dates or [fields["accounted_on"]])
        if "postings" in batch:
            self._apply_postings(batch, fields, days)
        amounts = fields["gross_amount"]
        if self._file.options.date:
            left_out = non_losses.find_rows_without_dates(batch, amounts)
        else:
            left_out = non_losses.find_rows(batch, amounts, _undated(days, amounts))
        if part.sides:
            self._leave_out_other_side(batch, part.sides, amounts, left_out)
        for place, reason in sorted(left_out.items()):
            batch.faults.pop(place, None)
            if reason != "empty":
                self.ignored += 1
                if len(self.ignored_rows) < MAX_LISTED:
                    self.ignored_rows.append(IgnoredRow(sheet=batch.sheet, row=batch.rows[place], reason=reason))
        self._require_essentials(batch, fields, days, left_out.keys())
        fields["id"] = self.identities.assign(batch, reader.identifying(batch, fields), days, left_out.keys())
        self._count_faults(batch)
        kept = [True] * len(batch)
        for place in (*batch.faults, *left_out):
            kept[place] = False
        self._dates.add(batch, days, dates, kept)
        rows: list[PlainRow] = list(compress(zip(*fields.values(), strict=True), kept))
        self.currencies.update(map(_CURRENCY, rows))
        return rows

    def _leave_out_other_side(
        self, batch: Batch, sides: Sides, amounts: Sequence[str | None], left_out: dict[int, Reason]
    ) -> None:
        memo = Memo(sides.is_loss)
        for place, cell in enumerate(batch.cells[sides.index]):
            # In a row that split wrongly, the cell may be another column's.
            if memo[cell] or place in left_out or any(fault.field is None for fault in batch.faults.get(place, ())):
                continue
            if cell in memo.failures:
                batch.flag(place, None, memo.failures[cell])
            else:
                left_out[place] = "other_side"
                self._other_side.append(amounts[place] or "0")

    def _count_faults(self, batch: Batch) -> None:
        for place in sorted(batch.faults)[: MAX_LISTED - len(self.errors)]:
            self.errors = [*self.errors, *batch.faults_at(place)][:MAX_LISTED]
        self.rejected += len(batch.faults)
        for place, faults in batch.faults.items():
            for field, _ in faults if faults[0].field else ():
                if field in CATEGORY_FIELDS and not failed_formula(label := batch.cell(field, place)):
                    self.unknown_labels[field][label[: values.MAX_UNIT_LENGTH]] += 1

    def _apply_postings(self, batch: Batch, fields: Fields, days: list[str | None]) -> None:
        for place, cell in enumerate(batch["postings"]):
            if not cell or is_blank(cell) or place in batch.faults:
                continue
            try:
                loss = with_postings(LossRow._make(column[place] for column in fields.values()), cell, self._file.scale)
            except ValueError as error:
                batch.flag(place, "postings", str(error))
                continue
            for column, value in zip(fields.values(), loss, strict=True):
                column[place] = value
            days[place] = loss.day or None

    def _require_essentials(self, batch: Batch, fields: Fields, days: list[str | None], left_out: Set[int]) -> None:
        """Flag the rows that lack an amount, a date, or the rate of their foreign currency."""
        date_field = next((field for field in DATE_FIELDS if field in batch), DATE_FIELDS[0])
        needs: list[tuple[FieldName, Sequence[FieldName], list[Any], str]] = [
            ("gross_amount", ["gross_amount"], fields["gross_amount"], "has no amount. Give one; 0 is a near miss."),
            (date_field, DATE_FIELDS, days, "has no date. Give a day, a month or a year."),
        ]
        for field, sources, column, lack in needs:
            for place, value in enumerate(column) if None in column else ():
                if value is None and place not in left_out:
                    flagged = {fault.field for fault in batch.faults.get(place, ())}
                    if flagged.isdisjoint((*sources, "postings")):
                        batch.flag(place, field, f"The loss {lack}")
        if any(fields["currency"]):
            wanted = list(zip(fields["currency"], days, strict=True))
            for place in left_out:
                wanted[place] = (None, None)
            field = "currency" if "currency" in batch else "gross_amount"
            batch.read(field, wanted, self._rates)


def _part_warnings(part: Part, reader: FieldReader, home: str, is_foreign: bool) -> Iterator[ModelWarning]:
    if reader.texts.zero_groups:
        yield ModelWarning(
            "group_zero",
            f"The group_id 0, on {reader.texts.zero_groups:,} of the rows, was taken to mean no group. "
            "If those losses are one event, give their group another id.",
        )
    if other := next((each for each in part.currencies_nearby if home not in each.unit.currencies), None):
        yield not_applied(other)
    if is_foreign and part.currency_inference:
        yield ModelWarning(
            "currency_inferred", Message("Some losses are in a foreign currency. ", part.currency_inference)
        )


def _undated(days: Sequence[str | None], amounts: Sequence[str | None]) -> set[int]:
    """The places of the rows with no date. A month with no amount, as at the foot of a report, dates nothing."""
    if None not in days and None not in amounts:
        return set()
    return {place for place, day in enumerate(days) if day is None or (len(day) == 7 and amounts[place] is None)}


def _first_given(columns: list[list[Any]]) -> list[Any]:
    merged, *others = columns
    for other in others if None in merged else ():
        merged = [first or second for first, second in zip(merged, other, strict=True)]
    return list(merged)
