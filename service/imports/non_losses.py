"""The rows under a header that are not losses: totals, the header again, and notes at the foot.

Leaving out a loss and counting a total are both misreads. So a row is left out only on two signs, and any other row
that cannot be read stays an error.
"""

import math
import re
from collections.abc import Sequence
from typing import Literal

from oprisk.diagnostics import ModelWarning, format_amount
from service.imports.batch import Batch
from service.imports.files.sheet import cell_text
from service.imports.headers import LabelTest, tidy
from service.imports.layout import Layout
from service.imports.options import AMOUNT_FIELDS, DATE_FIELDS
from service.imports.values.amounts import parse_shape
from service.imports.values.currencies import split_unit
from service.imports.values.words import fold, is_blank, words

Reason = Literal["empty", "totals", "header", "note", "other_side"]

_TOTAL = re.compile(
    r"(sub|grand|sous)?tota(ls?|le|li|ux|al|lt)|(zwischen|gesamt|end)?summe|(ins)?gesamt(ergebnis)?|ergebnis|sum|summa"
    r"|somme|somma|suma|soma|razem|celkem|osszesen|yhteensa|toplam|итого|всего|合計|合计|totaal|ogolem|spolu|합계"
)
_STEMS = ("tota", "sum", "gesamt", "ergebnis", "razem", "celkem", "итого", "всего")
_STATISTIC = re.compile(r"average|mean|median|count|max(imum)?|min(imum)?|durchschnitt|anzahl|moyenne")
_SUMMARY_WORD = re.compile(f"{_TOTAL.pattern}|{_STATISTIC.pattern}")
_QUALIFIER = re.compile(
    r"grand|sub|sous|general|generale|geral|overall|all|for|the|year|fy\d*|[qh]?\d+|loss(es)?|amounts?|gross|events"
    r"|rows|records|page|des|pertes|operational"
)
_SUM_FORMULA = re.compile(r"=\+?(SUM|SUBTOTAL)\(.*:.*\)", re.IGNORECASE)
_LONGEST_LABEL = 100
_HALF_A_CENT = 0.0051
_DATED_TOTAL = (
    "Row {row} has a date, but was left out as a total: it says {label!r}, and its amount is the sum of the rows above "
    "it. If it is a loss, give it an id or another description."
)
_TOTAL_DIFFERS = (
    "The total in row {row} is {stated}, but the losses above it add up to {found}. "
    "Check that the file is whole, and that the total is of this column."
)
_LAST_IS_SUM = (
    "The amount in row {row}, the last, is the sum of all the rows above it, but nothing else marks it as a total, so "
    "it was read as a loss. If it is a total, remove it."
)


