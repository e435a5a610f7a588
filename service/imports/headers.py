"""Which column holds which field."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from oprisk.data.categories import TAXONOMIES, UNASSIGNED
from oprisk.diagnostics import Message, ModelWarning, Option
from service.imports.files.sheet import Row, cell_text, column_letters
from service.imports.options import AMOUNT_FIELDS, DATE_FIELDS, FIELDS, ORIGINAL_FIELDS, FieldName
from service.imports.synonyms import FALLBACKS, HINTS, MONTHS, SHORT_YEARS, SYNONYMS, YEARS
from service.imports.values.amounts import parse_shape, shapes_of
from service.imports.values.booleans import is_boolean
from service.imports.values.currencies import split_unit
from service.imports.values.words import is_blank, words
from service.losses.rows import BOOLEAN_FIELDS
from service.problems import Problem

LabelTest = Callable[[FieldName, str], bool]
"""Whether the dataset knows a label as a business line or an event type."""

_STATED, _OWN_NAME, _VAGUE, _YEAR, _FALLBACK, _MONTH = -1, 0, 2, 9, 10, 11
_DATE_PATTERN = re.compile(r"\b(dd?|tt|jj|mm?|[yja]{4})[-/. ](dd?|tt|jj|mm?m?)[-/. ]([yja]{2,4}|dd)\b", re.IGNORECASE)
_SHORT_FORMS = {"amt": "amount", "dt": "date", "no": "number", "nr": "number", "num": "number", "ref": "reference"}
_IDLE_WORDS = frozenset(("the", "la", "del", "basel", "ii", "iii", "level", "lvl", "l1", "operational", "op", "oprisk"))
_LEVEL_ONE = re.compile(r"(?<=level)[ _]?1|(?<=lvl)[ _]?1", re.IGNORECASE)
_LONGEST_HEADER = 200
_LARGEST_USUAL_GROUP = 5


def _keys(header_words: Sequence[str]) -> tuple[str, str]:
    """A header's two look-up keys: one ignores spacing ("GROSSLOSS"), the other word order ("Loss, gross")."""
    kept = [_SHORT_FORMS.get(word, word) for word in header_words if word not in _IDLE_WORDS]
    return "".join(kept), " ".join(sorted(kept))


def _known_headers() -> dict[str, tuple[FieldName, int]]:
    known: dict[str, tuple[FieldName, int]] = {}
    ranked = [(field, rank, tier) for field, tiers in SYNONYMS.items() for rank, tier in enumerate((field, *tiers))]
    ranked += [("accounted_on", _YEAR, YEARS), ("accounted_on", _MONTH, MONTHS)]
    ranked += [(field, _FALLBACK, tier) for field, tier in FALLBACKS.items()]
    for field, rank, tier in ranked:
        for header in tier.split(","):
            for key in filter(None, (*_keys(words(header)), *_keys(split_unit(header)[0]))):
                known.setdefault(key, (field, rank))
    return known


_KNOWN = _known_headers()
_YEAR_WORDS = frozenset(words(SHORT_YEARS)) - {"accounting", "booking", "loss", "accident", "fiscal"}


def spaced(header: str) -> str:
    """Split camel case: GrossLossUSD becomes Gross Loss USD."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header)


@lru_cache(maxsize=4_096)
def _recognise(header: str) -> tuple[FieldName, int] | None:
    rest, _ = split_unit(spaced(_LEVEL_ONE.sub("", _DATE_PATTERN.sub("", header)).replace("#", " no ")))
    return next((_KNOWN[key] for key in _keys(rest) if key in _KNOWN), None)


def date_order_in(header: str) -> str | None:
    """The order that a header such as "Date (dd/mm/yyyy)" states."""
    pattern = _DATE_PATTERN.search(header)
    if not pattern or len(pattern[1]) == 4:
        return None
    return "mdy" if pattern[1][0] in "mM" else "dmy"


def tidy(cells: Sequence[str]) -> list[str]:
    return [" ".join(cell_text(cell).replace("\ufeff", "").split()) for cell in cells]


def candidate_columns(
    headers: Sequence[str], stated: Mapping[FieldName, str]
) -> dict[FieldName, list[tuple[int, int]]]:
    """For each field, the rank and the index of every column that may hold it, best first."""
    claims: dict[FieldName, list[tuple[int, int]]] = {}
    taken = set()
    for field, wanted in stated.items():
        for index in columns_called(wanted, headers):
            claims.setdefault(field, []).append((_STATED, index))
            taken.add(index)
    for index, header in enumerate(headers):
        found = _recognise(header) if header and len(header) <= _LONGEST_HEADER and index not in taken else None
        if found and found[0] not in stated:
            claims.setdefault(found[0], []).append((found[1], index))
    for rivals in (DATE_FIELDS, ("gross_amount",)):
        best = min((rank for field in rivals for rank, _ in claims.get(field, ())), default=0)
        for field in claims.keys() & rivals:
            claims[field] = [(rank, index) for rank, index in claims[field] if rank < _YEAR or rank == best]
    return {field: sorted(each) for field, each in claims.items() if each}


def columns_called(wanted: str, headers: Sequence[str]) -> list[int]:
    (wanted,) = tidy([wanted])
    spellings: tuple[Callable[[str], object], ...] = (str, str.casefold, lambda header: words(header) or header)
    for spelling in spellings if wanted else ():
        if found := [index for index, header in enumerate(headers) if spelling(header) == spelling(wanted)]:
            return found
    return []


def is_header(claims: Mapping[FieldName, object]) -> bool:
    return "postings" in claims or ("gross_amount" in claims and any(field in claims for field in DATE_FIELDS))


def has_periods_only(claims: Mapping[FieldName, list[tuple[int, int]]]) -> bool:
    return claims.get("accounted_on", [(0, 0)])[0][0] in (_YEAR, _MONTH)


def holds_years(header: str) -> bool:
    return not _DATE_PATTERN.search(header) and not _YEAR_WORDS.isdisjoint(words(spaced(header)))


@dataclass(frozen=True)
class Columns:
    names: list[str]
    """Each column's header, made distinct; "column C" where it has none."""
    fields: dict[FieldName, int]
    attributes: list[int]
    warnings: tuple[ModelWarning, ...]

    def name_of(self, field: FieldName) -> str:
        return self.names[self.fields[field]] if field in self.fields else field

    @property
    def is_export(self) -> bool:
        """Whether this service wrote the headers, so that the text under them is exact."""
        return all(field in self.fields and self.name_of(field) == field for field in ORIGINAL_FIELDS)


