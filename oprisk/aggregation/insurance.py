"""An insurance policy, and the capital relief that it may give (Karam and Planchet 2012, 4.4 and 4.5)."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oprisk.aggregation.layers import Layer
from oprisk.aggregation.results import Estimate, Measure
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.runtime.arrays import Floats

RELIEF_CAP = 0.2
_YEAR_DAYS = 365
_WORTHLESS_DAYS = 90
# The scales of S&P, Fitch and AM Best (AA-, BBB, A++) and of Moody's (Aa3, Baa1), in capitals.
_RATING = re.compile(r"(A{1,3}|B{1,3}|C{1,3}|BAA?|CAA?)(\+\+|[+\-123])?|[DEF]|[RS]D")


@dataclass(frozen=True)
class Insurance:
    """An insurance policy. With the symbols below, a year's recovery is α · β · min((Σ min((x − d)⁺, m) − D)⁺, M).

    Args:
        deductible: d, the part of each loss x that the bank keeps.
        limit: m, the most that is paid on one loss. None is no limit.
        annual_deductible: D, the part of the year's claims that the bank keeps.
        annual_limit: M, the most that is paid in a year. None is no limit.
        days_remaining: The days left to run. α is their share of a year, at most 1; 90 or fewer give no relief.
        payment_rate: β, the share of a claim that is expected to be paid.
        default_probability: The probability that the insurer defaults in a year.
        default_recovery: The share of the recovery that is still paid in such a year.
        rating: The insurer's rating. One below A gives no relief.
        initial_term_days: The policy's first term. One under a year gives no relief.

    Raises:
        ModelError: If an amount is negative or infinite, a share is outside 0 to 1, or the rating is unknown.
    """

    deductible: float = 0.0
    limit: float | None = None
    annual_deductible: float = 0.0
    annual_limit: float | None = None
    days_remaining: float | None = None
    payment_rate: float = 1.0
    default_probability: float = 0.0
    default_recovery: float = 0.0
    rating: str | None = None
    initial_term_days: float | None = None

    def __post_init__(self) -> None:
        for name in ("deductible", "limit", "annual_deductible", "annual_limit", "days_remaining", "initial_term_days"):
            value = getattr(self, name)
            if value is not None and not 0 <= value < math.inf:
                raise ModelError(
                    f"The insurance's {name} is {value}. Give a finite number, 0 or more, or leave it out."
                )
        for name in ("payment_rate", "default_probability", "default_recovery"):
            if not 0 <= getattr(self, name) <= 1:
                raise ModelError(f"The insurance's {name} is {getattr(self, name)}. Give a share from 0 to 1.")
        if self.rating is not None and not _RATING.fullmatch(self.rating.strip().upper()):
            raise ModelError(
                "The insurer's rating is on no scale that is known here. "
                "Give it as S&P, Fitch, Moody's or AM Best write it, such as AA-, Baa1 or A++."
            )

    @property
    def ineligibility(self) -> tuple[str, ...]:
        """The reasons why the policy gives no relief. Empty if it is eligible."""
        found = []
        if self.rating is not None and not self.rating.strip().upper().startswith("A"):
            found.append(f"the insurer's rating of {self.rating.strip()} is below A")
        if self.initial_term_days is not None and self.initial_term_days < _YEAR_DAYS:
            found.append("its first term is under a year")
        if self.days_remaining is not None and self.days_remaining <= _WORTHLESS_DAYS:
            found.append(f"it has {_WORTHLESS_DAYS} days or fewer to run")
        return tuple(found)

    @property
    def paid_shares(self) -> tuple[tuple[float, float], ...]:
        """Pairs of a probability and the share of a claim that is then paid: without a default, and then with one."""
        term = 1.0 if self.days_remaining is None else min(self.days_remaining / _YEAR_DAYS, 1.0)
        share = 0.0 if self.ineligibility else term * self.payment_rate
        in_default = share * self.default_recovery
        if self.default_probability == 0 or in_default == share:
            return ((1.0, share),)
        if self.default_probability == 1:
            return ((1.0, in_default),)
        return (1 - self.default_probability, share), (self.default_probability, in_default)

    @property
    def pays(self) -> bool:
        return self.paid_shares[0][1] > 0 and self.limit != 0 and self.annual_limit != 0

    @property
    def layer(self) -> tuple[float, float]:
        """The deductible and limit on each loss."""
        return self.deductible, math.inf if self.limit is None else self.limit

    @property
    def annual_layer(self) -> tuple[float, float]:
        return self.annual_deductible, math.inf if self.annual_limit is None else self.annual_limit

    @property
    def has_loss_terms(self) -> bool:
        return self.layer != (0, math.inf)

    @property
    def has_annual_terms(self) -> bool:
        return self.annual_layer != (0, math.inf)

    @property
    def needs_simulation(self) -> bool:
        return self.pays and self.has_loss_terms and self.has_annual_terms

    @property
    def removes_the_tail(self) -> bool:
        """Whether every large loss is paid in full, so that the net loss has a mean even if the gross has none."""
        return self.limit is None and self.annual_limit is None and self.paid_shares == ((1.0, 1.0),)

    def annual_recovery(self, covered: Floats, generator: np.random.Generator) -> Floats:
        """What is recovered in each year, from its sum of claims under `layer`. Draws the years of default."""
        (_, share), *default = self.paid_shares
        recovered = Layer(*self.annual_layer, 1.0).paid(covered)
        if not default:
            return share * recovered
        probability, share_in_default = default[0]
        return np.where(generator.random(len(covered)) < probability, share_in_default, share) * recovered

    @property
    def warnings(self) -> tuple[ModelWarning, ...]:
        if not self.ineligibility:
            return ()
        message = f"The policy gives no relief: {', and '.join(self.ineligibility)}."
        return (ModelWarning("insurance_ineligible", message),)


def with_relief(gross: Measure, net: Estimate) -> Measure:
    """The measure with its net figures, and with capital lowered by the relief up to the cap."""
    net_var = min(net.var, gross.var)  # Two grids may differ in the last digits where the cover is worth nothing.
    return replace(
        gross,
        capital=max(net_var, (1 - RELIEF_CAP) * gross.var),
        net_var=net_var,
        net_var_low=None if net.low is None else min(net.low, net_var),
        net_var_high=net.high,
        net_expected_shortfall=min(net.shortfall, gross.expected_shortfall),
    )


def relief_warnings(measures: Sequence[Measure]) -> tuple[ModelWarning, ...]:
    return tuple(
        ModelWarning(
            "insurance_capped",
            f"At level {measure.level}, insurance lowers the value at risk by {1 - measure.net_var / measure.var:.1%}. "
            f"Relief is capped at {RELIEF_CAP:.0%}, so capital is above the net figure.",
        )
        for measure in measures
        if measure.net_var is not None and measure.capital > measure.net_var
    )
