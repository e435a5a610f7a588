"""The service's messages and numbers in the console's words.

A job stores its messages as text, without their `Option`s, so the API's names are found here by pattern. Quoted text
is the user's own, and is left alone.
"""

import re
from collections.abc import Callable, Collection
from decimal import Decimal

from oprisk.data.categories import TAXONOMIES
from service.imports.options import ReadingOptions
from service.problems import Problem

FIELD_LABELS = {
    "id": "Reference",
    "accounted_on": "Accounting date",
    "discovered_on": "Date of discovery",
    "occurred_on": "Date of occurrence",
    "gross_amount": "Gross amount",
    "recovery_amount": "Recovery",
    "insurance_recovery_amount": "Insurance recovery",
    "group_id": "Common cause",
    "attributes": "Other details",
    "censored": "Amount is a lower bound",
}
_SETTING_LABELS = {
    "collection_threshold": "Collection threshold",
    "observed_from": "First day of collection",
    "observed_to": "Last day of collection",
    "date_from": "From date",
    "date_to": "To date",
    "amount_from": "Smallest amount",
    "amount_to": "Largest amount",
    "group_by": "Model separately",
    "minimum_years": "Years before the first test",
    "as_of": "In force from",
}
_NAMES = {
    **{name: title for taxonomy in TAXONOMIES.values() for name, title in taxonomy.titles.items()},
    **{name: label.lower() for name, label in FIELD_LABELS.items()},
    **{name: f"“{label}”" for name, label in _SETTING_LABELS.items()},
}
# Where the API's cure is a route or a header.
_BY_CODE = {
    "forbidden": "Your sign-in does not allow this. Ask your administrator for the right, or for this dataset.",
    "dataset_not_found": "There is no such dataset. Choose one from the list of datasets.",
    "dataset_archived": "This dataset is archived. Ask your administrator to reopen it.",
    "loss_not_found": "This dataset has no such loss. Search the register for it.",
    "unknown_job": "There is no such calculation. Choose one from the dataset's Capital page.",
    "unknown_figure": "There is no such figure. Choose one from the dataset's overview.",
    "invalid_cursor": "This page of the list is not known. Search again.",
    "own_proposal": "You proposed this figure, so another person must approve or reject it.",
    "precondition_failed": "Someone has changed this dataset meanwhile. Open the page again, and repeat your change.",
    "empty_file": "The file is empty. Choose a spreadsheet that holds losses.",
    "database_unavailable": "The database is down or busy. Try again shortly.",
}
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)""")
_API_NAME = re.compile(r"`([^`]+)`|(?<![\w.])([a-z]+(?:\.[a-z]+)*(?:_[a-z]+)+)(?:=(\w+))?\b")
_CLAUSE = re.compile(r".+?(?:[.:](?= |$)|$)\s*", re.DOTALL)
_READING_OPTION = re.compile(
    rf"\b(?:[Tt]he option|aliases|exchange_rates|column\.\w|(?:{'|'.join(ReadingOptions.model_fields)})=)"
)


def field_label(name: str) -> str:
    return FIELD_LABELS.get(name) or name.replace("_", " ").capitalize()


def plain(message: str) -> str:
    """The message with the console's labels in place of the API's names."""
    masked = _masked(message)

    def label(found: re.Match[str]) -> str:
        if masked[found.start()] == "\0":
            return found[0]
        name = found[1] or found[2]
        words = (_NAMES.get(name) if "_" in name else None) or re.sub(r"[._]", " ", name)
        return f"{words} to {found[3].replace('_', ' ')}" if found[3] else words

    return _API_NAME.sub(label, message)


def cause(message: str) -> str:
    """An importer's message without the clauses that name its options, which the console asks as questions."""
    kept = ""
    for clause in _CLAUSE.finditer(_masked(message)):
        if _READING_OPTION.search(clause[0]):
            kept = re.sub(r": $", ". ", kept)
        else:
            kept += message[clause.start() : clause.end()]
    return plain(kept.strip())


def _masked(message: str) -> str:
    return _QUOTED.sub(lambda quoted: "\0" * len(quoted[0]), message)


def explain(code: str, detail: str, word: Callable[[str], str] = plain) -> str:
    return _BY_CODE.get(code) or word(detail)


def field_errors(problem: Problem, fields: Collection[str]) -> dict[str, str]:
    """Each fault under the name of its field, which is the last step of its pointer. Any others are under ""."""
    errors: dict[str, str] = {}
    for fault in problem.errors:
        name = (fault.pointer or "").rpartition("/")[2]
        if name not in fields:
            # A rule about two fields points at neither, and names them.
            name = next((word for word in re.findall(r"\w+_\w+", fault.detail) if word in fields), "")
        errors.setdefault(name, explain(problem.code, fault.detail))
    return errors or {"": explain(problem.code, problem.detail)}


def exact(amount: str) -> str:
    return f"{Decimal(amount):,f}"


def whole(amount: str | float) -> str:
    return f"{Decimal(amount):,.0f}"


def estimate(figure: float | None) -> str:
    """A model's figure to three digits. Results hold an infinite one as null."""
    return "infinite" if figure is None else f"{Decimal(f'{figure:.3g}'):,f}".replace("-", "−")
