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


class LossYearResult(Result):
    """One year of table OR1."""

    year: int
    """The accounting year."""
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


class LossTableResult(Result):
    """Table OR1 at one threshold."""

    threshold: float
    """The net total, in these years, from which an event counts."""
    years: list[LossYearResult]
    """Oldest first."""
    events_below_threshold: int
    """Events with a posting in these years that do not count."""


class IndicatorItemResult(Result):
    """One line of the accounts."""

    item: str
    """A field of `accounts`, or `net_interest`."""
    years: list[float]
    """Oldest first."""
    average: float
    """Of their absolute values."""


class IndicatorTable(Result):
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


class Basel3Result(CapitalTable, FormulaResult):
    """Capital by the Basel III standardised approach."""

    model_config = example(
        {
            **_EXAMPLE,
            "rule": RULE,
            "regime": "eu",
            "regime_figures": RegimeFigures.model_validate(REGIMES["eu"]).model_dump(),
            "currency": "EUR",
            **dict.fromkeys(("exchange_rate", "dataset", "revision", "or1", "or2")),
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
    or1: list[LossTableResult] | None
    """At the threshold applied, then at the others. Null unless the losses come from a dataset."""
    or2: IndicatorTable | None
    """Null for a stated business indicator."""
    or3: CapitalTable
    """The headline figures again, as they are disclosed."""
