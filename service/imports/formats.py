"""Each column's format, decided from all its cells. An ambiguous one is refused, naming the option to give."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from oprisk.diagnostics import Message, ModelWarning, Option
from service.imports.batch import Batch
from service.imports.date_doubts import doubts_about_column
from service.imports.headers import date_order_in
from service.imports.layout import Layout, bare_numbers
from service.imports.options import AMOUNT_FIELDS, DATE_FIELDS, FieldName, ImportOptions
from service.imports.values.amounts import MARKS, count_amount_votes
from service.imports.values.dates import DateVotes
from service.imports.values.voting import ExampleCell, FormatVotes
from service.problems import Fault, Problem

_FEW = 0.1
"""Cells that settle a format, as a share of those that depend on them."""


@dataclass(frozen=True)
class Formats:
    """The decimal mark or date order of each field. A column that reads the same in every format has no entry."""

    decimals: dict[FieldName, str]
    date_orders: dict[FieldName, str]
    warnings: tuple[ModelWarning, ...]


@dataclass(frozen=True)
class _Ambiguity:
    refuse: Callable[[str, list[Fault]], Problem]
    meanings: Mapping[str, str]
    cure: str


def _say_which(option: str, *values: str) -> Message:
    return Message("Say which with the option ", Option(option, values), ".")


_DECIMAL = _Ambiguity(
    lambda detail, faults: Problem(422, "ambiguous_amounts", detail, faults),
    {"point": "with a decimal point", "comma": "with a decimal comma"},
    _say_which("decimal", "point", "comma"),
)
_ORDER = _Ambiguity(
    lambda detail, faults: Problem(422, "ambiguous_dates", detail, faults),
    {"dmy": "day first", "mdy": "month first"},
    _say_which("date_order", "dmy", "mdy"),
)


class FormatSurvey:
    """The votes of all the cells that are read. Sheets that are read together vote together."""

    def __init__(self, options: ImportOptions) -> None:
        self._options = options
        self._amounts: dict[FieldName, FormatVotes] = {}
        self._dates: dict[FieldName, DateVotes] = {}
        self._headers: dict[FieldName, str] = {}

    def add(self, batch: Batch, layout: Layout) -> None:
        for field in (*AMOUNT_FIELDS, *DATE_FIELDS):
            if field not in batch:
                continue
            header = self._headers.setdefault(field, batch.columns.name_of(field))
            if field in AMOUNT_FIELDS:
                votes = self._amounts.setdefault(field, FormatVotes())
                count_amount_votes(votes, batch[field], batch.shapes(field), batch.shape_counts(field), batch.rows)
            else:
                bare = bare_numbers(layout, header, self._options)
                self._dates.setdefault(field, DateVotes()).count_votes(batch[field], batch.rows, bare)

    def decide(self, *, as_exported: bool) -> Formats:
        options, headers = self._options, self._headers
        decimals = _resolve(
            _DECIMAL, self._amounts, headers, options.decimal, lambda _: "point" if as_exported else None
        )
        orders = _resolve(_ORDER, self._dates, headers, options.date_order, date_order_in)
        warnings = []
        for field, evidence in () if options.decimal else self._amounts.items():
            # That 12,500 is twelve thousand surprises nobody. That it is twelve and a half may.
            if evidence.ambiguous and MARKS[decimals[field]] in evidence.ambiguous.value:
                warnings += _few_votes_warnings(_DECIMAL, headers[field], evidence)
        for field, date_evidence in self._dates.items():
            header = headers[field]
            asked = options.date_order or date_order_in(header)
            if not asked and (example := date_evidence.year_may_be_first(orders.get(field, "dmy"))):
                cure = _say_which("date_order", "ymd", orders.get(field, "dmy"))
                raise _refusal(_ORDER, header, [(example, "may have its year first or last")], cure)
            if not asked:
                warnings += _few_votes_warnings(_ORDER, header, date_evidence)
            warnings += doubts_about_column(header, date_evidence, origin_is_stated=options.date_origin is not None)
        return Formats(decimals, orders, tuple(warnings))


def _resolve(
    ambiguity: _Ambiguity,
    columns_evidence: Mapping[FieldName, FormatVotes],
    headers: Mapping[FieldName, str],
    option: str | None,
    from_header: Callable[[str], str | None],
) -> dict[FieldName, str]:
    """Each column's format: from the option, else its cells, else its header, else similar columns that agree."""
    if option:
        return dict.fromkeys(columns_evidence, option)
    elsewhere = {way for evidence in columns_evidence.values() for way in evidence.votes}
    settled = {}
    for field, evidence in columns_evidence.items():
        header = headers[field]
        if winner := evidence.winner():
            settled[field] = winner
        elif evidence.votes:
            findings = [(each, f"reads only {ambiguity.meanings[way]}") for way, each in evidence.examples.items()]
            raise _refusal(ambiguity, header, findings, Message("Write the column in one way. ", ambiguity.cure))
        elif evidence.ambiguous:
            way = from_header(header) or (min(elsewhere) if len(elsewhere) == 1 else None)
            if way is None:
                finding = f"reads both {' and '.join(ambiguity.meanings.values())}, and no other cell settles it"
                raise _refusal(ambiguity, header, [(evidence.ambiguous, finding)], ambiguity.cure)
            settled[field] = way
    return settled


def _refusal(ambiguity: _Ambiguity, header: str, findings: list[tuple[ExampleCell, str]], cure: str) -> Problem:
    told = ", but ".join(f"{example.value!r} in row {example.row} {finding}" for example, finding in findings)
    faults = [
        Fault(row=example.row, column=header, value=example.value, detail=Message(f"This {finding}. ", cure))
        for example, finding in findings
    ]
    return ambiguity.refuse(Message(f"In the column {header!r}, {told}. ", cure), faults)


def _few_votes_warnings(ambiguity: _Ambiguity, header: str, evidence: FormatVotes) -> list[ModelWarning]:
    """Warn if very few cells decided the format, since one typing error could then change the whole column."""
    way = evidence.winner()
    if not way or not evidence.ambiguous or evidence.votes[way] > _FEW * evidence.ambiguous_count:
        return []
    example = evidence.examples[way]
    message = Message(
        f"The column {header!r} was read {ambiguity.meanings[way]} because of very few cells, the first being "
        f"{example.value!r} in row {example.row}. If those are mistyped, {evidence.ambiguous.value!r} and its like "
        "were misread. ",
        ambiguity.cure,
    )
    return [ModelWarning("format_uncertain", message)]
