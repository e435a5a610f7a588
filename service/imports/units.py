"""The currency and the scale that a file states for its amounts: in a header, under one, or in a title."""

from dataclasses import dataclass
from decimal import Decimal

from oprisk.diagnostics import Message, Option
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

    def scale(self, option: float | None) -> Decimal:
        """The multiplier of the amounts.

        A scale in the file needs the option too: a register may be kept in millions.
        """
        # The plain "EUR" of a title gives way to a header's "EUR m", but a column's own "EUR" means whole euros.
        by_field = {
            field: max(statements + self.titles, key=lambda statement: statement.unit.scale != 1)
            for field, statements in self.statements.items()
            if statements or self.titles
        }
        scaled = next((statement for statement in by_field.values() if statement.unit.scale != 1), None)
        if scaled is None:
            return Decimal(str(option or 1))
        if "gross_amount" not in by_field or len({statement.unit.scale for statement in by_field.values()}) > 1:
            detail = f"{scaled.text!r} is in another scale than the other amounts. Put all amounts in one scale."
            raise Problem(422, "ambiguous_scale", detail)
        if option is None:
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
        return Decimal(str(option))

    def currencies(self, field: FieldName | None) -> list[Statement]:
        """What a column's heading says of its currency; with None, what the titles say."""
        statements = self.titles if field is None else self.statements.get(field, [])
        return [statement for statement in statements if statement.unit.currencies]


def find_units(layout: Layout, columns: Columns) -> StatedUnits:
    titles = [", ".join(filter(None, tidy(cells))) for _, cells in layout.above]
    from_titles = [Statement(title, unit) for title in titles if (unit := unit_in_title(title)) != Unit()]
    unit_row = _unit_row(layout, columns)
    statements: dict[FieldName, list[Statement]] = {}
    for field in (field for field in AMOUNT_FIELDS if field in columns.fields):
        index = columns.fields[field]
        texts = [layout.headers[index], *unit_row[index : index + 1]]
        statements[field] = [Statement(text, unit) for text in texts if (unit := split_unit(spaced(text))[1]) != Unit()]
    return StatedUnits(statements, from_titles, (layout.below[0][0] if unit_row else layout.header_row) + 1)


def _unit_row(layout: Layout, columns: Columns) -> list[str]:
    """The row under the header, if it gives a unit where the amount should be, and no date."""
    if not layout.below or "gross_amount" not in columns.fields:
        return []
    cells = [cell_text(cell) for cell in layout.below[0][1]] + [""] * len(columns.names)
    rest, unit = split_unit(cells[columns.fields["gross_amount"]])
    dates = "".join(cells[columns.fields[field]] for field in DATE_FIELDS if field in columns.fields)
    is_number = cells[columns.fields["gross_amount"]].strip()[:1] == "1"
    return cells if unit != Unit() and not rest and not is_number and not any(map(str.isdigit, dates)) else []
