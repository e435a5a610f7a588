"""What commands show in a terminal. Figures go to standard output, and progress to standard error."""

import math
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from oprisk.diagnostics import format_amount
from service.reports.wording import TWO_FIGURES

_WIDTH_OF_A_PIPE = 130


def _console(*, stderr: bool = False) -> Console:
    # Names come from users' files: brackets in them are not markup.
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _WIDTH_OF_A_PIPE
    return console


def _printable(text: str) -> str:
    """The text without control characters, so that a file cannot send escape sequences to the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def say(text: str, *, stderr: bool = False) -> None:
    _console(stderr=stderr).print(_printable(text), soft_wrap=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=_console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task(_printable(label), total=1)
        yield lambda share: progress.update(task, completed=share)
        progress.update(task, completed=1)


def _amount(amount: float | None) -> str:
    return format_amount(math.inf if amount is None else amount, digits=4)


def _figures(part: Mapping[str, Any], position: int) -> list[str]:
    measure = part["measures"][position]
    bounds = (measure["interval_low"], measure["interval_high"])
    interval = "" if measure["interval_level"] is None else " to ".join(map(_amount, bounds))
    return [_amount(part["mean"]), _amount(measure["var"]), interval]


def _predictive_table(result: Mapping[str, Any], position: int, level: str) -> Table:
    """A table of its own, since one more column would fold the figures in a narrow terminal."""
    table = Table("Next year", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.columns[0].overflow = "fold"
    for heading in (f"{level} VaR", f"{level} predictive VaR"):
        table.add_column(heading, justify="right", no_wrap=True)

    def figures(part: Mapping[str, Any]) -> list[str]:
        measure = part["measures"][position]
        return ["" if measure[name] is None else _amount(measure[name]) for name in ("var", "predictive_var")]

    for cell in result["cells"] if len(result["cells"]) > 1 else ():
        table.add_row(_printable(cell["name"]), *figures(cell))
    table.add_section()
    table.add_row("The bank", *figures(result["total"]), style="bold")
    return table


def print_capital(result: Mapping[str, Any]) -> None:
    """The tables for each level, then the warnings."""
    console, total, inputs = _console(), result["total"], result["inputs"]
    unit = "" if result["currency"] in (None, "XXX") else f", in {result['currency']}"
    has_predictive = total["measures"][0]["predictive_var"] is not None
    basis = ", from the predictive VaR" if inputs["settings"]["capital_basis"] == "predictive" else ""
    for position, measure in enumerate(total["measures"]):
        level = f"{100 * measure['level']:.10g}%"
        table = Table("Cell", "Model", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for heading in ("Losses", "Expected loss", f"{level} VaR"):
            table.add_column(heading, justify="right", no_wrap=True)
        table.add_column("90% interval", justify="right")
        for column in table.columns:
            column.overflow = "fold"
        for cell in result["cells"]:
            table.add_row(
                _printable(cell["name"]), cell["description"], f"{cell['loss_count']:,}", *_figures(cell, position)
            )
        table.add_section()
        table.add_row("Total", total["method"], f"{total['loss_count']:,}", *_figures(total, position), style="bold")
        console.print(
            f"\nA year's loss{unit}, from the losses of {inputs['observed_from']} to {inputs['observed_to']}\n"
        )
        console.print(table)
        if has_predictive:
            console.print("", _predictive_table(result, position, level))
        console.print(f"\nCapital at {level}: {_amount(measure['capital'])}{basis}", style="bold")
    if has_predictive:
        console.print(f"\n{textwrap.fill(TWO_FIGURES, console.width)}")
    if result["warnings"]:
        console.print("\nWarnings", style="bold")
    for warning in result["warnings"]:
        text = f"- {_printable(warning['message'])} [{warning['code']}]"
        console.print(textwrap.fill(text, console.width, subsequent_indent="  ", break_on_hyphens=False))
