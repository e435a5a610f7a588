"""From a batch's cells to the values of its fields."""

from functools import partial
from typing import Any

from oprisk.data.categories import TAXONOMIES, UNASSIGNED
from oprisk.diagnostics import Option
from service.imports.batch import Batch, Memo
from service.imports.date_doubts import OTHER_ORIGINS
from service.imports.files.delimited import DelimitedText
from service.imports.files.sheet import cell_text
from service.imports.layout import bare_numbers
from service.imports.money import Currencies, Signs, failed_formula, read_amounts
from service.imports.options import AMOUNT_FIELDS, DATE_FIELDS, ORIGINAL_FIELDS, FieldName
from service.imports.parts import Part
from service.imports.scan import ScannedFile
from service.imports.texts import Texts
from service.imports.values.booleans import read_boolean
from service.imports.values.dates import DAY_NUMBER, BareNumbers, readings_of, without_times
from service.imports.values.words import is_blank
from service.losses import values
from service.losses.datasets import Dataset
from service.losses.rows import BOOLEAN_FIELDS, LABEL_FIELDS, LossRow
from service.problems import invalid_value

Fields = dict[str, list[Any]]
"""A batch's values, by field and then by place."""

_TEXT_FIELDS = ("id", "unit", "group_id", "description", *LABEL_FIELDS)
CATEGORY_FIELDS: tuple[FieldName, ...] = ("business_line", "event_type")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class FieldReader:
    def __init__(self, file: ScannedFile, part: Part, dataset: Dataset, rated: set[str]) -> None:
        self.texts = Texts(exact=part.columns.is_export, escaped=isinstance(part.layout.sheet, DelimitedText))
        self._file, self._aliases = file, dataset.settings.aliases
        self._currencies = Currencies(dataset.currency, part.units, file.options, rated, part.currency_inference)
        self._booleans = Memo(read_boolean)
        self._memos: dict[FieldName, Memo[str, str | None]] = {
            field: Memo(partial(self._read_category, field)) for field in CATEGORY_FIELDS
        }
        for field in DATE_FIELDS:
            bare = bare_numbers(part.layout, part.columns.name_of(field), file.options)
            self._memos[field] = Memo(partial(self._read_day, file.formats.date_orders.get(field, "dmy"), bare))

    def read(self, batch: Batch) -> Fields:
        file = self._file
        fields: Fields = {name: [UNASSIGNED if name in TAXONOMIES else None] * len(batch) for name in LossRow._fields}
        signs: dict[FieldName, Signs] = {}
        for field in sorted(batch.columns.fields, key=batch.columns.fields.__getitem__):
            if field in AMOUNT_FIELDS:
                as_negatives = field == "gross_amount" and file.options.sign == "negative"
                style = file.formats.decimals.get(field, "point")
                fields[field], signs[field] = read_amounts(batch, field, style, file.scale, as_negatives=as_negatives)
            elif field in DATE_FIELDS:
                fields[field] = batch.read(field, without_times(batch[field]), self._memos[field])
            elif field in CATEGORY_FIELDS:
                fields[field] = batch.read(field, batch[field], self._memos[field])
            elif field in BOOLEAN_FIELDS:
                fields[field] = batch.read(field, batch[field], self._booleans)
            elif field == "flags":
                fields[field] = self.texts.flags(batch)
            elif field in _TEXT_FIELDS:
                fields[field] = self.texts.read(batch, field)
        if file.options.date:
            fields["accounted_on"] = [file.options.date] * len(batch)
        fields["currency"] = self._currencies.read(batch, signs)
        fields["attributes"] = self.texts.attributes(batch)
        return fields

    def _read_day(self, order: str, bare: BareNumbers, cell: str) -> str | None:
        readings = readings_of(cell, bare)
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
        cure = "Write a day of the calendar, such as 2024-03-15, or a month or a year alone."
        if DAY_NUMBER.fullmatch(cell_text(cell).strip()):
            origin = " If it counts days, as SAS and Stata do from 1960 and R from 1970, import with "
            raise invalid_value(f"{text} is not a date. {cure}", origin, OTHER_ORIGINS, ".")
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

    def identifying(self, batch: Batch, fields: Fields) -> Fields:
        """What a row's id is made from. The columns of later fields count as attributes, as they did in stored ids."""
        original: Fields = {name: column for name, column in fields.items() if name in ORIGINAL_FIELDS}
        later = [index for field, index in batch.columns.fields.items() if field not in ORIGINAL_FIELDS]
        if later and None in fields["id"]:
            original["attributes"] = self.texts.attributes(batch, later)
        return original
