"""The importer's options, and the cures in its refusals, as plain questions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from oprisk.data.categories import TAXONOMIES
from service.console.wording import field_label
from service.imports.labels import likely_name
from service.imports.options import ALL_SHEETS, FIELDS
from service.losses.settings import Aliases

_HEADER = "="
"""Comes before a header in a form, which tells "no column" from "no answer"."""


@dataclass(frozen=True)
class Question:
    text: str
    choices: Mapping[str, str] = field(default_factory=dict)
    """Empty if the answer is typed."""
    hint: str = ""


_COLUMNS = {f"column.{name}": Question(f"Which column holds “{field_label(name)}”?") for name in FIELDS} | {
    "side_column": Question("Which column tells debits from credits?")
}
_QUESTIONS = {
    "sheet": Question("Which sheet holds the losses?"),
    "date_order": Question(
        "How are the dates written?",
        {"dmy": "Day first: 03/04 is 3 April", "mdy": "Month first: 03/04 is 4 March", "ymd": "Year first"},
    ),
    "decimal": Question(
        "How are the amounts written?",
        {"point": "With a decimal point: 1,250.50", "comma": "With a decimal comma: 1.250,50"},
    ),
    "scale": Question("What must the amounts be multiplied by?", hint="1000 for a file in thousands."),
    "currency": Question("Which currency are the amounts in?", hint="Three capital letters, such as USD."),
    "sign": Question("Which sign has a loss?", {"positive": "None, or a plus", "negative": "A minus, or brackets"}),
    "loss_side": Question("Which side of the ledger is a loss?"),
    "date": Question("If the file has no dates, when were its losses?", hint="Such as 2024, 2024-03 or 2024-03-15."),
    "date_origin": Question("If dates are day numbers, which day is 0?", hint="Such as 1960-01-01."),
    "encoding": Question("Which encoding has the text?", hint="Such as utf-8 or cp1252."),
    "on_error": Question(
        "What about rows that cannot be read?",
        {"reject": "Store nothing yet", "skip": "Leave them out"},
    ),
    **_COLUMNS,
}
OPTIONS = tuple(_QUESTIONS)


def options_of(request: Mapping[str, Any]) -> dict[str, str]:
    """The options of an import job's request, as a query gives them."""
    given = {**request, **{f"column.{name}": header for name, header in request.get("columns", {}).items()}}
    return {option: str(given[option]) for option in OPTIONS if given.get(option) is not None}


def as_answers(options: Mapping[str, str]) -> dict[str, str]:
    return {option: _HEADER + value if option in _COLUMNS else value for option, value in options.items()}


def as_options(form: Mapping[str, str]) -> dict[str, str]:
    answered = {option: form[option] for option in OPTIONS if form.get(option, "").strip()}
    return {option: text.removeprefix(_HEADER) if option in _COLUMNS else text for option, text in answered.items()}


def questions(
    cures: Mapping[str, Sequence[str]], options: Mapping[str, str], headers: Sequence[str]
) -> Iterator[tuple[str, Question]]:
    """A question for each option. One about a column is left out if there is nothing to choose from."""
    for option, question in _QUESTIONS.items():
        offered, given = cures.get(option, ()), [options[option]] if option in options else []
        if option in _COLUMNS:
            if known := [*offered, *headers, *given]:
                yield option, replace(question, choices={_HEADER + each: each or "None" for each in (*known, "")})
        elif offered and option in ("sheet", "loss_side"):
            choices = {each: "All that hold losses" if each == ALL_SHEETS else each for each in (*offered, *given)}
            yield option, replace(question, choices=choices)
        else:
            yield option, question


@dataclass(frozen=True)
class Label:
    """One of the bank's own labels, with the Basel name that it has or is likely to have."""

    field: str
    text: str
    basel_name: str | None

    @property
    def option(self) -> str:
        return f"aliases.{self.field}.{self.text}"


def labels_in(options: Mapping[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """The field, label and value of each entry that is named `aliases.FIELD.LABEL`."""
    for option, value in options.items():
        match option.split(".", 2):
            case ["aliases", name, text] if name in TAXONOMIES:
                yield name, text, value


def unknown_labels(cures: Mapping[str, Sequence[str]]) -> list[Label]:
    return [Label(name, text, likely_name(name, text)) for name, text, _ in labels_in(cures)]


def known_labels(aliases: Aliases) -> list[Label]:
    return [Label(name, text, basel) for name in TAXONOMIES for text, basel in getattr(aliases, name).items()]
