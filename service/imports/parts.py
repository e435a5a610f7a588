"""The tables that an import reads, one for each sheet, with all that the first pass settles about each."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from oprisk.diagnostics import Message, ModelWarning, Option, from_part
from service.imports.currency_column import with_currency_column
from service.imports.headers import Columns
from service.imports.layout import Layout
from service.imports.notes import (
    margin_notes,
    of_the_amounts,
    scale_columns,
    scales_in_remarks,
    statements_elsewhere,
    statements_in,
)
from service.imports.options import ImportOptions
from service.imports.sides import Sides, find_sides, unread_reversals
from service.imports.survey import Survey
from service.imports.table import Table
from service.imports.units import StatedUnits, Statement, not_applied, scales_of
from service.imports.values.words import words
from service.problems import Problem

_COUNT_HEADER = re.compile(
    r"count|anzahl|aantal|antal|frequency|(number|no|num|nb|nombre|numero|anzahl|count) (of |de |d |di |der )?"
    r"(losses|events|incidents|claims|cases|pertes|evenements|sinistres|siniestros|perdite|falle|schaden|ereignisse)"
    r"|(loss|event|incident|claim) count"
)


@dataclass(frozen=True)
class SurveyedTable:
    table: Table
    units: StatedUnits
    """As its headers and titles state them."""
    survey: Survey
    remarks: list[str]
    """Its sheet's name, and the text that stands in no cell."""


@dataclass(frozen=True)
class Part:
    table: Table
    units: StatedUnits
    last_loss_row: int
    sides: Sides | None
    currencies_nearby: Sequence[Statement] = ()
    """Where nothing gives this table's currency, the currencies that the file names in other places."""

    @property
    def layout(self) -> Layout:
        return self.table.layout

    @property
    def columns(self) -> Columns:
        return self.table.columns

    @property
    def currency_inference(self) -> Message | None:
        """Where the currencies were found, if not in a place that is meant for them, and how to overrule that."""
        if self.columns.fields.get("currency") in self.columns.attributes:
            source = f"The column {self.columns.name_of('currency')!r} was taken for the currency because of its cells."
            return Message(source, " If it is not, import with ", Option("column.currency", ("",)), " and no header.")
        if (
            self.units.currency_note
            and "currency" not in self.columns.fields
            and not self.units.currencies("gross_amount")
        ):
            source = f"The currency was taken from the note {self.units.currency_note[:200]!r}."
            return Message(source, " If that is wrong, name it with the option ", Option("currency"), ".")
        return None

    def named(self, warnings: Iterable[ModelWarning]) -> Iterable[ModelWarning]:
        """The warnings, with the sheet's name if several are read."""
        return from_part(f"Sheet {self.table.sheet_name!r}", warnings) if self.table.sheet_name else warnings


def settle_parts(
    tables: Sequence[SurveyedTable], notes: Sequence[str], other_titles: Sequence[str], options: ImportOptions
) -> tuple[list[Part], list[ModelWarning]]:
    """`notes` speak of the whole file, and `other_titles` perhaps only of other figures in it."""
    # A note under a table's last page holds for all its pages.
    pages: dict[int, list[Statement]] = {}
    for each in tables:
        lines = [*each.survey.notes, *margin_notes(each.table.layout, each.table.columns, each.survey.codes())]
        pages.setdefault(_first_page(each), []).extend(statements_in([*lines, *each.remarks]))
    general = statements_elsewhere(notes)
    # One sheet may hold only debits and the next only credits, so a column's marks are taken from all.
    marks: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for each in tables:
        for index, counts in each.survey.codes().items():
            marks[each.table.columns.names[index]] += counts
    parts = [_settle(each, [*pages[_first_page(each)], *general], marks, options) for each in tables]
    if options.loss_side and not any(part.sides for part in parts):
        unused = tuple(parts[0].columns.names[index] for index in parts[0].columns.attributes)
        cause = Message(
            "The option ", Option("loss_side"), " was given, but no column of debits and credits was found. "
        )
        raise Problem(
            422, "missing_column", Message(cause, "Name it with ", Option("side_column", choices=unused), ".")
        )
    warnings: list[ModelWarning] = []
    stated = [title for part in parts for title in part.units.titles]
    stated += [*(note for page in pages.values() for note in page), *general]
    stated += [each for part in parts for each in part.units.statements.get("gross_amount", ())]
    stated += scales_of(statements_elsewhere(other_titles))
    for part, each in zip(parts, tables, strict=True):
        codes = each.survey.codes()
        warnings += part.named(_scale_doubts(part, [*stated, *scales_in_remarks(part.columns, codes)], options))
        if part.sides is None and options.side_column is None:
            warnings += unread_reversals(part.columns, codes)
        warnings += _unread_counts(part.columns, codes)
    return [replace(part, currencies_nearby=_currencies_nearby(part, stated, options)) for part in parts], warnings


def _first_page(table: SurveyedTable) -> int:
    layout = table.table.layout
    return id((layout.continues or layout).sheet)


def _settle(
    surveyed: SurveyedTable, notes: list[Statement], marks: Mapping[str, Counter[str]], options: ImportOptions
) -> Part:
    table, survey, codes = surveyed.table, surveyed.survey, surveyed.survey.codes()
    units = surveyed.units.with_notes(of_the_amounts(notes, table.columns), options.currency)
    for field, scales in survey.scales.items():
        units = units.with_cells(field, scales)
    for scales in scale_columns(table.columns, codes):
        for field in units.statements:
            units = units.with_cells(field, scales)
    is_stated = bool(units.currencies("gross_amount"))
    table.columns = with_currency_column(table.columns, codes, options, is_stated=is_stated)
    sides = find_sides(table.columns, {index: marks[table.columns.names[index]] for index in codes}, options)
    return Part(table, units, survey.last_loss_row, sides)


def _scale_doubts(part: Part, stated: list[Statement], options: ImportOptions) -> Iterator[ModelWarning]:
    """Warn of a scale that the file states somewhere, where this table states none."""
    scaled = next((each for each in stated if each.unit.scale != 1), None)
    own = part.units.scale_statement()
    if scaled and options.scale is None and not part.units.statements.get("gross_amount"):
        yield not_applied(scaled)
    elif scaled and own is None and part.table.sheet_name and options.scale not in (None, 1):
        message = Message(
            "It states no scale, but its amounts were multiplied like those of the other sheets. If they are in whole "
            "units, import each sheet with the option ",
            Option("sheet", text="`sheet`"),
            ".",
        )
        yield ModelWarning("format_uncertain", message)


def _currencies_nearby(part: Part, stated: list[Statement], options: ImportOptions) -> list[Statement]:
    units = part.units
    if (
        options.currency
        or "currency" in part.columns.fields
        or units.currencies("gross_amount")
        or units.currencies(None)
    ):
        return []
    return [replace(each, unit=replace(each.unit, scale=1)) for each in stated if each.unit.currencies]


def _unread_counts(columns: Columns, codes: Mapping[int, Counter[str]]) -> Iterator[ModelWarning]:
    for index in columns.attributes:
        header = columns.names[index]
        if _COUNT_HEADER.fullmatch(" ".join(words(header))) and any(
            cell.isdecimal() and cell not in ("0", "1") for cell in codes.get(index, ())
        ):
            yield ModelWarning(
                "column_not_read",
                f"The column {header!r} suggests that a row may stand for several losses, but each row was read as "
                "one. If the amounts are totals, import the single losses instead.",
            )
