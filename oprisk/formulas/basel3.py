"""The Basel III standardised approach (Basel Framework, OPE25). Series run oldest first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from statistics import fmean

from oprisk.diagnostics import ModelError, ModelWarning, format_amount
from oprisk.formulas.basel2 import RISK_WEIGHT
from oprisk.formulas.regimes import Regime

_LEAST_USUAL_SHARE = 1e-3
"""Of the first bucket's limit. A smaller business indicator was more likely given in millions."""


@dataclass(frozen=True)
class Accounts:
    """One year's items of the business indicator."""

    interest_income: float
    interest_expense: float
    interest_earning_assets: float
    dividend_income: float
    fee_income: float
    fee_expense: float
    other_operating_income: float
    other_operating_expense: float
    trading_book_pnl: float
    banking_book_pnl: float


@dataclass(frozen=True)
class IndicatorItem:
    item: str
    years: tuple[float, ...]
    average: float


@dataclass(frozen=True)
class BusinessIndicator:
    """Table OR2."""

    items: tuple[IndicatorItem, ...]
    interest_cap: float
    interest_component: float
    services_component: float
    financial_component: float
    business_indicator: float


def business_indicator(accounts: Sequence[Accounts], regime: Regime) -> BusinessIndicator:
    """Absolute values are taken year by year; the cap and the maxima apply to the averages."""
    series = {item.name: tuple(getattr(year, item.name) for year in accounts) for item in fields(Accounts)}
    series["net_interest"] = tuple(year.interest_income - year.interest_expense for year in accounts)
    mean = {name: fmean(map(abs, years)) for name, years in series.items()}
    cap = regime.interest_cap * mean["interest_earning_assets"]
    interest = min(mean["net_interest"], cap) + mean["dividend_income"]
    other = max(mean["other_operating_income"], mean["other_operating_expense"])
    services = other + max(mean["fee_income"], mean["fee_expense"])
    financial = mean["trading_book_pnl"] + mean["banking_book_pnl"]
    items = tuple(IndicatorItem(name, years, mean[name]) for name, years in series.items())
    return BusinessIndicator(items, cap, interest, services, financial, interest + services + financial)


@dataclass(frozen=True)
class Basel3:
    business_indicator: float
    bucket: int
    bucket_charges: tuple[float, ...]
    business_indicator_component: float
    annual_losses: tuple[float, ...]
    average_annual_loss: float | None
    loss_component: float | None
    formula_multiplier: float | None
    internal_loss_multiplier: float
    multiplier_reason: str
    losses_used: bool
    unused_for_poor_data: bool | None
    """None where losses are used."""
    capital: float
    risk_weighted_assets: float
    warnings: tuple[ModelWarning, ...]


def standardised_capital(
    indicator: float, annual_losses: Sequence[float], regime: Regime, *, poor_data: bool = False
) -> Basel3:
    """BIC · ILM, where ILM = ln(e − 1 + (LC / BIC)^0.8) and LC is 15 times the mean annual net loss."""
    starts = (0.0, regime.first_bucket_limit, regime.second_bucket_limit)
    ends = (*starts[1:], math.inf)
    charges = tuple(
        coefficient * max(min(indicator, end) - start, 0.0)
        for coefficient, start, end in zip(regime.coefficients, starts, ends, strict=True)
    )
    component, bucket = sum(charges), 1 + sum(indicator > limit for limit in starts[1:])

    losses = tuple(annual_losses[-regime.window_years :])
    average = fmean(losses) if losses else None
    if average is not None and average < 0:
        raise ModelError("The mean of annual_losses is negative. Give each year's net loss as a positive amount.")
    loss_component = None if average is None else regime.loss_factor * average
    by_formula = None
    if loss_component is not None and component > 0:
        by_formula = math.log(math.e - 1 + (loss_component / component) ** regime.exponent)
    losses_apply = regime.uses_losses and (bucket > 1 or regime.first_bucket_uses_losses)
    losses_used = losses_apply and not poor_data and by_formula is not None and len(losses) >= regime.minimum_years
    if losses_apply:
        multiplier, reason = _multiplier(by_formula if losses_used else None, len(losses), regime, poor_data=poor_data)
    elif regime.uses_losses:
        multiplier, reason = 1.0, "The multiplier is 1: the business indicator is in the first bucket."
    else:
        multiplier, reason = 1.0, "The multiplier is 1: this regime takes no account of losses."

    warnings = []
    if 0 < indicator < _LEAST_USUAL_SHARE * regime.first_bucket_limit:
        message = (
            f"The business indicator, {format_amount(indicator, 10)}, is tiny beside the first bucket's limit of "
            f"{regime.first_bucket_limit:,.0f}. If the figures are in millions, give them in whole units of currency."
        )
        warnings.append(ModelWarning("small_indicator", message))
    if dropped := len(annual_losses) - len(losses):
        message = f"Only the last {len(losses)} annual losses count; the first {dropped} are left out."
        warnings.append(ModelWarning("outside_period", message))
    if losses_apply and len(losses) < regime.window_years:
        warnings.append(
            ModelWarning("short_history", f"There are {len(losses)} of {regime.window_years} years of losses. {reason}")
        )
    return Basel3(
        business_indicator=indicator,
        bucket=bucket,
        bucket_charges=charges,
        business_indicator_component=component,
        annual_losses=losses,
        average_annual_loss=average,
        loss_component=loss_component,
        formula_multiplier=by_formula,
        internal_loss_multiplier=multiplier,
        multiplier_reason=reason,
        losses_used=losses_used,
        unused_for_poor_data=None if losses_used else losses_apply and poor_data,
        capital=component * multiplier,
        risk_weighted_assets=RISK_WEIGHT * component * multiplier,
        warnings=tuple(warnings),
    )


def notional_multiplier(indicator: float, annual_losses: Sequence[float], regime: Regime) -> float | None:
    """The multiplier that these losses would give, for a regime that asks for it without applying it."""
    if not regime.has_notional_multiplier or indicator <= regime.first_bucket_limit:
        return None
    return standardised_capital(indicator, annual_losses, replace(regime, uses_losses=True)).internal_loss_multiplier


def _multiplier(by_formula: float | None, years: int, regime: Regime, *, poor_data: bool) -> tuple[float, str]:
    """`by_formula` is None where the losses are too few or too poor to be used."""
    if by_formula is not None:
        multiplier, reason = by_formula, f"The multiplier is the formula's, on {years} years of losses."
    elif poor_data:
        multiplier, reason = 1.0, "The multiplier is 1: the loss data fall short of the standards."
    else:
        multiplier, reason = 1.0, f"The multiplier is 1 with under {regime.minimum_years} years of losses."
    floor = regime.short_history_floor
    if floor is not None and years < regime.window_years and multiplier < floor:
        return floor, f"The multiplier is at least {floor:g} with under {regime.window_years} years of losses."
    return multiplier, reason
