"""A result's warnings, each under a plain title, the gravest first, and said once however many parts raise it."""

from collections.abc import Sequence

from service.reports.document import Caution, Cautions
from service.reports.stored import Record
from service.reports.wording import in_words

# Gravest first. Any other code is spelt out, and follows these.
_TITLES = {
    "infinite_mean": "The expected loss is infinite",
    "unstated_threshold": "Small losses seem to be missing",
    "loss_above_var": "One past loss exceeds the value at risk",
    "no_sound_fit": "No model could be fitted soundly",
    "poor_fit": "The tests reject the model",
    "empirical_severity": "No larger loss is allowed for",
    "biased_truncation": "The figure is biased",
    "finite_mean_preferred": "A heavier tail fits too",
    "tails_disagree": "The tails disagree",
    "unbounded_interval": "An interval has no upper end",
    "superadditive": "The whole exceeds its parts",
    "short_history": "The history is short",
    "frequency_trend": "The number of losses is changing",
    "few_exceedances": "The tail rests on few losses",
    "few_losses": "There are few losses",
    "pooled_cell": "Loss sizes are borrowed from other cells",
    "boundary_fit": "A fit has no best parameters",
    "truncation_unstable": "The number of small losses is unclear",
    "no_tail_dependence": "Bad years are assumed not to coincide",
    "insurance_capped": "Insurance relief is capped",
    "insurance_ineligible": "The insurance does not count",
    "few_simulated_years": "The simulation is short",
    "assumed_period": "The observed period was assumed",
    "outside_period": "Some losses fall outside the period",
    "below_threshold": "Below the threshold",
    "zero_amount": "Losses of zero are left out",
}
_RANKS = {code: rank for rank, code in enumerate(_TITLES)}


def cautions(result: Record, parts: Sequence[tuple[str, str, Record]] = ()) -> Cautions:
    """`parts` are (name, title, part), weightiest first. The result repeats their warnings under those names."""
    raised = {
        f"{name}: {warning['message']}": (place, title, warning.text("message"))
        for place, (name, title, part) in enumerate(parts)
        for warning in part.parts("warnings")
    }
    found: list[Caution] = []
    shared: dict[str, list[tuple[int, str, str]]] = {}
    for warning in result.parts("warnings"):
        code, message = warning.text("code"), warning.text("message")
        if message in raised:
            shared.setdefault(code, []).append(raised[message])
        else:
            found.append(Caution(code, _title(code), message))
    for code, raisers in shared.items():
        raisers.sort(key=lambda raiser: raiser[0])
        titles = {place: title for place, title, _ in raisers}
        found.append(Caution(code, _title(code), raisers[0][2], list(titles.values())))
    return Cautions(sorted(found, key=lambda caution: _RANKS.get(caution.code, len(_RANKS))))


def _title(code: str) -> str:
    return _TITLES.get(code) or in_words(code) or "Warning"
