"""What the Basel III standardised approach takes, and how that is resolved against the register."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator
from sqlalchemy import Connection

from oprisk.diagnostics import Message, ModelWarning, Option
from oprisk.formulas.basel3 import Accounts, business_indicator, notional_multiplier, standardised_capital
from oprisk.formulas.loss_history import LossTable
from oprisk.formulas.regimes import REGIMES, Regime, RegimeName
from service.database import Database
from service.formulas.base import Factor, Formula, Signed, Size, ThreeYears
from service.formulas.basel3_result import RULE, Basel3Result
from service.formulas.exclusions import Exclusion
from service.formulas.register_losses import RegisterLosses, read_register_losses
from service.losses.datasets import Dataset, read_dataset
from service.losses.fields import Currency, LossId
from service.losses.rates import Rates
from service.problems import Problem
from service.schemas.base import DatasetReference, Schema, example

_Years = Annotated[int, Field(ge=1, le=50)]
_IdOrExclusion = Annotated[
    Annotated[LossId, Tag("(id)")] | Annotated[Exclusion, Tag("(object)")],
    Discriminator(lambda given: "(object)" if isinstance(given, dict | Exclusion) else "(id)"),
]


class AccountsModel(Schema):
    """One year's accounts. Expenses are positive."""

    interest_income: Size
    """With income from leases."""
    interest_expense: Size
    """With expenses of leases."""
    interest_earning_assets: Size
    """At the year's end."""
    dividend_income: Size
    """From investments that are not consolidated."""
    fee_income: Size
    """Fees and commissions received."""
    fee_expense: Size
    """Fees and commissions paid."""
    other_operating_income: Size
    """From ordinary operations, and in no other item."""
    other_operating_expense: Size
    """Likewise, with operational losses."""
    trading_book_pnl: Signed
    """Net profit or loss."""
    banking_book_pnl: Signed
    """Net profit or loss."""


class RegimeOverrides(Schema):
    """Figures to use in place of the regime's own. Amounts are in the regime's currency, unless `currency` is given."""

    currency: Currency | None = None
    """The currency of all the regime's amounts, overridden or not."""
    first_bucket_limit: Size | None = None
    """The business indicator at which the first bucket ends."""
    second_bucket_limit: Size | None = None
    """The business indicator at which the second bucket ends."""
    coefficients: tuple[Factor, Factor, Factor] | None = None
    """For the part of the business indicator in each bucket."""
    interest_cap: Factor | None = None
    """The share of interest-earning assets that net interest may reach."""
    uses_losses: bool | None = None
    """False sets the multiplier to 1."""
    short_history_floor: Size | None = None
    """The least multiplier with under `window_years` of losses; 0 for none."""
    loss_factor: Factor | None = None
    """The loss component over the mean annual loss."""
    exponent: float | None = Field(default=None, gt=0, le=1)
    """The power of LC / BIC in the internal loss multiplier."""
    window_years: _Years | None = None
    """The years of losses that count."""
    minimum_years: _Years | None = None
    """With fewer, the multiplier is 1."""
    loss_threshold: Size | None = None
    """The net total from which an event counts, such as 100,000 where the supervisor allows it."""
    disclosure_thresholds: tuple[Size, ...] | None = Field(default=None, max_length=5)
    """The loss thresholds at which table OR1 is given."""
    first_bucket_uses_losses: bool | None = None
    """Whether a bank in the first bucket uses its losses, as a supervisor may allow."""
    exclusion_share: float | None = Field(default=None, ge=0, le=100)
    """The least net total of an excluded event, as a share of the mean annual loss; 0 for no such test."""
    exclusion_years: int | None = Field(default=None, ge=0, le=50)
    """How long ago an excluded event must have reached the lowest threshold; 0 for no such test."""


