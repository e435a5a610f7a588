"""The currency and the scale that a file states for its amounts, and what follows from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Self

from oprisk.diagnostics import Message, ModelWarning, Option
from service.imports.files.sheet import cell_text
from service.imports.headers import Columns, spaced, tidy
from service.imports.layout import Layout
from service.imports.options import AMOUNT_FIELDS, DATE_FIELDS, FieldName
from service.imports.values.currencies import Unit, split_unit, unit_in_title
from service.problems import Problem


@dataclass(frozen=True)
class Statement:
    text: str
    unit: Unit


@dataclass(frozen=True)
class StatedUnits:
    statements: dict[FieldName, list[Statement]]
    """For each column of amounts."""
    titles: list[Statement]
    first_row: int
    """The row after the header, or after the row of units under it."""
    currency_note: str | None = None
    """The note that gives the currency, if no title does."""

    def with_notes(self, notes: Sequence[Statement], currency_option: str | None) -> Self:
        """Notes count as titles do, but their currency gives way to a title's and to the option, and must agree."""
        naming = [note for note in notes if note.unit.currencies]
        agree = bool(naming) and bool(set.intersection(*(set(note.unit.currencies) for note in naming)))
        if agree and not currency_option and not self.currencies(None):
            return replace(self, titles=[*self.titles, *notes], currency_note=naming[0].text)
        return replace(self, titles=[*self.titles, *scales_of(notes)])

    def with_cells(self, field: FieldName, scales: Mapping[float, str]) -> Self:
        """Add the scales that a column's own cells state, given a cell in each."""
        if set(scales) <= {1}:
            return self
        if len(scales) > 1:
            raise _different_scales(
                " and ".join(repr(cell[:100]) for cell in scales.values()) + " are in different scales."
            )
        stated = [Statement(cell, Unit(scale=scale)) for scale, cell in scales.items()]
        return replace(self, statements=self.statements | {field: [*self.statements[field], *stated]})

    def scale_statement(self) -> Statement | None:
        """What settles the scale of the amounts, if anything does. Refuses amounts in different scales."""
        # The plain "EUR" of a title gives way to a header's "EUR m", but a column's own "EUR" means whole euros.
        by_field = {
            field: max(statements + self.titles, key=lambda statement: statement.unit.scale != 1)
            for field, statements in self.statements.items()
            if statements or self.titles
        }
        scaled = next((statement for statement in by_field.values() if statement.unit.scale != 1), None)
        if scaled and ("gross_amount" not in by_field or len({each.unit.scale for each in by_field.values()}) > 1):
            raise _different_scales(f"{scaled.text!r} is in another scale than the other amounts.")
        return by_field.get("gross_amount")

    def currencies(self, field: FieldName | None) -> list[Statement]:
        """What a column's heading says of its currency; with None, what the titles say."""
        statements = self.titles if field is None else self.statements.get(field, [])
        return [statement for statement in statements if statement.unit.currencies]


def scales_of(statements: Sequence[Statement]) -> list[Statement]:
    """Those that state a scale, without their currencies."""
    return [replace(each, unit=Unit(scale=each.unit.scale)) for each in statements if each.unit.scale != 1]


def decide_scale(tables: Sequence[StatedUnits], option: float | None) -> Decimal:
    """The multiplier of the amounts. A scale in the file needs the option too: a register may be kept in millions."""
    statements = [statement for units in tables if (statement := units.scale_statement())]
    scaled = next((statement for statement in statements if statement.unit.scale != 1), None)
    if scaled and (other := next((each for each in statements if each.unit.scale != scaled.unit.scale), None)):
        cause = f"One sheet says {scaled.text[:200]!r} and another {other.text[:200]!r}, so their scales differ. "
        raise Problem(
            422, "ambiguous_scale", Message(cause, "Import each with the option ", Option("sheet", text="`sheet`"), ".")
        )
    if scaled and option is None:
        raise Problem(
            422,
            "ambiguous_scale",
            Message(
                f"{scaled.text[:200]!r} says that the amounts are not in whole units of currency. "
                "Import with the option ",
                Option("scale", (str(scaled.unit.scale),)),
                " to multiply them, or with ",
                Option("scale", ("1",)),
                " to store them as they stand.",
            ),
        )
    return Decimal(str(option or 1))


def _different_scales(cause: str) -> Problem:
    return Problem(422, "ambiguous_scale", f"{cause} Put all amounts in one scale.")


def not_applied(statement: Statement) -> ModelWarning:
    unit = statement.unit
    cure = Option("scale", (str(unit.scale),)) if unit.scale != 1 else Option("currency", unit.currencies[:1])
    cause = f"The file says {statement.text[:200]!r}, but not clearly of the losses, so this was not applied to them. "
    return ModelWarning("unit_not_applied", Message(cause, "If it is true of them, import with ", cure, "."))


def find_units(layout: Layout, columns: Columns) -> StatedUnits:
    above = [*(layout.continues.above if layout.continues else ()), *layout.above]
    titles = [", ".join(filter(None, tidy(cells))) for _, cells in above]
    from_titles = [Statement(title, unit) for title in titles if (unit := unit_in_title(title)) != Unit()]
    unit_row = _unit_row(layout.continues or layout, columns)
    statements: dict[FieldName, list[Statement]] = {}
    for field in (field for field in AMOUNT_FIELDS if field in columns.fields):
        index = columns.fields[field]
        texts = [layout.headers[index], *unit_row[index : index + 1]]
        statements[field] = [Statement(text, unit) for text in texts if (unit := split_unit(spaced(text))[1]) != Unit()]
    return StatedUnits(
        statements, from_titles, (layout.below[0][0] if unit_row and not layout.continues else layout.header_row) + 1
    )


def _unit_row(layout: Layout, columns: Columns) -> list[str]:
    """The row under the header, if it gives a unit where the amount should be, and no date."""
    if not layout.below or "gross_amount" not in columns.fields:
        return []
    cells = [cell_text(cell) for cell in layout.below[0][1]] + [""] * len(columns.names)
    rest, unit = split_unit(cells[columns.fields["gross_amount"]])
    dates = "".join(cells[columns.fields[field]] for field in DATE_FIELDS if field in columns.fields)
    is_number = cells[columns.fields["gross_amount"]].strip()[:1] == "1"
    return cells if unit != Unit() and not rest and not is_number and not any(map(str.isdigit, dates)) else []
