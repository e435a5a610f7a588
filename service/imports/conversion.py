"""The second pass over a file: each batch of cells becomes losses, errors, and rows left out."""

from collections import Counter
from collections.abc import Iterator, Sequence, Set
from functools import partial
from operator import itemgetter
from typing import Any

from oprisk.data.categories import TAXONOMIES, UNASSIGNED
from oprisk.diagnostics import ModelWarning, Option
from service.database import utc_now
from service.imports.batch import Batch, Memo
from service.imports.files.delimited import DelimitedText
from service.imports.files.sheet import cell_text
from service.imports.identity import Identities
from service.imports.money import Currencies, Signs, failed_formula, read_amounts
from service.imports.non_losses import NonLosses
from service.imports.options import AMOUNT_FIELDS, DATE_FIELDS, ORIGINAL_FIELDS, FieldName
from service.imports.postings import with_postings
from service.imports.results import MAX_LISTED, IgnoredRow
from service.imports.scan import ScannedFile, label_test
from service.imports.texts import Texts
from service.imports.values.booleans import read_boolean
from service.imports.values.dates import readings_of, without_times
from service.imports.values.words import is_blank
from service.losses import values
from service.losses.datasets import Dataset
from service.losses.rates import Rates
from service.losses.rows import BOOLEAN_FIELDS, LABEL_FIELDS, LossRow, PlainRow
from service.problems import Fault, invalid_value

Fields = dict[str, list[Any]]
"""A batch's values, by field and then by place."""

