"""Experts' and industry views, as both the formulas and a capital run take them, and their blend."""

from typing import Annotated

from pydantic import Field

from service.schemas.base import Amount, Figure, Result, Schema

LogAmount = Annotated[float, Field(gt=-200, lt=200)]
Spread = Annotated[float, Field(gt=1e-9, lt=1e9)]


class ExpertPoint(Schema):
    """Once in this many years, a loss exceeds this amount."""

    once_in_years: Amount
    """The mean time between such losses."""
    amount: Amount
    """What they exceed."""


class IndustryView(Schema):
    """The industry's lognormal `mu`."""

    mu: LogAmount
    """Its mean across banks."""
    sigma: Spread
    """Its standard deviation across banks."""


class ExpertOpinions(Schema):
    """Experts' opinions of the lognormal `mu`."""

    opinions: list[LogAmount] = Field(min_length=1, max_length=100)
    """One for each expert."""
    sigma: Spread
    """The standard deviation of one expert's error."""


class BySourceResult(Result):
    """One figure for each source of a credibility blend."""

    external: Figure
    """Other banks' losses."""
    internal: Figure
    """The cell's own."""
    experts: Figure
    """Experts' opinions."""


class BlendResult(Result):
    """How a lognormal's `mu` was blended."""

    mu: Figure
    """The blend."""
    standard_deviation: Figure
    """Of `mu`."""
    weights: BySourceResult
    """They add up to 1."""
    means: BySourceResult
    """What each source alone says of `mu`."""
