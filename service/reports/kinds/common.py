"""What several kinds of report say in the same way."""

from collections.abc import Callable, Sequence
from itertools import groupby

from service.reports.document import Fact, Facts, Kind, Section, Value
from service.reports.stored import Column, Record, Source
from service.reports.wording import cell_title, format_compact, format_value, humanise, percent, pluralise

_USUAL_LEVEL = 0.999
_LONGEST_LIST = 24
_MOST_PARETO_PIECES = 4
_TESTS = {"ks": "KS", "cvm": "CvM", "ad": "AD", "ad_upper": "AD tail", "chi_square": "χ²", "combined": "All five"}
_AMOUNTS = {"scale", "location", "minimum"}
_ENDS = {"lower": "from", "upper": "up to"}

TESTS_NOTE = (
    "The tests show bootstrap p-values: Kolmogorov-Smirnov, Cramér-von Mises, Anderson-Darling, the same weighted to "
    "the tail, Pearson's χ², and the five as one test, which rejects at 0.05 or less. A lower BIC is better."
)
LEVEL = Column("Level", "level", "level")


def p_values(path: str = "tests") -> list[Column]:
    return [Column(heading, f"{path}.{name}.p_value", "p_value") for name, heading in _TESTS.items()]


def humanised(path: str) -> Callable[[Record], Value]:
    return lambda record: humanise(record[path])


def bounds(kind: Kind, name: str = "Interval") -> list[Column]:
    return [Column(f"{name} from", "interval_low", kind), Column(f"{name} to", upper_bound, kind)]


def upper_bound(record: Record) -> float | None:
    """The upper end of an interval. A null one is infinite if there is a lower end; otherwise there is no interval."""
    return record["interval_high"] if record["interval_low"] is None else record.unbounded("interval_high")


def interval_words(record: Record, words: Callable[[float], str]) -> str:
    low, high = record["interval_low"], record["interval_high"]
    if low is None:
        return ""
    span = f"{words(low)} upwards, with no upper end" if high is None else f"{words(low)} to {words(high)}"
    return f"{percent(record['interval_level'])} interval: {span}".strip()


def leading_level(measures: Sequence[Record]) -> float | None:
    """The confidence level of the headline: 99.9% if it was requested, or else the highest."""
    levels = [measure["level"] for measure in measures if measure["level"] is not None]
    return _USUAL_LEVEL if _USUAL_LEVEL in levels else max(levels, default=None)


def at_level(part: Record, level: float | None, path: str = "measures") -> Record:
    return next((measure for measure in part.parts(path) if measure["level"] == level), Record(None))


def return_period_words(level: float | None) -> str:
    if level is None:
        return "a bad year"
    years = float(f"{1 / (1 - level):.4g}")
    return f"one year in {years:,.0f}" if years >= 100 else f"one year in {years:g}"


def loss_figures(mean: float | None, measure: Record) -> list[Fact]:
    """The figures that a report's headline shows beside capital."""
    return [
        Fact("Expected loss", mean, "money", "in an average year"),
        Fact("Expected shortfall", measure.unbounded("expected_shortfall"), "money", "the average year beyond the VaR"),
    ]


def insurance_words(measure: Record, currency: str | None, basis: str = "var") -> str:
    var, capital = measure[basis], measure["capital"]
    if var is None or capital is None or capital == var:
        return ""
    return f"Insurance takes {format_compact(var - capital, currency)} off a VaR of {format_compact(var, currency)}."


def model_words(model: Record) -> str:
    """A frequency or a severity with its parameters: Lognormal (mu 9.812, sigma 1.903)."""
    if pieces := model.parts("pieces"):
        runs = groupby(pieces, key=lambda piece: piece["severity.family"])
        return " + ".join(words for family, alike in runs for words in _pieces_words(family, list(alike)))
    parameters = [
        f"{name.replace('_', ' ')} {_parameter(name, value)}"
        for name, value in model.fields.items()
        if isinstance(value, int | float) and name not in ("periods_per_year", "lower", "upper")
    ]
    parameters += [f"{word} {format_value(model[end], 'money')}" for end, word in _ENDS.items() if model[end]]
    if values := model["values"]:
        parameters.insert(0, pluralise(len(values), "amount"))
    if (periods := model["periods_per_year"]) not in (None, 1):
        parameters.append(f"in each of {periods:.4g} periods a year")
    return humanise(model["family"]) + (f" ({', '.join(parameters)})" if parameters else "")


def _pieces_words(family: str | None, pieces: Sequence[Record]) -> list[str]:
    """A smooth curve is stored as many Pareto pieces, whose parameters say nothing one by one."""
    if family == "pareto" and len(pieces) > _MOST_PARETO_PIECES:
        return [
            f"{format_value(sum(each['weight'] or 0 for each in pieces), 'percent')} in {len(pieces)} Pareto pieces"
        ]
    return [f"{format_value(each['weight'], 'percent')} {model_words(each.part('severity'))}" for each in pieces]


def _parameter(name: str, value: float) -> str:
    return format_value(value, "money") if name in _AMOUNTS or abs(value) >= 1000 else f"{value:.4g}".replace("-", "−")


def errors_words(errors: Record) -> str:
    return ", ".join(f"{name} ±{_parameter(name, error)}" for name, error in errors.leaves())


def data_subtitle(source: Source, *more: str) -> str:
    """The subtitle of a calculation whose request has `data`."""
    data, count = source.request.part("data"), source.result["count"]
    chosen = [cell_title(data[name]) for name in ("business_line", "event_type", "unit") if data[name]]
    origin = dataset_words(data["dataset"], source.result["revision"]) or "Data sent with the request"
    return subtitle(source, origin, *chosen, *(more or ([] if count is None else [pluralise(count, "loss", "losses")])))


def dataset_words(name: str | None, revision: int | None) -> str:
    return "" if name is None else f"Dataset “{name}”" + (f", revision {revision}" if revision else "")


def subtitle(source: Source, *phrases: str) -> str:
    return " · ".join(filter(None, [*phrases, source.job["finished_at"]]))


def setting_value(value: object) -> Value:
    if not isinstance(value, list):
        return value if isinstance(value, str | int | float | None) else str(value)
    if len(value) > _LONGEST_LIST:
        return pluralise(len(value), "value")
    return ", ".join(format_value(setting_value(each), "text") for each in value) or "none"


def pinned_inputs(source: Source, settings: Record, *pinned: Fact) -> Section:
    run = [Fact("Job", source.job["id"]), Fact("Finished", source.job["finished_at"]), *pinned]
    run += [Fact(f"Metadata: {name}", text) for name, text in source.job.part("metadata").leaves()]
    asked = [Fact(path, setting_value(value)) for path, value in settings.leaves()]
    return Section("Pinned inputs", [Facts("This run", run), Facts("Settings", asked)])


def remarks(part: Record) -> str:
    """Why a part has no figures, and its own warnings."""
    return " ".join([part.text("reason"), *(warning.text("message") for warning in part.parts("warnings"))]).strip()
