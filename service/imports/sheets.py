"""Which sheets of a workbook hold the losses, and what the others say."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from oprisk.diagnostics import Message, ModelWarning, Option
from service.imports.files.sheet import Row, cell_text
from service.imports.files.worksheet import Workbook, Worksheet
from service.imports.headers import candidate_columns, tidy
from service.imports.layout import Layout, count_losses, find_header, looks_like_loss, top_rows
from service.imports.options import ALL_SHEETS, DATE_FIELDS, ImportOptions
from service.imports.values.amounts import is_amount
from service.problems import Problem

_MOST_FIGURES_IN_NOTES = 2
_MOST_ROWS_IN_FOOT = 10


@dataclass(frozen=True)
class Selection:
    layouts: list[Layout]
    notes: list[str] = field(default_factory=list)
    """The lines of cover sheets and read-me files, which speak of the whole file."""
    other_titles: list[str] = field(default_factory=list)
    """The lines of sheets with figures of their own, which may speak of those alone."""
    warnings: list[ModelWarning] = field(default_factory=list)


def choose_sheets(workbook: Workbook, wanted: str | None, options: ImportOptions) -> Selection:
    if not workbook.sheets:
        raise Problem(
            422,
            "empty_file",
            f"The {'page has no table' if workbook.format == 'html' else 'workbook has no worksheet'}. Send one that "
            "holds the losses.",
        )
    tops = {sheet: top_rows(sheet) for sheet in workbook.sheets}
    layouts = {sheet: replace(find_header(sheet, top, options), epoch=workbook.epoch) for sheet, top in tops.items()}
    headed = [layout for layout in layouts.values() if layout.is_found]
    for sheet, layout in layouts.items():
        if layout.is_found:
            # A sheet most likely goes on with the last table before it.
            headed.insert(0, layout)
        elif continued := next(
            filter(None, (_continuing(each, sheet, tops[sheet], options) for each in headed[:3])), None
        ):
            layouts[sheet] = continued
    with_losses = [sheet for sheet, layout in layouts.items() if layout.is_found and layout.below]
    if wanted is not None and wanted != ALL_SHEETS:
        chosen = [_sheet_called(wanted, workbook.sheets)]
        passed_over = [sheet for sheet in with_losses if layouts[sheet].continues is layouts[chosen[0]]]
    elif not with_losses:
        return Selection([max(layouts.values(), key=lambda layout: layout.strength)])
    else:
        chosen = _holding_losses({sheet: layouts[sheet] for sheet in with_losses}, wanted == ALL_SHEETS, options)
        passed_over = [
            sheet
            for sheet, top in tops.items()
            if sheet not in chosen and (sheet in with_losses or _has_dated_figures(top))
        ]
    selection = Selection([layouts[sheet] for sheet in chosen])
    for sheet, top in tops.items():
        if sheet not in chosen and not (sheet in with_losses and _has_figures(layouts[sheet], options)):
            has_figure = [any(map(is_amount, cells)) for _, cells in top]
            is_cover = sum(has_figure) <= _MOST_FIGURES_IN_NOTES and not sheet.hidden
            for (_, cells), is_figure in zip(top, has_figure, strict=True):
                lines = selection.notes if is_cover and not is_figure else selection.other_titles
                lines.append(", ".join(filter(None, tidy(cells))))
    if passed_over:
        selection.warnings.append(_not_read(chosen, passed_over))
    return selection


def _continuing(table: Layout, sheet: Worksheet, top: list[Row], options: ImportOptions) -> Layout | None:
    """The layout of a sheet with no header, if its rows fit the columns of `table`."""
    fitting = [bool(count_losses(table, [cells], options)) for _, cells in top]
    if not any(fitting):
        return None
    first = fitting.index(True)
    claims = candidate_columns(table.headers, options.columns)
    amount = claims["gross_amount"][0][1]
    dates = [index for name in DATE_FIELDS for _, index in claims.get(name, ())]
    # Words over the amounts, with others beside them, head some other table, such as one of recoveries.
    has_header = any(any(cells[amount : amount + 1]) and sum(map(bool, cells)) > 1 for _, cells in top[:first])
    is_summary = _gives_years(top[first], dates) and not any(_gives_years(row, dates) for row in table.below)
    if has_header or (is_summary and table.below) or 2 * sum(fitting) < len(top) - first - _MOST_ROWS_IN_FOOT:
        return None
    return replace(
        table, sheet=sheet, above=top[:first], header_row=top[first][0] - 1, below=top[first:], continues=table
    )


def _gives_years(row: Row, dates: list[int]) -> bool:
    return any(len(cell_text(cell)) == len("2024") for index in dates for cell in row[1][index : index + 1])


def _holding_losses(layouts: dict[Worksheet, Layout], read_all: bool, options: ImportOptions) -> list[Worksheet]:
    visible = [sheet for sheet in layouts if not sheet.hidden]
    # A cover sheet may show the headers, with words under them.
    visible = [sheet for sheet in visible if _has_figures(layouts[sheet], options)] or visible
    # Beside a sheet of dated losses, one of years or months and amounts is its summary.
    chosen = [sheet for sheet in visible if not layouts[sheet].periods_only] or visible
    if len(chosen) == 1 or (chosen and read_all):
        return chosen
    one = _sheet_option(chosen or list(layouts))
    if not chosen:
        cause = f"Only hidden sheets hold losses: {_listed(list(layouts))}. "
        raise Problem(422, "ambiguous_sheet", Message(cause, "Name the one to read with the option ", one, "."))
    cure = Message(
        "Name the one to read with the option ",
        one,
        ", or read all as one import with ",
        Option("sheet", (ALL_SHEETS,)),
        ".",
    )
    raise Problem(422, "ambiguous_sheet", Message(f"Several sheets hold losses: {_listed(chosen)}. ", cure))


def _has_figures(layout: Layout, options: ImportOptions) -> bool:
    claims = candidate_columns(layout.headers, options.columns)
    places = [index for name in ("gross_amount", "postings") for _, index in claims.get(name, ())]
    amounts = (cells[index] for _, cells in layout.below for index in places if index < len(cells))
    return any(map(str.isdigit, "".join(amounts)))


def _has_dated_figures(top: list[Row]) -> bool:
    return any(looks_like_loss(cells) for _, cells in top)


def _not_read(chosen: Sequence[Worksheet], others: Sequence[Worksheet]) -> ModelWarning:
    message = Message(
        f"Only {_listed(chosen)} was read. There are also dates and amounts, or their headers, in {_listed(others)}, "
        "which is hidden, looks like a summary or has other headers or none. If it holds further losses, "
        "import it with the option ",
        _sheet_option(others),
        ".",
    )
    return ModelWarning("sheet_not_read", message)


def _sheet_called(wanted: str, sheets: Sequence[Worksheet]) -> Worksheet:
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    by_name = {sheet.name.strip().casefold(): sheet for sheet in sheets}
    if sheet := (by_number | by_name).get(wanted.strip().casefold()):
        return sheet
    detail = Message("The option ", _sheet_option(sheets), f" names {wanted!r}, but the sheets are {_listed(sheets)}.")
    raise Problem(422, "unknown_sheet", detail)


def _sheet_option(sheets: Sequence[Worksheet]) -> Option:
    return Option("sheet", text="`sheet`", choices=tuple(sheet.name for sheet in sheets[:100]))


def _listed(sheets: Sequence[Worksheet]) -> str:
    return ", ".join(repr(sheet.name) for sheet in sheets[:30]) + (" and more" if len(sheets) > 30 else "")
