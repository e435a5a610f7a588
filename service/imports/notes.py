"""The scales and currencies that a file states away from its headers and titles."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from service.imports.headers import Columns
from service.imports.layout import Layout
from service.imports.units import Statement, scales_of
from service.imports.values.currencies import Unit, split_unit, unit_alone, unit_in_title
from service.imports.values.words import fold, words

_SCALE_HEADERS = frozenset(words("scale scaling multiplier factor faktor facteur skalierung échelle escala"))
_EXCHANGE = re.compile(r"\b(rates?|\w*kurse?|taux|cambio|fx|conver\w+|umgerechnet|translated|orig\w+)\b")
_FOR_ALL = re.compile(r"(?i)\b(alle?|tous|todos|amounts|figures|beträge|angaben|werte|montants|importes)\b")
_LEAD_IN = re.compile(r"(?i)^\W*(notes?|nota|remarks?|comments?|source|quelle|hinweis|anmerkung|bemerkung|fuente)\b")
_MOST_CELLS_IN_MARGIN = 5


def statements_in(lines: Iterable[str]) -> list[Statement]:
    return [Statement(line, unit) for line in dict.fromkeys(lines) if (unit := unit_in_title(line)) != Unit()]


def statements_elsewhere(lines: Iterable[str]) -> list[Statement]:
    """On another sheet, a currency with no other word is an entry in a list, and states nothing."""
    return [each for each in statements_in(lines) if each.unit.scale != 1 or split_unit(each.text)[0]]


def of_the_amounts(notes: Iterable[Statement], columns: Columns) -> list[Statement]:
    """Without the notes that are about another column, and without the currency of one about exchange rates."""

    def names(note: Statement, header: str) -> bool:
        return (
            bool(words(header))
            and f" {' '.join(words(header))} " in f" {' '.join(words(_LEAD_IN.sub('', note.text)))} "
        )

    others = [name for name in map(columns.names.__getitem__, columns.attributes) if split_unit(name)[1] == Unit()]
    kept: list[Statement] = []
    for note in notes:
        is_of_amounts = _FOR_ALL.search(note.text) or names(note, columns.name_of("gross_amount"))
        if is_of_amounts or not any(names(note, header) for header in others):
            kept += scales_of([note]) if _EXCHANGE.search(fold(note.text)) else [note]
    return kept


def margin_notes(layout: Layout, columns: Columns, codes: Mapping[int, Counter[str]]) -> Iterator[str]:
    """What stands beside the table: a few cells under no header, or a header over no cells."""
    for index in (index for index in columns.attributes if index in codes):
        cells = [cell for cell in codes[index] if cell]
        header = layout.headers[index] if index < len(layout.headers) else ""
        if not header and sum(codes[index][cell] for cell in cells) <= _MOST_CELLS_IN_MARGIN:
            yield from cells
        # An empty column "Net loss (kEUR)" states only its own unit.
        elif not cells and (unit_alone(header) or _FOR_ALL.search(header)):
            yield header


def scale_columns(columns: Columns, codes: Mapping[int, Counter[str]]) -> Iterator[dict[float, str]]:
    """For each column that gives every row's unit, such as `TEUR` or `thousands`, a cell in each of its scales."""
    for index, counts in codes.items():
        header = columns.names[index]
        is_named = bool(words(header)) and _SCALE_HEADERS.issuperset(words(header))
        scales = {cell: scale for cell in counts if (scale := _scale_of(cell, is_named))}
        if 2 * sum(counts[cell] for cell in scales) > counts.total() - counts[""] and set(scales.values()) != {1}:
            yield {scale: f"{header}: {cell}" for cell, scale in scales.items()}


def _scale_of(cell: str, is_named: bool) -> float | None:
    if re.fullmatch(r"10*", digits := re.sub(r"[,.' ](?=000)", "", cell)):
        return int(digits[:13]) if is_named else None
    unit = unit_alone(cell) or (split_unit(cell)[1] if is_named and len(cell) <= 2 else None)
    return unit.scale if unit and cell else None


def scales_in_remarks(columns: Columns, codes: Mapping[int, Counter[str]]) -> list[Statement]:
    """Cells among the attributes that say "in thousands" or the like, which may be of one row or of none."""
    cells = (
        cell
        for index in columns.attributes
        for cell in codes.get(index, ())
        if re.search(r"(?i)\b(in|en|em|w|в) ", cell)
    )
    return scales_of(statements_in(cells))
