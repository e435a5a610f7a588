"""`oprisk capital`: its flags, as the dataset, import options and request that the service would take."""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

EXAMPLES = """\b
Examples:
  oprisk capital losses.csv
  oprisk capital losses.xlsx --threshold 10000 --report capital.html
  oprisk capital pertes.csv --date-order dmy --column gross_amount=perte --alias Ext_Fr=external_fraud
  oprisk capital losses.csv --group-by none --family lognormal --level 0.99 --level 0.999 --json"""

_DAY = ["%Y-%m-%d"]


def _repeatable(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=f"{text} Repeatable.")


def capital(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, metavar="FILE", help="Text or a workbook.")],
    threshold: Annotated[str | None, Option(metavar="AMOUNT", help="Losses were collected from here up.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the whole result as JSON, not a table.")] = False,
    report: Annotated[Path | None, Option(dir_okay=False, help="Write a report: NAME.html or NAME.xlsx.")] = None,
    observed_from: Annotated[datetime | None, Option(formats=_DAY, help="The first day of collection.")] = None,
    observed_to: Annotated[datetime | None, Option(formats=_DAY, help="The last day of collection.")] = None,
    date_from: Annotated[datetime | None, Option(formats=_DAY, help="Model only the losses from this day on.")] = None,
    date_to: Annotated[datetime | None, Option(formats=_DAY, help="Model only the losses up to this day.")] = None,
    currency: Annotated[str | None, Option(metavar="CODE", help="Of the figures. Default: the file's own.")] = None,
    rate: Annotated[list[str] | None, _repeatable("CODE=RATE", "One unit of a foreign currency, at all dates.")] = None,
    alias: Annotated[list[str] | None, _repeatable("LABEL=NAME", "A label of the file, and its Basel name.")] = None,
    column: Annotated[list[str] | None, _repeatable("FIELD=HEADER", "The header to read a field from.")] = None,
    date: Annotated[str | None, Option(metavar="DATE", help="For a file with no dates: a day, month or year.")] = None,
    date_origin: Annotated[str | None, Option(metavar="DATE", help="Day 0 of day numbers; or sas, stata, r.")] = None,
    date_order: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="How to read 03/04/2021.")] = None,
    decimal: Annotated[str | None, Option(metavar="point|comma", help="How to read 1,250.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1250. Default: detected.")] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="A sheet's name or number; '*' for all.")] = None,
    scale: Annotated[float | None, Option(help="Multiplies every amount: 1000 for a file in thousands.")] = None,
    sign: Annotated[str | None, Option(metavar="positive|negative", help="How the file writes a loss.")] = None,
    loss_side: Annotated[str | None, Option(metavar="SIDE", help="Which of debit and credit is a loss.")] = None,
    side_column: Annotated[str | None, Option(metavar="HEADER", help="Of debits and credits; '' for none.")] = None,
    on_error: Annotated[str | None, Option(metavar="reject|skip", help="For bad rows. Default: reject.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only print how the file is read, as JSON.")] = False,
    level: Annotated[list[float] | None, _repeatable("P", "A confidence level. Default: 0.999.")] = None,
    group_by: Annotated[
        list[str] | None, _repeatable("LABEL", "event_type (default), business_line, unit, none.")
    ] = None,
    capital_basis: Annotated[
        str | None, Option(metavar="var|predictive", help="The figure that capital rests on. Default: var.")
    ] = None,
    preset: Annotated[
        str | None, Option(metavar="NAME", help="A paper's pipeline: dionne_dahen, fontnouvelle.")
    ] = None,
    family: Annotated[list[str] | None, _repeatable("NAME", "A severity family to choose among.")] = None,
    frequency: Annotated[str | None, Option(metavar="NAME", help="Such as poisson. Default: auto.")] = None,
    truncation: Annotated[str | None, Option(metavar="NAME", help="Such as above_threshold.")] = None,
    body: Annotated[str | None, Option(metavar="NAME", help="Below the tail: empirical or a family.")] = None,
    tail: Annotated[str | None, Option(metavar="NAME", help="gpd, pareto, lognormal or hkkp.")] = None,
    tail_threshold: Annotated[float | None, Option(help="Where the tail starts. Default: chosen.")] = None,
    cap: Annotated[float | None, Option(help="The largest loss that can happen. Default: none.")] = None,
    dependence: Annotated[str | None, Option(metavar="NAME", help="sum (default), independent or a copula.")] = None,
    correlation: Annotated[float | None, Option(help="For the gaussian and student_t copulas.")] = None,
    replicates: Annotated[int | None, Option(help="For the 90% interval; 0 for none.")] = None,
    sensitivities: Annotated[bool, Option("--sensitivities", help="Add sensitivities to the result.")] = False,
    seed: Annotated[int | None, Option(help="The same seed gives the same figures.")] = None,
    request: Annotated[
        Path | None, Option(exists=True, dir_okay=False, help="A JSON file of any other /v1/capital-runs fields.")
    ] = None,
) -> None:
    """Turn one file of losses into capital, with no set-up and nothing left behind."""
    if report is not None and not report.parent.is_dir():
        raise typer.BadParameter(f"There is no folder {report.parent}.", param_hint="--report")
    if report is not None and report.exists() and report.samefile(file):
        raise typer.BadParameter("That would overwrite the losses. Choose another name.", param_hint="--report")
    from service.cli.file_run import FileRun, aliases_of

    dataset = {
        "currency": currency and currency.upper(),
        "collection_threshold": threshold,
        "observed_from": observed_from and observed_from.date().isoformat(),
        "observed_to": observed_to and observed_to.date().isoformat(),
        "aliases": aliases_of(_pairs(alias, "--alias")),
        "exchange_rates": [
            {"currency": code.upper(), "from": "1900-01-01", "rate": figure}
            for code, figure in _pairs(rate, "--rate").items()
        ],
    }
    reading = {"date_order": date_order, "decimal": decimal, "encoding": encoding, "sheet": sheet, "scale": scale}
    reading |= {"sign": sign, "on_error": on_error, "date": date, "date_origin": date_origin}
    reading |= {"loss_side": loss_side, "side_column": side_column}
    model = {"families": family, "frequency": frequency, "truncation": truncation, "body": body, "upper": cap}
    asked = {
        "levels": level,
        "group_by": group_by and [label for label in group_by if label != "none"],
        "date_from": date_from and date_from.date().isoformat(),
        "date_to": date_to and date_to.date().isoformat(),
        "capital_basis": capital_basis,
        "model": {**model, "preset": preset, "tail": {"family": tail, "threshold": tail_threshold}},
        "dependence": {"family": dependence, "correlation": correlation},
        "uncertainty": {"replicates": replicates},
        "sensitivities": sensitivities or None,
        "seed": seed,
    }
    run = FileRun(
        file,
        dataset=_merged({}, dataset),
        reading=_merged({"columns": _pairs(column, "--column")}, reading),
        request=_merged(_read_request(request), asked),
    )
    run.show(as_json=as_json, report=report, dry_run=dry_run)


def _pairs(given: Sequence[str] | None, flag: str) -> dict[str, str]:
    for entry in given or ():
        if "=" not in entry:
            raise typer.BadParameter(f"{entry!r} has no =. Write it as --help shows.", param_hint=flag)
    return dict(entry.split("=", 1) for entry in given or ())


def _read_request(path: Path | None) -> dict[str, Any]:
    try:
        fields = json.loads(path.read_bytes()) if path else {}
    except ValueError as error:
        raise typer.BadParameter(f"It is not JSON: {error}.", param_hint="--request") from None
    if not isinstance(fields, dict):
        raise typer.BadParameter('It must hold one JSON object, such as {"levels": [0.99]}.', param_hint="--request")
    if fields.get("based_on") is not None:
        raise typer.BadParameter(
            "`based_on` names a job, and this command has none. Remove it.", param_hint="--request"
        )
    return fields


def _merged(base: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """`base`, deeply merged with the flags that were given. None means not given."""
    merged = dict(base)
    for name, value in flags.items():
        if isinstance(value, dict):
            below = merged.get(name)
            value = _merged(below if isinstance(below, dict) else {}, value) or None
        if value is not None:
            merged[name] = value
    return merged
