"""A result's warnings for a report: titled, the most serious first, and listed once however many parts raise them."""

from collections.abc import Callable, Sequence

from service.reports.document import WarningEntry, WarningList
from service.reports.stored import Record
from service.reports.wording import humanise, spell_terms

# Gravest first: a title, and what to say in place of the parts' own messages. Any other code is spelt out, and follows.
_TITLES_AND_MEANINGS = {
    "adjusted_run": ("This is a what-if run", ""),
    "infinite_mean": (
        "The expected loss is infinite",
        "The tail is so heavy that losses have no average. The VaR exists, but one more large loss can move it far.",
    ),
    "below_floor": ("Capital is below the regulatory floor", ""),
    "unstated_threshold": ("Small losses seem to be missing", ""),
    "loss_above_var": (
        "One past loss exceeds the VaR",
        "Either that loss is recorded wrongly, or the model's tail is probably too light.",
    ),
    "years_above_var": (
        "Past years exceed the model's figures",
        "They do so more often than chance allows, so the tail is probably too light, or the years too alike.",
    ),
    "possible_censoring": ("The largest losses may be cut off", ""),
    "censored_losses": ("Some amounts are only lower bounds", ""),
    "years_refused": ("Some years could not be tested", ""),
    "no_sound_fit": ("No model could be fitted soundly", ""),
    "poor_fit": (
        "The tests reject the model",
        "The losses do not look like the fitted law, so its figures are in doubt.",
    ),
    "empirical_severity": (
        "No larger loss is allowed for",
        "The model only repeats past amounts, so capital is likely too low.",
    ),
    "biased_truncation": (
        "The figure is biased",
        "The losses below the threshold are not fully allowed for. Use it for comparison only.",
    ),
    "finite_mean_preferred": (
        "A heavier tail fits too",
        "A model with no finite mean also fits, and gives more capital.",
    ),
    "tails_disagree": ("The tails disagree", ""),
    "unbounded_interval": ("An interval has no upper end", "The losses cannot rule out a far heavier tail."),
    "superadditive": ("The whole exceeds its parts", ""),
    "older_revision": ("The register had moved on", ""),
    "short_history": ("The history is short", ""),
    "frequency_trend": (
        "The number of losses is changing",
        "The model takes the average of the whole period, which may not describe next year.",
    ),
    "few_exceedances": ("The tail rests on few losses", "How heavy it is remains very uncertain."),
    "few_losses": ("There are few losses", "A figure so far into the tail is then mostly extrapolation."),
    "pooled_cell": (
        "Loss sizes are borrowed",
        "A cell too thin for a model of its own takes that of similar cells, or leans on them.",
    ),
    "new_cells": ("Some losses had no model", ""),
    "partly_observed": ("The model covers more than was recorded", ""),
    "runs_warned": ("The yearly runs gave warnings", ""),
    "heaped_amounts": ("Many losses are alike, or very small", ""),
    "negligible_amounts": ("Token amounts are left out", ""),
    "rounded_amounts": ("The amounts look rounded", ""),
    "mixed_thresholds": ("Losses were collected from different thresholds", ""),
    "outlying_date": ("Some dates lie far from the rest", ""),
    "unused_setting": ("A setting has no effect", ""),
    "boundary_fit": ("A fit has no best parameters", "The family turns into another one at its limit."),
    "truncation_unstable": (
        "The number of small losses is unclear",
        "The fit implies implausibly many losses below the collection threshold.",
    ),
    "exponent_not_identified": ("External losses are not scaled", ""),
    "no_tail_dependence": ("Bad years are assumed not to coincide", ""),
    "insurance_capped": ("Insurance relief is capped", ""),
    "insurance_ineligible": ("The insurance does not count", ""),
    "few_simulated_years": ("The simulation is short", ""),
    "assumed_period": ("The observed period was assumed", ""),
    "outside_period": ("Some losses fall outside the period", ""),
    "later_postings": ("Later postings are not counted", ""),
    "credit_boundary": ("Losses related to credit are left out", ""),
    "below_threshold": ("Losses below the threshold are left out", ""),
    "zero_amount": ("Losses of zero are left out", ""),
    "model_not_held": ("An earlier model no longer applies", ""),
    "offsetting_parts": ("The parts offset each other", ""),
    "within_numerical_error": ("The change may be noise", ""),
}
# A message that names a setting does so in its closing advice. By code: how that advice starts, and what a report says
# in its place. Users' text comes before the advice, and so is never touched.
_ADVICE = {
    "credit_boundary": {". To model such losses, set ": "."},
    "exponent_not_identified": {" State external.severity_exponent": " State the exponent if you know it."},
    "frequency_trend": {" If collection or the business changed,": " It may not describe next year."},
    "heaped_amounts": {" To fit them with the rest, set ": ""},
    "infinite_mean": {": consider a justified cap": "."},
    "later_postings": {" To count that, move ": " To count that, extend the period."},
    "mixed_thresholds": {" To model them as one, set ": ""},
    "negligible_amounts": {" To fit them with the rest, set ": ""},
    "no_tail_dependence": {" Compare with student_t": " Compare with a Student t copula."},
    "older_revision": {" For the latest losses, leave out ": " Run it again for the latest losses."},
    "outlying_date": {" Correct the dates, or set ": " Correct the dates, or state the observed period."},
    "possible_censoring": {
        " If they were at least that amount,": " If they are lower bounds, mark them so in the register.",
        " Leave out model.body": "",
    },
    "rounded_amounts": {" If they are exact, set ": "", " State `rounding`": ""},
    "truncation_unstable": {" (above_threshold). ": ".", " Compare with above_threshold": "", " Use `severity`": ""},
    "unstated_threshold": {" If they were collected from that amount up,": " State the collection threshold."},
    "within_numerical_error": {" more simulated_years": " more simulated years."},
    "years_vary": {" Use `annual_frequency`": ""},
}
# These name settings throughout, and so are said anew.
_REWORDED = {
    "assumed_period": (
        "The dataset does not state the whole of it, so it is taken from the dates of the losses. If losses were "
        "collected for longer, frequencies and capital are too high."
    ),
    "biased_truncation": _TITLES_AND_MEANINGS["biased_truncation"][1],
    "pooled_cell": _TITLES_AND_MEANINGS["pooled_cell"][1],
}
# These name families, and hold no text of a user's but the name of a part that they are repeated from.
_ABOUT_FAMILIES = ("boundary_fit", "poor_fit", "share_contradicts_fit", "truncation_unstable")
_RANKS = {code: rank for rank, code in enumerate(_TITLES_AND_MEANINGS)}


