"""Basel II's simple approaches and its capital ratio (Karam and Planchet, 2.1 to 2.3). Series run oldest first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from oprisk.diagnostics import ModelError, ModelWarning

RISK_WEIGHT = 12.5
MINIMUM_RATIO = 0.08
ALPHA = 0.15
BETAS = {
    "corporate_finance": 0.18,
    "trading_and_sales": 0.18,
    "retail_banking": 0.12,
    "commercial_banking": 0.15,
    "payment_and_settlement": 0.18,
    "agency_services": 0.15,
    "asset_management": 0.12,
    "retail_brokerage": 0.12,
}
LENDING_LINES = ("retail_banking", "commercial_banking")
LOAN_FACTOR = 0.035
MODEL_FLOOR = 0.75


@dataclass(frozen=True)
class BasicIndicator:
    alpha: float
    positive_years: int
    average_gross_income: float
    capital: float
    risk_weighted_assets: float
    rule: str = "Basel II, basic indicator approach"
    warnings: tuple[ModelWarning, ...] = ()


def basic_indicator(gross_income: Sequence[float]) -> BasicIndicator:
    """α times the mean income of the years in which it was positive."""
    positive = [income for income in gross_income if income > 0]
    if not positive:
        raise ModelError(
            "gross_income is positive in no year, so the basic indicator gives no capital. Check the figures; "
            "if they are right, the supervisor sets the capital."
        )
    capital = ALPHA * fmean(positive)
    return BasicIndicator(ALPHA, len(positive), fmean(positive), capital, RISK_WEIGHT * capital)


@dataclass(frozen=True)
class LineCharge:
    business_line: str
    beta: float
    basis: str
    indicators: tuple[float, ...]
    charges: tuple[float, ...]


@dataclass(frozen=True)
class Standardised:
    rule: str
    business_lines: tuple[LineCharge, ...]
    annual_charges: tuple[float, ...]
    counted_charges: tuple[float, ...]
    capital: float
    risk_weighted_assets: float
    model_floor: float
    floored_model_capital: float | None
    warnings: tuple[ModelWarning, ...]


def standardised(
    gross_income: Mapping[str, Sequence[float]], loans: Mapping[str, Sequence[float]], model_capital: float | None
) -> Standardised:
    """The mean over all years of max(Σ β · income, 0). A line with `loans` takes 3.5% of them for its income."""
    indicators = {**gross_income, **{line: [LOAN_FACTOR * lent for lent in loans[line]] for line in loans}}
    lines = tuple(
        LineCharge(
            line, beta, "loans" if line in loans else "gross_income", years, tuple(beta * each for each in years)
        )
        for line, beta in BETAS.items()
        if (years := tuple(indicators.get(line, ())))
    )
    annual = tuple(map(sum, zip(*(line.charges for line in lines), strict=True)))
    counted = tuple(max(charge, 0.0) for charge in annual)
    capital = fmean(counted)
    warnings = [
        ModelWarning("income_replaced", f"The gross income of {line} is not used: its loans take its place.")
        for line in loans
        if line in gross_income
    ]
    if capital == 0:
        warnings.append(
            ModelWarning("no_positive_year", "No year has a positive charge. The supervisor will set the capital.")
        )
    return Standardised(
        rule=f"Basel II, {'alternative ' if loans else ''}standardised approach",
        business_lines=lines,
        annual_charges=annual,
        counted_charges=counted,
        capital=capital,
        risk_weighted_assets=RISK_WEIGHT * capital,
        model_floor=MODEL_FLOOR * capital,
        floored_model_capital=None if model_capital is None else max(model_capital, MODEL_FLOOR * capital),
        warnings=tuple(warnings),
    )


@dataclass(frozen=True)
class CapitalRatio:
    market_rwa: float
    operational_rwa: float
    risk_weighted_assets: float
    ratio: float
    minimum_capital: float
    surplus: float
    meets_minimum: bool
    minimum_ratio: float = MINIMUM_RATIO
    rule: str = "Basel II, minimum capital ratio"
    warnings: tuple[ModelWarning, ...] = ()


def capital_ratio(
    total_capital: float, credit_rwa: float, market_capital: float, operational_capital: float
) -> CapitalRatio:
    market, operational = RISK_WEIGHT * market_capital, RISK_WEIGHT * operational_capital
    assets = credit_rwa + market + operational
    if assets == 0:
        raise ModelError("There are no risk-weighted assets. Give credit_rwa, market_capital or operational_capital.")
    minimum = assets / RISK_WEIGHT
    return CapitalRatio(
        market, operational, assets, total_capital / assets, minimum, total_capital - minimum, total_capital >= minimum
    )