_TEXT_FIELDS = ("id", "unit", "group_id", "description", *LABEL_FIELDS)
_CATEGORY_FIELDS: tuple[FieldName, ...] = ("business_line", "event_type")
_CURRENCY = itemgetter(LossRow._fields.index("currency"))
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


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
        self.identities = Identities()
        self.scale = file.units.scale(file.options.scale)
        self._file, self._currencies = file, Currencies(dataset.currency, file.units, file.options, rated)
        self._rates: Memo[tuple[str | None, str | None], object] = Memo(
            lambda key: key[1] and rates.rate(key[0], key[1])
        )
        self._memos: dict[FieldName, Memo[str, str | None]] = {
            **{
                field: Memo(partial(self._read_day, file.formats.date_orders.get(field, "dmy")))
                for field in DATE_FIELDS
            },
            **{field: Memo(partial(self._read_category, field)) for field in _CATEGORY_FIELDS},
        }
        self._booleans = Memo(read_boolean)
        self._aliases = dataset.settings.aliases
        self._texts = Texts(exact=file.columns.is_export, escaped=isinstance(file.layout.sheet, DelimitedText))
        self._non_losses = NonLosses(file.layout, file.last_loss_row, label_test(self._aliases))
        self._latest_day = ""

    def losses(self) -> Iterator[Sequence[PlainRow]]:
        """The good rows, batch by batch."""
        for batch in self._file.table.reread():
            fields = self._read_fields(batch)
            days = _first_given([fields[field] for field in DATE_FIELDS if field in batch] or [fields["accounted_on"]])
            if "postings" in batch:
                self._apply_postings(batch, fields, days)
            undated = {place for place, day in enumerate(days) if day is None} if None in days else set()
            left_out = self._non_losses.find_rows(batch, fields["gross_amount"], undated)
            for place, reason in left_out.items():
                batch.faults.pop(place, None)
                if reason != "empty":
                    self.ignored += 1
                    if len(self.ignored_rows) < MAX_LISTED:
                        self.ignored_rows.append(IgnoredRow(row=batch.rows[place], reason=reason))
            self._require_essentials(batch, fields, days, left_out.keys())
            rows = self._good_rows(batch, fields, days, left_out.keys())
            for place in sorted(batch.faults)[: MAX_LISTED - len(self.errors)]:
                self.errors = [*self.errors, *batch.faults_at(place)][:MAX_LISTED]
            self.rejected += len(batch.faults)
            self._latest_day = max(self._latest_day, max(filter(None, days), default=""))
            yield rows

    def warnings(self) -> Iterator[ModelWarning]:
        yield from self._non_losses.warnings
        if self._texts.zero_groups:
            yield ModelWarning(
                "group_zero",
                f"The group_id 0, on {self._texts.zero_groups:,} of the rows, was taken to mean no group. "
                "If those losses are one event, give their group another id.",
            )
        if self._latest_day > utc_now().date().isoformat():
            yield ModelWarning(
                "future_dates",
                f"The file has losses dated in the future, as late as {self._latest_day}. Check their years: "
                "a wrong one stretches the observed period, and lowers the yearly frequency.",
            )

    def _read_fields(self, batch: Batch) -> Fields:
        file = self._file
        fields: Fields = {name: [UNASSIGNED if name in TAXONOMIES else None] * len(batch) for name in LossRow._fields}
        signs: dict[FieldName, Signs] = {}
        for field in sorted(batch.columns.fields, key=batch.columns.fields.__getitem__):
            if field in AMOUNT_FIELDS:
                as_negatives = field == "gross_amount" and file.options.sign == "negative"
                style = file.formats.decimals.get(field, "point")
                fields[field], signs[field] = read_amounts(batch, field, style, self.scale, as_negatives=as_negatives)
            elif field in DATE_FIELDS:
                fields[field] = batch.read(field, without_times(batch[field]), self._memos[field])
            elif field in _CATEGORY_FIELDS:
                fields[field] = batch.read(field, batch[field], self._memos[field])
            elif field in BOOLEAN_FIELDS:
                fields[field] = batch.read(field, batch[field], self._booleans)
            elif field == "flags":
                fields[field] = self._texts.flags(batch)
            elif field in _TEXT_FIELDS:
                fields[field] = self._texts.read(batch, field)
        fields["currency"] = self._currencies.read(batch, signs)
        fields["attributes"] = self._texts.attributes(batch)
        return fields

    def _read_day(self, order: str, cell: str) -> str | None:
        readings = readings_of(cell, self._file.layout.epoch)
        if order in readings or is_blank(cell):
            return readings.get(order)
        text = values.quoted(cell_text(cell).strip())
        if readings:
            raise invalid_value(
                f"{text} is no date with the {_ORDER_NAMES[order]}, which is how this column is read. "
                "Correct it, or import with the option ",
                Option("date_order", (next(iter(readings)),)),
                ".",
            )
        cure = "Write a day of the calendar, such as 2024-03-15, or a year alone."
        raise ValueError(failed_formula(cell) or f"{text} is not a date. {cure}")

    def _read_category(self, field: FieldName, cell: str) -> str:
        if failure := failed_formula(cell):
            raise ValueError(failure)
        label = cell_text(cell).strip()[: values.MAX_UNIT_LENGTH + 1]
        try:
            return self._aliases.resolve(field, label or None)
        except ValueError:
            if is_blank(label):
                return UNASSIGNED
            raise

    def _apply_postings(self, batch: Batch, fields: Fields, days: list[str | None]) -> None:
        for place, cell in enumerate(batch["postings"]):
            if not cell or is_blank(cell) or place in batch.faults:
                continue
            try:
                loss = with_postings(LossRow._make(column[place] for column in fields.values()), cell, self.scale)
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
            (date_field, DATE_FIELDS, days, "has no date. Give one, or a year alone."),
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

    def _identifying(self, batch: Batch, fields: Fields) -> Fields:
        """What a row's id is made from. The columns of later fields count as attributes, as they did in stored ids."""
        original: Fields = {name: column for name, column in fields.items() if name in ORIGINAL_FIELDS}
        later = [index for field, index in batch.columns.fields.items() if field not in ORIGINAL_FIELDS]
        if later and None in fields["id"]:
            original["attributes"] = self._texts.attributes(batch, later)
        return original

    def _good_rows(self, batch: Batch, fields: Fields, days: list[str | None], left_out: Set[int]) -> list[PlainRow]:
        fields["id"] = self.identities.assign(batch, self._identifying(batch, fields), days, left_out)
        rows: list[PlainRow] = list(zip(*fields.values(), strict=True))
        if batch.faults or left_out:
            rows = [row for place, row in enumerate(rows) if place not in batch.faults and place not in left_out]
        self.currencies.update(map(_CURRENCY, rows))
        return rows


def _first_given(columns: list[list[Any]]) -> list[Any]:
    merged, *others = columns
    for other in others if None in merged else ():
        merged = [first or second for first, second in zip(merged, other, strict=True)]
    return list(merged)