def plain_message(warning: Record) -> str:
    """A warning's message, without the names that only the API knows."""
    code, message = warning.text("code"), warning.text("message")
    for start, plain in _ADVICE.get(code, {}).items():
        if start in message:
            message = message.rpartition(start)[0] + plain
    if code in _ABOUT_FAMILIES:
        prefix = f"{warning['part']}: " if message.startswith(f"{warning['part']}: ") else ""
        message = prefix + spell_terms(message.removeprefix(prefix))
    return _REWORDED.get(code, message)


def _entry(warning: Record) -> WarningEntry:
    code = warning.text("code")
    return WarningEntry(code, title_of(code), plain_message(warning), original=warning.text("message"))


def _by_name(parts: Sequence[Record]) -> str:
    return f"For: {', '.join(humanise(part['name']) for part in parts)}."


def summarise_warnings(
    result: Record, parts: Sequence[Record] = (), where: Callable[[Sequence[Record]], str] = _by_name
) -> WarningList:
    """The result's own warnings, and one entry for each code that its parts raise.

    Args:
        result: A result, or one part of it.
        parts: The cells, fits or methods whose warnings the result repeats, each with its `name`, the most important
            first. The warnings of a fit that was not selected are left out, since the report shows them beside it.
        where: Words the list of the parts that raise a warning.
    """
    raised: dict[str, dict[int, str]] = {}
    repeats = set()
    for place, part in enumerate(parts):
        for warning in part.parts("warnings"):
            repeats.add((part["name"], warning["code"]))
            if part["selected"] is not False:
                raised.setdefault(warning.text("code"), {}).setdefault(place, plain_message(warning))
    own = [warning for warning in result.parts("warnings") if (warning["part"], warning["code"]) not in repeats]
    found = list(map(_entry, own))
    for code, messages in raised.items():
        first, *others = dict.fromkeys(messages.values())
        meaning = _TITLES_AND_MEANINGS.get(code, ("", ""))[1] or (f"For the first: {first}" if others else first)
        found.append(WarningEntry(code, title_of(code), meaning, where([parts[place] for place in messages])))
    return WarningList(sorted(found, key=lambda entry: _RANKS.get(entry.code, len(_RANKS))))


def title_of(code: str) -> str:
    return _TITLES_AND_MEANINGS[code][0] if code in _TITLES_AND_MEANINGS else humanise(code) or "Warning"