def assign_columns(
    headers: list[str], below: Sequence[Row], stated: Mapping[FieldName, str], is_known_label: LabelTest
) -> Columns:
    claims = candidate_columns(headers, stated)
    for field, wanted in stated.items():
        if wanted.strip() and field not in claims:
            raise missing_column(no_such_header(field, wanted, headers), headers)

    def sample(index: int) -> list[str]:
        return [cells[index] for _, cells in below if index < len(cells) and not is_blank(cells[index])]

    fields: dict[FieldName, int] = {}
    warnings = []
    for field in FIELDS:
        fitting = [
            (rank, index) for rank, index in claims.get(field, ()) if _fits(field, rank, sample(index), is_known_label)
        ]
        if not fitting:
            continue
        (rank, index), *others = fitting
        rivals = [other for other_rank, other in others if other_rank == rank]
        if rivals and field != "description":
            listed = " and ".join(f"{headers[each]!r} (column {column_letters(each)})" for each in (index, *rivals))
            detail = Message(
                f"The columns {listed} could each be {field}. Name the one with the option ",
                column_option(field, [headers[each] for each in (index, *rivals)]),
                "; if their headers are the same, rename one.",
            )
            raise Problem(422, "ambiguous_columns", detail)
        fields[field] = index
        if others and field in (*AMOUNT_FIELDS, *DATE_FIELDS, "id"):
            warnings.append(not_read(headers[others[0][1]], field, f"{headers[index]!r} was read as that"))

    attributes = [index for index in range(len(headers)) if index not in fields.values()]
    # R and pandas write the rows' numbers first, under no header.
    if headers[0] in ("", "Unnamed: 0") and all(cell_text(cell).strip().isdigit() for cell in sample(0)) and sample(0):
        attributes = [index for index in attributes if index]
    for field in (field for field in FIELDS if field not in fields and field not in stated):
        for index in attributes:
            header = "".join(words(headers[index]))
            is_hinted = "date" not in header and any(hint in header for hint in HINTS.get(field, ()))
            if is_hinted or any(index == claimed for _, claimed in claims.get(field, ())):
                warnings.append(not_read(headers[index], field, "no column was read as that"))
    return Columns(_distinct(headers), fields, attributes, tuple(warnings))


def column_option(field: FieldName, headers: Sequence[str]) -> Option:
    return Option(f"column.{field}", text=f"column.{field}=HEADER", choices=tuple(filter(None, headers))[:100])


def no_such_header(field: FieldName, wanted: str, headers: Sequence[str]) -> Message:
    option = column_option(field, headers)._replace(text="")
    return Message("The option ", option, f" names {wanted!r}, which is no header of the file.")


def missing_column(cause: str, headers: Sequence[str]) -> Problem:
    listed = ", ".join(repr(header[:40]) for header in [header for header in headers if header][:30])
    return Problem(422, "missing_column", Message(cause, f" The headers found are: {listed}."))


def _fits(field: FieldName, rank: int, sample: list[str], is_known_label: LabelTest) -> bool:
    """A vague header, such as "Type" or "Group", counts only if the cells under it bear it out."""
    if rank == _STATED or not sample:
        return True
    if field in ("attributes", "postings"):
        return any(cell.lstrip().startswith(("{", "[")) for cell in sample)
    if field in BOOLEAN_FIELDS:
        return any(map(is_boolean, sample))
    if rank < _VAGUE:
        return True
    if field in ("business_line", "event_type"):
        # "Unknown" and its like stand in columns of any kind.
        telling = [cell for cell in sample if TAXONOMIES[field].find(cell[:_LONGEST_HEADER]) != UNASSIGNED]
        known = sum(is_known_label(field, cell) for cell in telling if not cell_text(cell).strip().isdigit())
        return 2 * known >= len(telling)
    if field == "insurance_recovery_amount":
        return any(map(parse_shape, shapes_of(sample))) and not {cell_text(cell) for cell in sample} <= {"0", "1"}
    if field == "group_id":
        are_codes = all(len(cell) <= 2 or any(map(str.isdigit, cell)) for cell in sample)
        return are_codes and len(sample) <= _LARGEST_USUAL_GROUP * len(set(sample))
    return True


def not_read(header: str, field: FieldName, instead: str) -> ModelWarning:
    return ModelWarning(
        "column_not_read",
        Message(
            f"The column {header!r} could be {field}, but {instead}, and it was kept among the attributes. "
            "If that is wrong, import with ",
            Option(f"column.{field}", (header,)),
            ".",
        ),
    )


def _distinct(headers: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    for index, header in enumerate(headers):
        name = header or f"column {column_letters(index)}"
        names[f"{name} (column {column_letters(index)})" if name in names else name] = None
    return list(names)
