"""A request's settings in plain words."""

from service.reports.document import Fact, Value
from service.reports.stored import Record
from service.reports.wording import format_value, humanise, pluralise, spell_terms

TREATMENTS = {
    "adjust_both": "Both severity and frequency allow for the losses below the threshold",
    "above_threshold": "Only the losses from the threshold up are modelled",
    "adjust_severity": "Only the severity allows for the threshold",
    "adjust_frequency": "Only the frequency allows for the threshold",
    "ignore": "The threshold is ignored",
}
_LONGEST_LIST = 24
_LABELS = {
    "basis": "amounts",
    "capital_basis": "capital rests on",
    "date_from": "first day modelled",
    "date_to": "last day modelled",
    "group_by": "cells are formed by",
    "heaps": "repeated amounts",
    "levels": "confidence levels",
    "max_share_below_threshold": "largest plausible share of losses below the threshold",
    "minimum_losses": "fewest losses for a fit of its own",
    "predictive": "predictive VaR",
    "seed": "random seed",
    "selection": "choice of severity",
    "share_below_threshold": "share of losses below the threshold",
    "truncation": "losses below the threshold",
}
_CHOICES = TREATMENTS | {"var": "VaR", "predictive": "Predictive VaR", "lowest_bic": "Lowest BIC", "auto": "Automatic"}
# Fields whose values are the service's own terms, and fields whose keys are a user's own names.
_OF_TERMS = {
    *("basis", "body", "business_line", "capital_basis", "event_type", "families", "family", "frequency", "group_by"),
    *("heaps", "kinds", "method", "preset", "selection", "truncation"),
}
_BY_NAME = ("sizes", "metadata")


def setting_facts(settings: Record) -> list[Fact]:
    return [Fact(setting_label(path), setting_words(path, value)) for path, value in settings.leaves()]


def setting_label(path: str) -> str:
    """`model.heaps` is "Model: repeated amounts"."""
    names = path.split(".")
    own = next((place + 1 for place, name in enumerate(names) if name in _BY_NAME), len(names))
    words = humanise(": ".join(_LABELS.get(name) or spell_terms(name) for name in names[:own]))
    return ": ".join(filter(None, [words, ".".join(names[own:])]))


def setting_words(path: str, value: object) -> Value:
    if path.rpartition(".")[2] not in _OF_TERMS:
        return setting_value(value)
    terms = value if isinstance(value, list) else [value]
    return setting_value([_CHOICES.get(each) or humanise(each) if isinstance(each, str) else each for each in terms])


def setting_value(value: object) -> Value:
    if not isinstance(value, list):
        return value if isinstance(value, str | int | float | None) else str(value)
    if len(value) > _LONGEST_LIST:
        return pluralise(len(value), "value")
    return ", ".join(format_value(setting_value(each), "text") for each in value) or "none"
