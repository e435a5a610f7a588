"""A column of currencies that is known by its cells, whatever its header."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from oprisk.diagnostics import Message
from service.imports.headers import Columns, column_option, not_read
from service.imports.options import ImportOptions
from service.imports.values.currencies import currencies_in_cell, unit_alone
from service.imports.values.words import words
from service.problems import Problem

_ORIGINAL = re.compile(r"orig|urspr|local|lokal|foreign|fremd|transa[ck]")


def with_currency_column(
    columns: Columns, codes: Mapping[int, Counter[str]], options: ImportOptions, *, is_stated: bool
) -> Columns:
    """`is_stated` says that the amounts name their own currency, so that such a column is of some other amount.

    The column stays among the attributes too, since the ids that are made for rows depend on those.
    """
    if "currency" in columns.fields or "currency" in options.columns:
        return columns
    found = [index for index in columns.attributes if index in codes and _holds_currencies(codes[index])]
    usable = [] if is_stated else [index for index in found if not _is_of_other_amount(index, columns)]
    if any(codes[index] != codes[usable[0]] for index in usable):
        headers = [columns.names[index] for index in usable]
        cause = f"The columns {' and '.join(map(repr, headers))} could each be currency. Name the one with the option "
        raise Problem(422, "ambiguous_columns", Message(cause, column_option("currency", headers), "."))
    doubts = {index: not_read(columns.names[index], "currency", "no column was read as that") for index in found}
    warnings = [warning for warning in columns.warnings if warning not in doubts.values()]
    if usable:
        return replace(columns, fields=columns.fields | {"currency": usable[0]}, warnings=tuple(warnings))
    return replace(columns, warnings=(*warnings, *doubts.values()))


def _holds_currencies(counts: Counter[str]) -> bool:
    named = [cell for cell in counts if currencies_in_cell(cell)]
    # Two capitals, such as FR or KR, are a country's code. ALL and TOP are words unless other codes stand beside them.
    is_sure = any(unit_alone(cell) and not re.fullmatch("[A-Z]{2}", cell) for cell in named)
    return is_sure and 2 * sum(counts[cell] for cell in named) > counts.total() - counts[""]


def _is_of_other_amount(index: int, columns: Columns) -> bool:
    """Whether this is, say, "Original currency" beside an "Original amount" that is not read."""
    stems = set(_ORIGINAL.findall(" ".join(words(columns.names[index]))))
    others = (" ".join(words(columns.names[each])) for each in columns.attributes if each != index)
    return any(stem in header for header in others for stem in stems)
