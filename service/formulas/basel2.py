"""Basel II: the basic indicator, the standardised approaches and the capital ratio."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from oprisk.data.categories import BUSINESS_LINES
from oprisk.formulas import basel2
from service.database import Database
from service.formulas.base import Formula, FormulaResult, Signed, Size, ThreeYears
from service.schemas.base import Figure, Name, Result, example


class BasicIndicatorResult(FormulaResult):
    """Capital by the basic indicator approach."""

    model_config = example(asdict(basel2.basic_indicator([132, -2, 71])))

    alpha: float
    """The share of income that is held."""
    positive_years: int
    """The years that count."""
    average_gross_income: float
    """Of those years."""
    capital: float
    """`alpha` times that average."""
    risk_weighted_assets: float
    """12.5 times the capital."""


class BasicIndicatorRequest(Formula):
    """The whole bank's income."""

    model_config = example({"gross_income": [132, -2, 71]})

    gross_income: ThreeYears[Signed]
    """For each of the last three years, oldest first."""

    def answer(self, database: Database) -> BasicIndicatorResult:
        """15% of the average gross income, over those of the last three years in which it was positive."""
        return BasicIndicatorResult.model_validate(basel2.basic_indicator(self.gross_income))


class LineChargeResult(Result):
    """One business line, year by year."""

    business_line: str
    """Its Basel name."""
    beta: float
    """Its factor."""
    basis: Literal["gross_income", "loans"]
    """What its indicator comes from."""
    indicators: list[float]
    """Its gross income, or 3.5% of its loans."""
    charges: list[float]
    """`beta` times each."""


class StandardisedResult(FormulaResult):
    """Capital by the standardised approach, or its alternative."""

    model_config = example(asdict(basel2.standardised({"trading_and_sales": [50, 60, 70]}, {}, None)))

    business_lines: list[LineChargeResult]
    """In Basel's order."""
    annual_charges: list[float]
    """Each year's sum, in which a negative line offsets the others."""
    counted_charges: list[float]
    """The same, with a negative year counted as zero."""
    capital: float
    """Their mean."""
    risk_weighted_assets: float
    """12.5 times the capital."""
    model_floor: float
    """75% of the capital: the least that an internal model could give under Basel II."""
    floored_model_capital: float | None
    """The larger of `model_capital` and that floor."""


class StandardisedRequest(Formula):
    """Income by business line. With `loans`, the alternative standardised approach."""

    model_config = example(
        {"gross_income": {"trading_and_sales": [50, 60, 70]}, "loans": {"retail_banking": [9000, 10000, 11000]}}
    )

    gross_income: dict[Name, ThreeYears[Signed]] = Field(default={}, max_length=100)
    """For each business line, its last three years, oldest first. A line left out has none."""
    loans: dict[Name, ThreeYears[Size]] = Field(default={}, max_length=100)
    """Loans and advances of `retail_banking` or `commercial_banking`, in place of their income."""
    model_capital: Size | None = None
    """An internal model's capital, to hold against the floor."""

    @field_validator("gross_income", "loans")
    @classmethod
    def _by_basel_name(cls, given: dict[str, list[float]], field: ValidationInfo) -> dict[str, list[float]]:
        allowed: Collection[str] = basel2.LENDING_LINES if field.field_name == "loans" else basel2.BETAS
        named = {}
        for label, years in given.items():
            line = BUSINESS_LINES.find(label) or ""
            if line not in allowed:
                raise ValueError(f"{label!r} is not a business line that belongs here. Use {', '.join(allowed)}.")
            if line in named:
                raise ValueError(f"{line} is given twice, the second time as {label!r}. Add the two together.")
            named[line] = years
        return named

    @model_validator(mode="after")
    def _has_a_line(self) -> Self:
        if not self.gross_income and not self.loans:
            raise ValueError("Give gross_income for at least one business line.")
        return self

    def answer(self, database: Database) -> StandardisedResult:
        """The three-year mean of each business line's income times its beta, and 75% of it as a floor for a model."""
        return StandardisedResult.model_validate(basel2.standardised(self.gross_income, self.loans, self.model_capital))


class CapitalRatioResult(FormulaResult):
    """Capital against the 8% minimum."""

    model_config = example(asdict(basel2.capital_ratio(120, 750, 8, 12)))

    market_rwa: float
    """12.5 times the market-risk capital."""
    operational_rwa: float
    """12.5 times the operational-risk capital."""
    risk_weighted_assets: float
    """These two and `credit_rwa`."""
    ratio: Figure
    """`total_capital` over `risk_weighted_assets`."""
    minimum_ratio: float
    """0.08."""
    minimum_capital: float
    """That share of `risk_weighted_assets`."""
    surplus: float
    """`total_capital` less the minimum."""
    meets_minimum: bool
    """Whether the surplus is zero or more."""


class CapitalRatioRequest(Formula):
    """A bank's capital, and its three risks."""

    model_config = example({"total_capital": 120, "credit_rwa": 750, "market_capital": 8, "operational_capital": 12})

    total_capital: Size
    """Regulatory capital of all tiers."""
    credit_rwa: Size
    """Risk-weighted assets for credit risk."""
    market_capital: Size
    """The capital required for market risk."""
    operational_capital: Size
    """The capital required for operational risk."""

    def answer(self, database: Database) -> CapitalRatioResult:
        """Total capital over risk-weighted assets, in which market and operational capital weigh 12.5 times."""
        return CapitalRatioResult.model_validate(basel2.capital_ratio(**dict(self)))
