"""The options that errors and warnings mention, worded as the flags of `oprisk capital`."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager

from oprisk.diagnostics import ModelError, Option, reword
from service.imports.batch import row_name
from service.problems import FAULTS_IN_DETAIL, IN_ERRORS, Problem, problem_from

_WORDING = {
    "aliases": "the aliases (--alias LABEL=NAME)",
    "collection_threshold": "--threshold",
    "currency": "--currency",
    "date_from": "--date-from",
    "date_order": "--date-order",
    "date_to": "--date-to",
    "date": "--date",
    "date_origin": "--date-origin",
    "decimal": "--decimal",
    "encoding": "--encoding",
    "exchange_rates": "rates (--rate CODE=RATE)",
    "group_by": "--group-by",
    "loss_side": "--loss-side",
    "observed_from": "--observed-from",
    "observed_to": "--observed-to",
    "on_error": "--on-error",
    "scale": "--scale",
    "sheet": "--sheet",
    "side_column": "--side-column",
    "sign": "--sign",
    IN_ERRORS.name: "shown",
}


def as_flag(option: Option) -> str:
    """The flag, with each suggested value quoted for a shell. An option with no flag keeps the API's wording."""
    name, _, field = option.name.partition(".")
    if name == "column":
        return " or ".join(f"--column {field}={value and shlex.quote(value)}" for value in option.values or ["HEADER"])
    if name == "aliases" and "." in field:
        pair = f"{field.partition('.')[2]}={option.values[0] if option.values else 'NAME'}"
        return f"{'perhaps ' if option.values else ''}--alias {shlex.quote(pair)}"
    if name not in _WORDING:
        return str(option)
    return " or ".join(f"{_WORDING[name]} {shlex.quote(value)}" for value in option.values) or _WORDING[name]


@contextmanager
def errors_with_flags() -> Iterator[None]:
    """Raise any refusal again with its options as flags, and with the bad rows that its detail leaves out."""
    try:
        yield
    except (Problem, ModelError) as error:
        problem = problem_from(error)
        lines = [reword(problem.detail, as_flag)]
        lines += [
            f"  {row_name(fault.row, fault.sheet)}: {reword(fault.detail, as_flag)}"
            for fault in problem.errors[FAULTS_IN_DETAIL:]
            if fault.row
        ]
        raise Problem(problem.status, problem.code, "\n".join(lines)) from None
