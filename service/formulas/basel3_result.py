"""What the Basel III standardised approach gives."""

from dataclasses import asdict

from oprisk.formulas.basel3 import standardised_capital
from oprisk.formulas.regimes import REGIMES, RegimeName
from service.formulas.base import FormulaResult
from service.schemas.base import Figure, Result, example

RULE = "Basel III, standardised approach"


class RegimeFigures(Result):
    """The regime as it was applied: after overrides, and in the answer's currency."""

    first_bucket_limit: float
    """The business indicator at which the first bucket ends."""
    second_bucket_limit: float
    """The business indicator at which the second bucket ends."""
    coefficients: list[float]
    """For the part of the business indicator in each bucket."""
    interest_cap: float
    """The share of interest-earning assets that net interest may reach."""
    uses_losses: bool
    """Otherwise the multiplier is 1."""
    short_history_floor: float | None
    """The least multiplier with under `window_years` of losses."""
    loss_factor: float
    """The loss component over the mean annual loss."""
    exponent: float
    """The power of LC / BIC in the internal loss multiplier."""
    window_years: int
    """The years of losses that count."""
    minimum_years: int
    """With fewer, the multiplier is 1."""
    loss_threshold: float
    """The net total from which an event counts."""
    disclosure_thresholds: list[float]
    """The loss thresholds at which table OR1 is given."""
    first_bucket_uses_losses: bool
    """Whether a bank in the first bucket uses its losses, as a supervisor may allow."""
    exclusion_share: float | None
    """The least net total of an excluded event, as a share of the mean annual loss; null or 0 for no such test."""
    exclusion_years: int | None
    """How long ago an excluded event must have reached the lowest threshold; null or 0 for no such test."""


class LossYearResult(Result):
    """One year of table OR1."""

    year: int
    """The financial year, named by the calendar year in which it ends."""
    net_losses: float
    """This year's postings of the events that count, after all recoveries and before exclusions."""
    count: int
    """The events whose first posting in the table is in this year."""
    excluded_amount: float
    """The part of `net_losses` that is excluded."""
    excluded_count: int
    """The events with an exclusion, likewise by their first posting."""
    net_after_exclusions: float
    """What the loss component uses."""


class LossAverageResult(Result):
    """The last column of table OR1: the mean of each figure over its years."""

    net_losses: float
    """Before exclusions."""
    count: float
    """Events in a year."""
    excluded_amount: float
    """The part of `net_losses` that is excluded."""
    excluded_count: float
    """Excluded events in a year."""
    net_after_exclusions: float
    """What the loss component uses."""


class LossTableResult(Result):
    """Table OR1 at one threshold."""

    threshold: float
    """The net total, in these years, from which an event counts."""
    years: list[LossYearResult]
    """Oldest first."""
    events_below_threshold: int
    """Events with a posting in these years that do not count."""
    average: LossAverageResult
    notional_multiplier: Figure
    """For the UK, above the first bucket: the multiplier that the losses from this threshold would give."""


class ExcludedYearResult(Result):
    """An excluded event's postings in one year."""

    year: int
    """The financial year."""
    amount: float
    """Net of all recoveries."""


class ExclusionResult(Result):
    """An excluded event, and the regime's tests of it. A test that the regime lacks, or waives, is null."""

    id: str
    """As it was first named."""
    loss_ids: list[str]
    """All the event's losses."""
    reason: str | None
    """As given."""
    divested: bool
    """As given."""
    net_total: float
    """In the years of table OR1."""
    years: list[ExcludedYearResult]
    """Oldest first."""
    least_net_total: float | None
    """What the test of size asks for."""
    passes_size_test: bool | None
    """Whether the event is large enough beside the mean annual loss."""
    passes_time_test: bool | None
    """Whether it reached the lowest threshold long enough ago."""


class IndicatorItemResult(Result):
    """One line of the accounts."""

    item: str
    """A field of `accounts`, or `net_interest`."""
    years: list[float]
    """Oldest first."""
    average: float
    """Of their absolute values."""


class Divestments(Result):
    business_indicator_before_divestments: float
    """As given; else the business indicator itself."""
    divestment_reduction: float
    """How much of that the divested activities took out."""


class IndicatorTable(Divestments):
    """Table OR2: the business indicator and its parts."""

    items: list[IndicatorItemResult]
    """The accounts, line by line."""
    interest_cap: float
    """The most that net interest may add."""
    interest_component: float
    """ILDC: interest, leases and dividends."""
    services_component: float
    """SC: fees and other operating items."""
    financial_component: float
    """FC: the trading and banking books."""
    business_indicator: float
    """The sum of the three."""


class CapitalTable(Result):
    """Table OR3: the minimum capital."""

    business_indicator_component: float
    """BIC."""
    internal_loss_multiplier: Figure
    """ILM."""
    capital: Figure
    """BIC times ILM."""
    risk_weighted_assets: Figure
    """12.5 times the capital."""


_EXAMPLE = asdict(standardised_capital(35e9, [], REGIMES["eu"]))


class Basel3Result(CapitalTable, Divestments, FormulaResult):
    """Capital by the Basel III standardised approach."""

    model_config = example(
        {
            **_EXAMPLE,
            "rule": RULE,
            "regime": "eu",
            "regime_figures": RegimeFigures.model_validate(REGIMES["eu"]).model_dump(),
            "currency": "EUR",
            **dict.fromkeys(("exchange_rate", "dataset", "revision", "or1", "or2", "financial_year_end")),
            "exclusions": [],
            "business_indicator_before_divestments": 35e9,
            "divestment_reduction": 0,
            "or3": CapitalTable.model_validate(_EXAMPLE).model_dump(),
        }
    )

    regime: RegimeName
    """The regime asked for."""
    regime_figures: RegimeFigures
    """Its figures, as applied."""
    currency: str | None
    """The dataset's, or else the regime's. Null where `exchange_rate` converts to a currency that is not named."""
    exchange_rate: float | None
    """The rate by which the regime's amounts were multiplied."""
    dataset: str | None
    """The dataset that was read."""
    revision: int | None
    """Its revision."""
    business_indicator: float
    """BI."""
    bucket: int
    """1, 2 or 3. A limit belongs to the bucket below it."""
    bucket_charges: list[float]
    """What each bucket adds to the business indicator component."""
    annual_losses: list[float]
    """The net losses that were averaged, oldest first."""
    average_annual_loss: float | None
    """Null with no losses."""
    loss_component: float | None
    """LC: 15 times that average."""
    formula_multiplier: Figure
    """ln(e − 1 + (LC / BIC)^0.8), whether or not it applies."""
    multiplier_reason: str
    """Why `internal_loss_multiplier` is what it is."""
    losses_used: bool
    """The first closing row of OR1: whether losses enter the multiplier. The third is the regime's `loss_threshold`."""
    unused_for_poor_data: bool | None
    """The second: if they do not, whether that is because of `poor_loss_data`."""
    financial_year_end: str | None
    """The month and day on which the years of `or1` end."""
    exclusions: list[ExclusionResult]
    """One for each excluded event."""
    or1: list[LossTableResult] | None
    """At the threshold applied, then at the others. Null unless the losses come from a dataset."""
    or2: IndicatorTable | None
    """Null for a stated business indicator."""
    or3: CapitalTable
    """The headline figures again, as they are disclosed."""
