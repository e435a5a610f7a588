"""Which losses a model may use. Each one that is left out is counted in a warning."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from oprisk.diagnostics import ModelError, ModelWarning, format_amount
from oprisk.runtime.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Screening:
    kept: Flags
    warnings: tuple[ModelWarning, ...]
    left_out: dict[str, int]
    """The number of losses, by the code of their warning."""

    def require_losses(self) -> None:
        if not self.kept.any():
            reasons = "".join(f" {warning.message}" for warning in self.warnings)
            raise ModelError(
                f"There are no losses to model.{reasons} Check the amounts and the threshold.", "no_losses"
            )


def screen(
    amounts: Floats,
    thresholds: Floats,
    *,
    among: Flags | None = None,
    outside: Flags | None = None,
    period: str = "",
    net_amounts: Floats | None = None,
    sizes: Integers | None = None,
    currency: str | None = None,
) -> Screening:
    """Keep the events that are above zero, inside the observed period, and at or above their thresholds.

    Args:
        amounts: Each event's gross amount.
        thresholds: The collection threshold of each.
        among: The events to consider. The others are neither kept nor counted.
        outside: The events dated outside the observed period.
        period: That period in words, for the warning.
        net_amounts: The amounts after recoveries, if those are to be modelled. They must reach the threshold too.
        sizes: How many losses each event was merged from, if not one.
        currency: If given, each warning states the gross total that it leaves out.
    """
    kept = np.ones(len(amounts), np.bool_) if among is None else among.copy()
    net = amounts if net_amounts is None else net_amounts
    warnings, left_out = [], Counter[str]()
    for failing, reason in (
        (amounts == 0, ModelWarning("zero_amount", "an amount of zero")),
        (outside, ModelWarning("outside_period", f"a date outside the observed period{period and ', '}{period}")),
        (amounts < thresholds, ModelWarning("below_threshold", "an amount below the collection threshold")),
        (net <= 0, ModelWarning("fully_recovered", "having been recovered in full")),
        (net < thresholds, ModelWarning("below_threshold", "a net amount below the collection threshold")),
    ):
        if failing is None or not (rows := kept & failing).any():
            continue
        count, gross = int(rows.sum() if sizes is None else sizes[rows].sum()), amounts[rows].sum()
        unit = "" if currency == "XXX" else f"{currency} "  # ISO 4217's code for no currency.
        total = f" ({unit}{format_amount(gross, 12)} gross)" if currency and gross else ""
        warnings.append(ModelWarning(reason.code, f"{losses_counted(count)} left out for {reason.message}{total}."))
        left_out[reason.code] += count
        kept &= ~rows
    return Screening(kept, tuple(warnings), dict(left_out))


def losses_counted(count: int) -> str:
    """The start of a sentence about so many losses."""
    return "1 loss is" if count == 1 else f"{count:,} losses are"