class NonLosses:
    def __init__(self, layout: Layout, last_loss_row: int, is_known_label: LabelTest, *, adds_up: bool) -> None:
        """`adds_up` is false where a total may well differ from the rows: it nets credits, or covers other sheets."""
        self.warnings: list[ModelWarning] = []
        self._last_loss_row = last_loss_row
        self._knows = is_known_label
        self._header = _filled(layout.headers)
        self._titles = [_filled(cells) for _, cells in layout.above]
        self._whole = self._section = 0.0
        self._count = self._section_count = self._last_row = 0
        self._all_read = adds_up

    def find_rows(self, batch: Batch, amounts: Sequence[str | None], undated: set[int]) -> dict[int, Reason]:
        """The positions in the batch of the rows that are not losses."""
        reasons: dict[int, Reason] = {}
        start = 0
        for place in sorted(undated if batch.columns.is_export else undated | _labelled(batch)):
            self._add(batch, amounts, start, place)
            start = place
            if reason := self._reason(batch, place, amounts[place], is_dated=place not in undated):
                reasons[place], start = reason, place + 1
        self._add(batch, amounts, start, len(batch))
        return reasons

    def find_rows_without_dates(self, batch: Batch, amounts: Sequence[str | None]) -> dict[int, Reason]:
        """The same for a table with no dates, where a total is told by its words, or by its other cells being empty."""
        doubtful = {place for place, amount in enumerate(amounts) if amount is None}
        figures = [batch.columns.fields.get(field) for field in AMOUNT_FIELDS]
        others = [column for index, column in enumerate(batch.cells) if index not in figures]
        for column in others:
            labels = {cell for cell in set(column) if len(cell) <= _LONGEST_LABEL and _SUMMARY_WORD.search(fold(cell))}
            doubtful.update(place for place, cell in enumerate(column) if cell in labels)
        if any(map(any, others)):
            doubtful.update(place for place, cells in enumerate(zip(*others, strict=True)) if not any(cells))
        reasons = self.find_rows(batch, amounts, doubtful)
        if self._last_loss_row in batch.rows and (last := batch.rows.index(self._last_loss_row)) not in reasons:
            amount = float(amounts[last] or 0)
            if self._count > 2 and amount and math.isclose(2 * amount, self._whole, abs_tol=2 * _HALF_A_CENT):
                self._warn(ModelWarning("possible_total", _LAST_IS_SUM.format(row=self._last_loss_row)))
        return reasons

    def _add(self, batch: Batch, amounts: Sequence[str | None], start: int, end: int) -> None:
        if start < end:
            total = math.fsum(map(float, filter(None, amounts[start:end])))
            self._whole += total
            self._section += total
            self._count += end - start
            self._section_count += end - start
            self._all_read &= None not in amounts[start:end]
            self._last_row = batch.rows[end - 1]

    def _reason(self, batch: Batch, place: int, amount: str | None, *, is_dated: bool) -> Reason | None:
        if self._is_dated_total(batch, place, amount) if is_dated else self._is_total(batch, place, amount):
            self._section, self._section_count = 0.0, 0
            return "totals"
        if is_dated:
            return None
        row, cells = batch.rows[place], _filled(batch.row_at(place))
        if not re.search(r"[^\W_]", "".join(cells)):
            return "empty"
        if cells == self._header or cells in self._titles:
            return "header"
        if amount or not 0 < self._last_loss_row < row:
            return None
        # Straight under the losses, only a lone phrase is a note: more, or an id, is a loss that was begun.
        is_phrase = len(cells) == 1 and (" " in cells[0] or not any(map(str.isdigit, cells[0])))
        return "note" if is_phrase or (len(cells) <= 2 and row > self._last_row + 1) else None

    def _is_dated_total(self, batch: Batch, place: int, amount: str | None) -> bool:
        if not (summed := self._rows_summed_by(amount)):
            return False
        plain = [cell for cell in tidy(batch.row_at(place)) if self._is_plain_label(cell, batch, place)]
        loss_id = batch.cell("id", place)
        if not plain or not (is_blank(loss_id) or loss_id in plain):
            return False
        if summed == 1 and batch.cell("description", place) in plain:
            return False
        self._warn(ModelWarning("dated_total", _DATED_TOTAL.format(row=batch.rows[place], label=plain[0])))
        return True

    def _is_total(self, batch: Batch, place: int, amount: str | None) -> bool:
        cells = [cell for cell in tidy(batch.row_at(place)) if not is_blank(cell)]
        summed = self._rows_summed_by(amount)
        if cells and all(map(_SUM_FORMULA.fullmatch, cells)):
            return True
        if not _SUMMARY_WORD.search(fold(" ".join(cells))):
            return summed > 1 and len(cells) == sum(not is_blank(batch.cell(field, place)) for field in AMOUNT_FIELDS)
        plain = [cell for cell in cells if self._is_plain_label(cell, batch, place)]
        totals = [cell for cell in cells if _mentions_total(cell)]
        loss_id = batch.cell("id", place)
        has_id = not is_blank(loss_id) and loss_id not in plain + totals
        dates = [cell for field in DATE_FIELDS if not is_blank(cell := batch.cell(field, place))]
        if any(cell not in plain + totals for cell in dates):
            return bool(summed) and loss_id in plain
        if (plain or dates) and not has_id:
            if amount and not summed and totals:
                self._check_grand_total(batch, place, float(amount))
            return True
        return summed > 1 and bool(plain or (totals and not has_id))

    def _is_plain_label(self, cell: str, batch: Batch, place: int) -> bool:
        """Whether the text only labels a total: "Grand total" or "Total 2021", but not "Total outage"."""
        if len(cell) > _LONGEST_LABEL or (
            words(cell) == ["total", "loss"] and cell == batch.cell("description", place)
        ):
            return False
        all_words = split_unit(cell)[0]
        rest = [word for word in all_words if not _TOTAL.fullmatch(word) and not _STATISTIC.fullmatch(word)]
        if len(rest) == len(all_words):
            return False
        name = " ".join(word for word in rest if not _QUALIFIER.fullmatch(word))
        return not name or self._knows("business_line", name) or self._knows("event_type", name)

    def _rows_summed_by(self, amount: str | None) -> int:
        """How many rows above add up to this amount: all, those since the last total, or none."""
        for total, count in ((self._whole, self._count), (self._section, self._section_count)):
            if amount and total and math.isclose(float(amount), total, rel_tol=1e-12, abs_tol=_HALF_A_CENT):
                return count
        return 0

    def _check_grand_total(self, batch: Batch, place: int, stated: float) -> None:
        """Warn if the final total differs from the sum of the losses. After subtotals, a smaller one may be another."""
        row, has_subtotals = batch.rows[place], self._section_count < self._count
        if row < self._last_loss_row or not self._all_read or "currency" in batch:
            return
        # Each row may have been rounded to whole units for show.
        if stated - self._whole > self._count / 2 or (self._whole - stated > self._count / 2 and not has_subtotals):
            totals = {"stated": format_amount(stated, 12), "found": format_amount(self._whole, 12)}
            self._warn(ModelWarning("total_differs", _TOTAL_DIFFERS.format(row=row, **totals)))

    def _warn(self, warning: ModelWarning) -> None:
        if all(earlier.code != warning.code for earlier in self.warnings):
            self.warnings.append(warning)


def last_loss_row_in(batch: Batch) -> int:
    """The last row with a digit in both its amount and a date, or 0. In a table with no dates, an amount will do."""
    if not any(field in batch for field in DATE_FIELDS) and "gross_amount" in batch:
        shapes = batch.shapes("gross_amount")
        return next((batch.rows[place] for place in reversed(range(len(batch))) if parse_shape(shapes[place])), 0)
    for place in reversed(range(len(batch))):
        dates = "".join(batch.cell(field, place) for field in DATE_FIELDS)
        if re.search(r"\d", batch.cell("gross_amount", place)) and re.search(r"\d", dates):
            return batch.rows[place]
    return 0


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell.casefold() for cell in tidy(cells) if cell]


def _mentions_total(cell: str) -> bool:
    return len(cell) <= _LONGEST_LABEL and any(map(_TOTAL.fullmatch, words(cell)))


def _labelled(batch: Batch) -> set[int]:
    """The rows that hold a word such as "total" and have no id of their own."""
    ids = batch.get("id")
    every_row_has_id = ids is not None and all(map(str.strip, ids))
    places: set[int] = set()
    for column in [ids] if ids and every_row_has_id else batch.cells:
        text = "\n".join(column).lower()
        if stems := [stem for stem in _STEMS if stem in text]:
            labels = {cell for cell in set(column) if any(stem in cell.lower() for stem in stems)}
            labels = {cell for cell in labels if _mentions_total(cell_text(cell))}
            places.update(place for place, cell in enumerate(column) if cell in labels)
    return places
