"""Importing a file into a dataset, apart from HTTP and jobs."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from sqlalchemy import Connection

from oprisk.diagnostics import Message, ModelWarning, Option
from service.imports.batch import row_name
from service.imports.conversion import Conversion
from service.imports.files.delimited import DelimitedText
from service.imports.files.worksheet import Worksheet
from service.imports.labels import unknown_labels_message
from service.imports.options import FieldName
from service.imports.preview import PreviewTally
from service.imports.results import ImportResult, ReadAs
from service.imports.scan import ScannedFile
from service.imports.values.amounts import parse_shape, shapes_of
from service.imports.values.currencies import currencies_in_cell
from service.losses.datasets import Author, Dataset, lock_dataset, read_dataset
from service.losses.rates import read_rates
from service.losses.rows import PlainRow
from service.losses.writer import LossWriter, Written
from service.problems import FAULTS_IN_DETAIL, IN_ERRORS, Problem

SCAN_SHARE = 0.3
"""Of an import's progress."""

_MOST_COUNTED = 10_000


def store_file(connection: Connection, name: str, file: ScannedFile, author: Author) -> ImportResult:
    """Write inside the caller's transaction, which must roll back if this raises. A dry run only reads."""
    options = file.options
    dataset = read_dataset(connection, name) if options.dry_run else lock_dataset(connection, name)
    writer = LossWriter(connection, dataset, author, dry_run=options.dry_run)
    conversion = Conversion(file, dataset, writer.rates, {code for code, _ in read_rates(connection, dataset)})
    batches = conversion.losses() if options.on_error == "skip" else _until_an_error(conversion)
    tally = PreviewTally(dataset.currency, writer.rates)
    writer.add_batches(tally.watch(batches) if options.dry_run else batches)
    if conversion.rejected and options.on_error == "reject":
        raise _bad_rows(conversion)
    written = writer.finish()
    return ImportResult.model_validate(
        {
            **vars(written),
            "rejected": conversion.rejected,
            "errors": conversion.errors,
            "ignored": conversion.ignored,
            "ignored_rows": conversion.ignored_rows,
            "dry_run": options.dry_run,
            "read_as": _read_as(file, conversion, dataset),
            "preview": tally.preview(file) if options.dry_run else None,
            "warnings": [*file.warnings, *conversion.warnings(), *_outcome_warnings(written, conversion, dataset)],
        }
    )


def _until_an_error(conversion: Conversion) -> Iterator[Sequence[PlainRow]]:
    """After an error that will undo everything, the file is read on only to list its other errors and labels."""
    for losses in conversion.losses():
        if _has_seen_enough(conversion):
            return
        yield [] if conversion.rejected else losses


def _has_seen_enough(conversion: Conversion) -> bool:
    labels = sum(map(len, conversion.unknown_labels.values()))
    return conversion.rejected >= _MOST_COUNTED and not 0 < labels <= _MOST_COUNTED


def currency_of_file(file: ScannedFile) -> str | None:
    """The currency that a file names most often, for a caller who has no dataset yet. $ counts as USD."""
    units = file.parts[0].units
    if headings := units.currencies("gross_amount") or units.currencies(None):
        return file.options.currency or headings[0].unit.currencies[0]
    signs: Counter[str] = Counter()
    for batch in (batch for part in file.parts for batch in part.table.reread()):
        signs.update(batch.get("currency") or ())
        signs.update(form.sign for form in map(parse_shape, shapes_of(batch.get("gross_amount") or ())) if form)
    named = (codes[0] for sign, _ in signs.most_common() if (codes := currencies_in_cell(sign.strip())))
    return file.options.currency or next(named, None)


def _bad_rows(conversion: Conversion) -> Problem:
    rejected, errors = conversion.rejected, conversion.errors
    rows = "1 row" if rejected == 1 else f"{rejected:,} rows{' or more' if _has_seen_enough(conversion) else ''}"
    examples = [
        Message(
            f"R{row_name(fault.row or 0, fault.sheet)[1:]}{f', column {fault.column!r}' if fault.column else ''}: ",
            fault.detail,
            " ",
        )
        for fault in errors[:FAULTS_IN_DETAIL]
    ]
    more = Message(f"The first {len(errors)} errors are ", IN_ERRORS, ". ") if len(errors) > FAULTS_IN_DETAIL else ""
    labels = unknown_labels_message(conversion.unknown_labels)
    cure = Message("To store the good rows, use ", Option("on_error", ("skip",)), ".")
    detail = Message(f"{rows} cannot be read, so nothing was stored. ", *examples, more, labels, cure)
    return Problem(422, "invalid_rows", detail, errors)


def _read_as(file: ScannedFile, conversion: Conversion, dataset: Dataset) -> ReadAs:
    layout, columns = file.parts[0].layout, file.parts[0].columns
    sheet = layout.sheet
    text = sheet if isinstance(sheet, DelimitedText) else None
    return ReadAs(
        format=file.format,
        encoding=text.encoding if text else None,
        separator=text.separator if text else None,
        sheet=sheet.name if isinstance(sheet, Worksheet) else None,
        sheets=[part.layout.sheet.name for part in file.parts if isinstance(part.layout.sheet, Worksheet)],
        header_row=layout.header_row,
        columns={field: columns.name_of(field) for field in columns.fields},
        attributes=[columns.names[index] for index in columns.attributes],
        date_order=_common(file.formats.date_orders),
        decimal=_common(file.formats.decimals),
        scale=float(file.scale),
        currencies={code or dataset.currency: count for code, count in conversion.currencies.items()},
    )


def _common(ways: Mapping[FieldName, str]) -> str | None:
    distinct = set(ways.values())
    return "mixed" if len(distinct) > 1 else next(iter(distinct), None)


def _outcome_warnings(written: Written, conversion: Conversion, before: Dataset) -> Iterator[ModelWarning]:
    if conversion.rejected:
        yield ModelWarning(
            "rows_skipped",
            Message(
                f"{conversion.rejected:,} of the rows had errors and were passed over, so the register lacks those "
                "losses. ",
                unknown_labels_message(conversion.unknown_labels),
                "Correct them and import the file again.",
            ),
        )
    elif not (written.created or written.updated or written.unchanged):
        yield ModelWarning(
            "no_losses_in_file", "The file has a header, but no losses under it. Check that it is the right one."
        )
    if conversion.identities.made_any and written.created and before.loss_count:
        yield ModelWarning(
            "no_ids",
            "Rows without an id are known by what they say, so a corrected row counts as a new loss beside the old "
            "one. If this file corrects an earlier one, withdraw the old losses; better, give the rows ids.",
        )