class Basel3Inputs(DatasetReference):
    """A business indicator, stated or from accounts; and losses, stated or from the register."""

    accounts: ThreeYears[AccountsModel] | None = None
    """For each of the last three years, oldest first."""
    business_indicator: Size | None = None
    """In place of `accounts`."""
    business_indicator_before_divestments: Size | None = None
    """For OR2, where approved divestments are already left out of the business indicator."""
    poor_loss_data: bool = False
    """The loss data fall short of the standards, so the multiplier does not use them."""
    annual_losses: list[Signed] | None = Field(default=None, max_length=100)
    """Net losses by year, oldest first, in place of `dataset`. The last ten count."""
    year: int | None = Field(default=None, ge=1850, le=2199)
    """With a dataset: the last financial year of the ten, named by the calendar year in which it ends."""
    exclusions: list[_IdOrExclusion] = Field(default=[], max_length=10_000)
    """With a dataset: the events that the supervisor has allowed to be left out, each as an id or with its reason."""
    regime: RegimeName = "basel"
    """Whose figures apply."""
    overrides: RegimeOverrides = Field(default_factory=RegimeOverrides)
    """Changes to them."""
    exchange_rate: Factor | None = None
    """Units of the bank's currency for one of the regime's. Default: the dataset's rate at the end of `year`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.accounts is None) == (self.business_indicator is None):
            raise ValueError("Give either three years of `accounts` or a `business_indicator`.")
        if self.dataset is not None and self.year is None:
            raise ValueError("With a `dataset`, give the `year` in which the ten years of losses end.")
        if self.year is not None and self.annual_losses is not None:
            raise ValueError("Give either `annual_losses`, or a `dataset` and a `year`.")
        if self.exclusions and self.year is None:
            raise ValueError("`exclusions` name losses of a dataset. Give a `dataset` and a `year`, or leave them out.")
        if self.revision is not None and self.dataset is None:
            raise ValueError("`revision` applies to a dataset. Name one in `dataset`, or leave it out.")
        self._stated_regime()
        return self

    def _stated_regime(self) -> Regime:
        return replace(REGIMES[self.regime], **self.overrides.model_dump(exclude_none=True))

    def answer_for(self, database: Database, bank: DatasetReference) -> Basel3Result:
        """The result. `bank` names the dataset, if any, that gives the currency and, with `year`, the losses."""
        if self.year is not None and bank.dataset is None:
            raise Problem(422, "invalid_request", "`year` chooses losses from a dataset. Name one in `dataset`.")
        regime, losses, register = self._stated_regime(), self.annual_losses or [], RegisterLosses((), [], [])
        with database.read() as connection:
            dataset = None if bank.dataset is None else read_dataset(connection, bank.dataset, bank.revision)
            rate = self._rate(connection, dataset, regime)
            if rate is not None:
                regime = regime.in_currency(dataset.currency if dataset else None, rate)
            if dataset is not None and self.year is not None:
                register = read_register_losses(connection, dataset, self.year, self.exclusions, regime)
                losses = register.tables[0].annual_losses
        parts = self.accounts and business_indicator([Accounts(**dict(year)) for year in self.accounts], regime)
        indicator = parts.business_indicator if parts else self.business_indicator or 0
        found = standardised_capital(indicator, losses, regime, poor_data=self.poor_loss_data)
        divestments = self._divestments(indicator)
        added = {
            **divestments,
            "rule": RULE,
            "regime": self.regime,
            "regime_figures": regime,
            "currency": regime.currency,
            "exchange_rate": rate,
            "dataset": dataset and dataset.name,
            "revision": dataset and dataset.revision,
            "financial_year_end": dataset.settings.financial_year_end if dataset and register.tables else None,
            "exclusions": register.exclusions,
            "or1": [_or1(table, indicator, regime) for table in register.tables] or None,
            "or2": parts and vars(parts) | divestments,
            "or3": found,
            "warnings": [*found.warnings, *register.warnings, *self._regime_warnings(regime)],
        }
        return Basel3Result.model_validate(vars(found) | added)

    def _divestments(self, indicator: float) -> dict[str, float]:
        before = self.business_indicator_before_divestments
        if before is None:
            before = indicator
        elif before < indicator:
            detail = (
                f"business_indicator_before_divestments is below the business indicator, {indicator:,.2f}. Give the "
                "figure with the divested activities in it, and leave them out of `accounts` or `business_indicator`."
            )
            raise Problem(422, "invalid_request", detail)
        return {"business_indicator_before_divestments": before, "divestment_reduction": before - indicator}

    def _regime_warnings(self, regime: Regime) -> Iterator[ModelWarning]:
        if self.year is not None and not regime.thresholds_are_established and self.overrides.loss_threshold is None:
            message = Message(
                f"The loss thresholds of regime {self.regime} are not established, so OR1 uses Basel's figures. Set ",
                Option("overrides.loss_threshold"),
                " and ",
                Option("overrides.disclosure_thresholds"),
                " from the supervisor's text.",
            )
            yield ModelWarning("assumed_loss_threshold", message)

    def _rate(self, connection: Connection, dataset: Dataset | None, regime: Regime) -> float | None:
        if dataset is not None and dataset.currency == regime.currency:
            if self.exchange_rate not in (None, 1):
                detail = f"The dataset is in {regime.currency}, as the regime is. Leave out exchange_rate."
                raise Problem(422, "invalid_request", detail)
            return None
        if dataset is None or self.exchange_rate is not None:
            return self.exchange_rate
        try:
            day = dataset.settings.financial_years.last_day(self.year or 9999)
            return float(Rates(connection, dataset).rate(regime.currency, day.isoformat()))
        except ValueError:
            detail = Message(
                f"The dataset's currency is {dataset.currency}, but the thresholds of regime {self.regime} are in "
                f"{regime.currency}. Give exchange_rate, in {dataset.currency} for one {regime.currency}, or add a "
                f"{regime.currency} rate to the dataset's ",
                Option("exchange_rates"),
                ".",
            )
            raise Problem(422, "missing_exchange_rate", detail) from None


def _or1(table: LossTable, indicator: float, regime: Regime) -> dict[str, Any]:
    notional = notional_multiplier(indicator, table.annual_losses, regime)
    return {**vars(table), "average": table.average, "notional_multiplier": notional}


class Basel3Request(Basel3Inputs, Formula):
    """A business indicator, stated or from accounts; and losses, stated or from the register."""

    model_config = example({"business_indicator": 2e9, "dataset": "bank", "year": 2024})

    def answer(self, database: Database) -> Basel3Result:
        """The business indicator component times the internal loss multiplier, with tables OR1, OR2 and OR3."""
        return self.answer_for(database, self)
