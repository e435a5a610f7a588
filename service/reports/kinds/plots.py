"""The charts that several kinds of report draw."""

from collections.abc import Sequence

from service.reports.document import Axis, Chart, Mark, Point, Series, Table
from service.reports.kinds.common import at_level
from service.reports.stored import Column, Record, points, tabulate
from service.reports.wording import format_compact, in_currency, percent


def money_axis(label: str, currency: str | None, *, is_log: bool = True) -> Axis:
    return Axis(in_currency(label, currency), "money", is_log)


def band(records: Sequence[Record], x: str, path: str = "") -> Series:
    low, high = (points(records, x, f"{path}interval_{end}") for end in ("low", "high"))
    return Series("95% interval", [*low, *reversed(high)], "band")


def annual_loss(part: Record, level: float | None, currency: str | None) -> tuple[Chart, Table]:
    """The exceedance curve, with the VaR and shortfall at one level."""
    measure, curve = at_level(part, level), part.parts("curve")
    marked = {
        f"{percent(level)} VaR": measure["var"],
        "Shortfall": measure["expected_shortfall"],
        "Net of insurance": measure["net_var"],
    }
    # A level beyond the curve's ends is a point of it too.
    reached = [(each["var"], 1 - each["level"]) for each in part.parts("measures") if each["level"] is not None]
    line = sorted([*points(curve, "amount", "probability"), *reached], key=lambda point: -(point[1] or 0))
    has_no_mean = "expected_shortfall" in measure.fields and measure["expected_shortfall"] is None
    chart = Chart(
        "How likely is a worse year?",
        money_axis("A year's total loss", currency),
        Axis("Chance of a larger loss", "probability", is_log=True),
        [Series("", line)],
        [Mark(f"{label} {format_compact(amount)}", amount) for label, amount in marked.items() if amount is not None],
        "The shortfall is infinite, so it is not marked." if has_no_mean else "",
    )
    columns = Column("Chance of a larger loss", "probability", "percent"), Column("A year's loss", "amount", "money")
    return chart, tabulate("Annual loss curve", curve, *columns, on_page=False)


def tail_plot(observed: Sequence[Point], fitted: Sequence[Series], currency: str | None, *marks: Mark) -> Chart:
    """Exceedance probability against amount. The fitted curves stop just below the largest loss's probability."""
    floor = min((chance for _, chance in observed if chance), default=0.0) / 30
    lines = [
        Series(each.label, [point for point in each.points if (point[1] or 0) >= floor], each.style, each.colour)
        for each in fitted
    ]
    y = Axis("Share of losses that are larger", "probability", is_log=True)
    return Chart("Tail", money_axis("Loss", currency), y, [Series("Losses", observed, "dots", "ink"), *lines], marks)


def qq_plot(quantiles: Sequence[Series], currency: str | None) -> Chart:
    """Each point is a model's quantile and the loss of that rank."""
    losses = [loss for series in quantiles for _, loss in series.points if loss]
    diagonal = [(end, end) for end in (min(losses), max(losses))] if losses else []
    series = [Series("A perfect fit", diagonal, "dashes", "first" if len(quantiles) == 1 else "ink"), *quantiles]
    return Chart("Q-Q", money_axis("Model's quantile", currency), money_axis("Loss", currency), series)


def mean_excess_plot(curve: Sequence[Record], currency: str | None, *marks: Mark) -> Chart:
    series = [Series("Mean excess of the losses", points(curve, "threshold", "mean_excess")), band(curve, "threshold")]
    x, y = money_axis("Threshold", currency, is_log=False), money_axis("Mean excess", currency, is_log=False)
    return Chart("Mean excess", x, y, series, marks)


def index_plot(title: str, curve: Sequence[Record], *marks: Mark) -> Chart:
    series = [Series("Estimate", points(curve, "exceedances", "xi")), band(curve, "exceedances")]
    return Chart(title, Axis("Largest losses used", "count", is_log=True), Axis("Tail index ξ"), series, marks)
