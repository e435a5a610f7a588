"""Whether an event is large enough, and old enough, for a regime to let it be excluded."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate

from oprisk.formulas.loss_history import LossTable, Movement
from oprisk.formulas.regimes import Regime


@dataclass(frozen=True)
class ExcludedYear:
    year: int
    amount: float


@dataclass(frozen=True)
class ExclusionTests:
    net_total: float
    years: tuple[ExcludedYear, ...]
    least_net_total: float | None
    passes_size_test: bool | None
    passes_time_test: bool | None
    """None where the regime has no such test, or waives it."""


def check_exclusion(event: Sequence[Movement], table: LossTable, regime: Regime, *, divested: bool) -> ExclusionTests:
    """`event` has all its postings in order of date, and `table` is OR1 at the lowest threshold."""
    years = [each.year for each in table.years]
    by_year = defaultdict[int, Decimal](Decimal)
    for movement in event:
        if movement.year in years:
            by_year[movement.year] += movement.amount
    total = sum(by_year.values(), Decimal(0))
    least = is_large = is_old = None
    if not (divested and regime.divestments_are_exempt):
        if regime.exclusion_share:
            all_losses = sum(Decimal(repr(each.net_losses)) for each in table.years)
            least = Decimal(repr(regime.exclusion_share)) * all_losses / len(years)
            is_large = total > least if regime.exclusion_must_exceed else total >= least
        if regime.exclusion_years:
            running = accumulate(movement.amount for movement in event)
            passed = (
                each.year for each, so_far in zip(event, running, strict=True) if float(so_far) >= table.threshold
            )
            is_old = next(passed, years[-1]) <= years[-1] - regime.exclusion_years
    amounts = tuple(ExcludedYear(year, float(amount)) for year, amount in sorted(by_year.items()))
    return ExclusionTests(float(total), amounts, None if least is None else float(least), is_large, is_old)
