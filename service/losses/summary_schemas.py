"""The summary of a dataset, as an answer."""

from datetime import date

from service.schemas.base import Result, Warnings, example

_STATISTICS = dict.fromkeys(("minimum", "maximum", "mean", "median", "standard_deviation", "skewness", "kurtosis"))


class AmountFigures(Result):
    """Statistics of gross amounts. One that too few losses, or equal ones, cannot give is null."""

    minimum: float | None
    """The smallest amount."""
    maximum: float | None
    """The largest amount."""
    mean: float | None
    """The total over the count."""
    median: float | None
    """The middle amount."""
    standard_deviation: float | None
    """With n − 1."""
    skewness: float | None
    """The third central moment over the second to the power 3/2, both with n."""
    kurtosis: float | None
    """The fourth central moment over the square of the second: 3 for a normal law."""


class CountFigures(Result):
    """Statistics of the number of losses in each day or week of the observed period, empty ones included."""

    periods: int
    """How many days or weeks. Weeks start on Monday, and a part week at either end counts as one."""
    mean: float
    """Losses in a period."""
    median: float
    """The middle count."""
    mode: int
    """The commonest count; of several, the smallest."""
    variance: float | None
    """With n − 1. Above the mean, it points to a negative binomial."""
    minimum: int
    """The smallest count."""
    maximum: int
    """The largest count."""


class Totals(Result):
    """Some of the stored losses, in the dataset's currency."""

    count: int
    """Losses, with near misses and those that models leave out."""
    total_gross_amount: str
    """Exact."""
    statistics: AmountFigures
    """Of the same losses."""


class CountedTotals(Totals):
    daily_counts: CountFigures | None
    """Null with no observed period, or if a loss in it is dated by its month or year alone."""
    weekly_counts: CountFigures | None
    """Null when `daily_counts` is."""


class BusinessLineSummary(CountedTotals):
    """The losses of one business line."""

    business_line: str
    """A Basel business line, or `unassigned`."""


class EventTypeSummary(CountedTotals):
    """The losses of one event type."""

    event_type: str
    """A Basel event type, or `unassigned`."""


class CellSummary(EventTypeSummary, BusinessLineSummary):
    """The losses of one business line and event type."""


class YearSummary(Totals):
    """The losses of one calendar year."""

    year: int
    """By accounting, else discovery, else occurrence."""


class Modelled(Result):
    """What models count of the same losses, on the gross basis."""

    event_count: int
    """A group of losses is one event."""
    total_gross_amount: str
    """Exact: what was booked inside the observed period, less rapid recoveries."""
    left_out: dict[str, int]
    """How many losses models leave out, by the code of the warning that says why."""


class Summary(CountedTotals):
    """A dataset's losses at one revision. A category or a year with no losses is not listed."""

    model_config = example(
        {
            "dataset": "bank",
            "revision": 1,
            "currency": "EUR",
            "count": 0,
            "near_miss_count": 0,
            "total_gross_amount": "0",
            "total_net_amount": "0",
            "modelled": {"event_count": 0, "total_gross_amount": "0", "left_out": {}},
            "statistics": _STATISTICS,
            **dict.fromkeys(
                ("first_date", "last_date", "observed_from", "observed_to", "daily_counts", "weekly_counts")
            ),
            **{name: [] for name in ("cells", "business_lines", "event_types", "years", "warnings")},
        }
    )

    dataset: str
    """Its name."""
    revision: int
    """The revision that was read."""
    currency: str
    """Of every amount here."""
    near_miss_count: int
    """Those of the losses that have an amount of zero."""
    total_net_amount: str
    """Exact, after recoveries other than insurance."""
    modelled: Modelled
    first_date: str | None
    """Of the earliest loss: a date, or a month or a year alone."""
    last_date: str | None
    """Of the latest loss: a date, or a month or a year alone."""
    observed_from: date | None
    """As stated, or as taken from the losses."""
    observed_to: date | None
    """As stated, or as taken from the losses."""
    cells: list[CellSummary]
    """In Basel's order."""
    business_lines: list[BusinessLineSummary]
    """In Basel's order."""
    event_types: list[EventTypeSummary]
    """In Basel's order."""
    years: list[YearSummary]
    """Oldest first."""
    warnings: Warnings
