"""What several kinds of report say in the same way."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from oprisk.capital.cells.splices import has_vanishing_alpha
from service.reports.document import Fact, Facts, Kind, Section, Table, Value
from service.reports.kinds.settings import setting_facts, setting_value
from service.reports.kinds.warnings import plain_message
from service.reports.stored import Column, Record, Source, tabulate
from service.reports.wording import cell_title, format_compact, format_value, humanise, percent, pluralise

_USUAL_LEVEL = 0.999
_MOST_PARETO_PIECES = 4
_TESTS = {"ks": "KS", "cvm": "CvM", "ad": "AD", "ad_upper": "AD tail", "chi_square": "χ²", "combined": "All five"}
_AMOUNTS = {"scale", "location", "minimum"}
_ENDS = {"lower": "from", "upper": "up to"}

TESTS_NOTE = (
    "The tests show bootstrap p-values: Kolmogorov-Smirnov, Cramér-von Mises, Anderson-Darling, the same weighted to "
    "the tail, Pearson's χ², and the five as one test, which rejects at 0.05 or less. “≤” marks the lowest value that "
    "the bootstrap can give. A lower BIC is better."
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


def interval_figures(record: Record, name: str, kind: Kind = "money") -> list[Fact]:
    """The numbers of `interval_words`."""
    return [Fact(column.heading, column.read(record), kind) for column in bounds(kind, f"{name}: interval")]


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
    if has_vanishing_alpha(model.fields):
        parameters = ["alpha near 0, so even on a logarithmic scale"]
    parameters += [f"{word} {format_value(model[end], 'exact')}" for end, word in _ENDS.items() if model[end]]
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


def parameters(*models: tuple[str, Record], errors: Record | None = None) -> Table:
    """The named models' parameters as numbers, for the workbook. `errors` are the first model's standard errors."""
    rows = [
        row.adding(model=name, error=errors[row["name"]] if errors and not place and not row["piece"] else None)
        for place, (name, model) in enumerate(models)
        for row in _parameter_rows(model, "")
    ]
    return tabulate(
        "Parameter values",
        rows,
        Column("Of", "model"),
        Column("Piece", "piece"),
        Column("Family", humanised("family")),
        Column("Parameter", humanised("name")),
        Column("Value", "value", "number"),
        Column("Standard error", "error", "number"),
        on_page=False,
    )


def _parameter_rows(model: Record, piece: str) -> Iterator[Record]:
    for name, value in model.fields.items():
        if isinstance(value, int | float):
            yield Record({"piece": piece, "family": model["family"], "name": name, "value": value})
    for number, each in enumerate(model.parts("pieces"), 1):
        yield from _parameter_rows(each.part("severity").adding(weight=each["weight"]), f"{piece}.{number}".lstrip("."))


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


def pinned_inputs(source: Source, settings: Record, *pinned: Fact) -> Section:
    run = [Fact("Job", source.job["id"]), Fact("Finished", source.job["finished_at"]), *pinned]
    run += [Fact(f"Metadata: {name}", text) for name, text in source.job.part("metadata").leaves()]
    sent = [Record({"path": path, "value": setting_value(value)}) for path, value in settings.leaves()]
    as_sent = tabulate("Settings as sent", sent, Column("Field", "path"), Column("Value", "value"), on_page=False)
    return Section("Pinned inputs", [Facts("This run", run), Facts("Settings", setting_facts(settings)), as_sent])


def remarks(part: Record) -> str:
    """Why a part has no figures, and its own warnings."""
    return " ".join([part.text("reason"), *map(plain_message, part.parts("warnings"))]).strip()
