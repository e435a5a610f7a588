"""Each column's format, decided from all its cells. What reads in two ways is refused, with the option to give."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from oprisk.diagnostics.messages import Message, Option
from oprisk.diagnostics.warnings import ModelWarning
from service.imports.batch import Batch
from service.imports.files.delimited import DelimitedText
from service.imports.headers import Columns, date_order_in
from service.imports.layout import Layout
from service.imports.options import AMOUNT_FIELDS, DATE_FIELDS, FieldName, ImportOptions
from service.imports.values.amounts import MARKS, weigh_amounts
from service.imports.values.dates import DateEvidence
from service.imports.values.verdict import Evidence, Witness
from service.problems import Fault, Problem

_FEW = 0.1
"""Cells that settle a format, as a share of those that depend on them."""


@dataclass(frozen=True)
class Formats:
    """A field is missing where its column reads the same in every format."""

    decimals: dict[FieldName, str]
    date_orders: dict[FieldName, str]
    warnings: tuple[ModelWarning, ...]


@dataclass(frozen=True)
class _Question:
    refuse: Callable[[str, list[Fault]], Problem]
    meanings: Mapping[str, str]
    cure: str


def _say_which(option: str, *values: str) -> Message:
    return Message("Say which with the option ", Option(option, values), ".")


_DECIMAL = _Question(
    lambda detail, faults: Problem(422, "ambiguous_amounts", detail, faults),
    {"point": "with a decimal point", "comma": "with a decimal comma"},
    _say_which("decimal", "point", "comma"),
)
_ORDER = _Question(
    lambda detail, faults: Problem(422, "ambiguous_dates", detail, faults),
    {"dmy": "day first", "mdy": "month first"},
    _say_which("date_order", "dmy", "mdy"),
)


def decide_formats(batches: Iterable[Batch], layout: Layout, columns: Columns, options: ImportOptions) -> Formats:
    amounts = {field: Evidence() for field in AMOUNT_FIELDS if field in columns.fields}
    dates = {field: DateEvidence() for field in DATE_FIELDS if field in columns.fields}
    for batch in batches:
        for field, evidence in amounts.items():
            weigh_amounts(evidence, batch[field], batch.rows)
        for field, date_evidence in dates.items():
            date_evidence.weigh(batch[field], batch.rows, layout.epoch)

    # An export that has been through a continental spreadsheet comes back with semicolons.
    as_exported = columns.is_export and isinstance(layout.sheet, DelimitedText) and layout.sheet.separator == ","
    decimals = _settle(_DECIMAL, amounts, columns, options.decimal, lambda _: "point" if as_exported else None)
    orders = _settle(_ORDER, dates, columns, options.date_order, date_order_in)
    warnings = []
    for field, evidence in () if options.decimal else amounts.items():
        # That 12,500 is twelve thousand surprises nobody. That it is twelve and a half may.
        if evidence.two_way and MARKS[decimals[field]] in evidence.two_way.value:
            warnings += _settled_by_few(_DECIMAL, columns.name_of(field), evidence)
    for field, date_evidence in dates.items():
        header = columns.name_of(field)
        asked = options.date_order or date_order_in(header)
        if not asked and (witness := date_evidence.year_may_be_first(orders.get(field, "dmy"))):
            cure = _say_which("date_order", "ymd", orders.get(field, "dmy"))
            raise _refusal(_ORDER, header, [(witness, "may have its year first or last")], cure)
        if not asked:
            warnings += _settled_by_few(_ORDER, header, date_evidence)
        if date_evidence.true_dates_could_be_swapped and date_evidence.votes and not date_evidence.two_way:
            warnings.append(_half_converted(header))
    return Formats(decimals, orders, tuple(warnings))


def _settle(
    question: _Question,
    columns_evidence: Mapping[FieldName, Evidence],
    columns: Columns,
    option: str | None,
    from_header: Callable[[str], str | None],
) -> dict[FieldName, str]:
    """By the option; else the column's cells; else its header; else the columns of its kind, if they agree."""
    if option:
        return dict.fromkeys(columns_evidence, option)
    elsewhere = {way for evidence in columns_evidence.values() for way in evidence.votes}
    settled = {}
    for field, evidence in columns_evidence.items():
        header = columns.name_of(field)
        if verdict := evidence.verdict():
            settled[field] = verdict
        elif evidence.votes:
            findings = [(each, f"reads only {question.meanings[way]}") for way, each in evidence.witnesses.items()]
            raise _refusal(question, header, findings, Message("Write the column in one way. ", question.cure))
        elif evidence.two_way:
            way = from_header(header) or (min(elsewhere) if len(elsewhere) == 1 else None)
            if way is None:
                finding = f"reads both {' and '.join(question.meanings.values())}, and no other cell settles it"
                raise _refusal(question, header, [(evidence.two_way, finding)], question.cure)
            settled[field] = way
    return settled


def _refusal(question: _Question, header: str, findings: list[tuple[Witness, str]], cure: str) -> Problem:
    told = ", but ".join(f"{witness.value!r} in row {witness.row} {finding}" for witness, finding in findings)
    faults = [
        Fault(row=witness.row, column=header, value=witness.value, detail=Message(f"This {finding}. ", cure))
        for witness, finding in findings
    ]
    return question.refuse(Message(f"In the column {header!r}, {told}. ", cure), faults)


def _settled_by_few(question: _Question, header: str, evidence: Evidence) -> list[ModelWarning]:
    """One mistyped cell would then turn the whole column."""
    way = evidence.verdict()
    if not way or not evidence.two_way or evidence.votes[way] > _FEW * evidence.two_way_count:
        return []
    witness = evidence.witnesses[way]
    message = Message(
        f"The column {header!r} was read {question.meanings[way]} because of very few cells, the first being "
        f"{witness.value!r} in row {witness.row}. If those are mistyped, {evidence.two_way.value!r} and its like were "
        "misread. ",
        question.cure,
    )
    return [ModelWarning("format_uncertain", message)]


def _half_converted(header: str) -> ModelWarning:
    return ModelWarning(
        "dates_may_be_swapped",
        f"In the column {header!r}, every date up to the 12th of a month is a true date and the others are text. "
        "A spreadsheet does this when it opens a file with day and month the other way round, and swaps them in the "
        "true dates. Check a few against their source.",
    )
