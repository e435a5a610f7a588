"""The losses that a severity is fitted to, with the bounds within which they were collected."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oprisk.diagnostics import ModelError, format_amount
from oprisk.runtime.arrays import Flags, Floats, Integers

SMALLEST_AMOUNT, LARGEST_AMOUNT = 1e-150, 1e150

ROUNDING = "rounding"
"""The key of a sample's rounding in its memo."""


class RoundedAmounts(NamedTuple):
    """For each loss, the interval that its figure stands for. An exact loss has one of no width."""

    lows: Floats
    highs: Floats
    figures: Floats
    """The amounts as they were given."""
    stated_thresholds: Floats
    """The thresholds before the rounding moved them."""


@dataclass(frozen=True, eq=False, init=False)
class Sample:
    """Losses to fit, with the bounds within which they were collected.

    Args:
        amounts: The losses, each above zero.
        thresholds: The collection threshold: one for all, or one for each loss.
        upper: The largest loss that could have been collected, if there is one.
        weights: How often each loss counts. Default: once.
        restated_by: The factor by which an index multiplied each loss.
        lower: Where the fitted severity starts, if below the lowest threshold.
        censored: Whether each loss is known only to be at least its amount.
        rounded: The intervals of rounded amounts. `with_rounding` finds them.

    Raises:
        ModelError: If a loss is zero, not finite or outside its bounds, or the arrays differ in length.
    """

    amounts: Floats
    thresholds: Floats
    """One for each loss."""
    lower: float
    upper: float | None
    weights: Floats | None
    """How often each loss counts, as in a resample. Losses of weight zero are dropped."""
    restated_by: Floats | None
    censored: Flags | None
    """None if no loss is."""
    rounded: RoundedAmounts | None
    memo: dict[Any, Any] = field(repr=False)
    """Fits already made to this sample, from which the larger families start."""

    def __init__(
        self,
        amounts: ArrayLike,
        thresholds: ArrayLike = 0.0,
        upper: float | None = None,
        weights: ArrayLike | None = None,
        restated_by: ArrayLike | None = None,
        lower: float = math.inf,
        censored: ArrayLike | None = None,
        rounded: RoundedAmounts | None = None,
    ) -> None:
        losses = np.array(amounts, dtype=np.float64).ravel()
        given = {"amounts": losses, "thresholds": thresholds, "weights": weights, "restated_by": restated_by}
        given["censored"] = censored
        columns = {name: _column(name, values, len(losses)) for name, values in given.items() if values is not None}
        lower = float(columns["thresholds"].min(initial=lower))
        if weights is not None and not (counted := columns["weights"] > 0).all():
            columns = {name: values[counted] for name, values in columns.items()}
            rounded = rounded and RoundedAmounts(*(column[counted] for column in rounded))
        upper = None if upper is None or upper == math.inf else float(upper)
        vars(self).update({name: columns.get(name) for name in given}, lower=lower, upper=upper, memo={})
        # A loss that is at least the upper bound is exactly that.
        flags = None if self.censored is None else (self.censored > 0) & (self.amounts < (upper or math.inf))
        vars(self).update(censored=flags if flags is not None and flags.any() else None, rounded=rounded)
        if len(self):
            self._check_bounds()

    def _check_bounds(self) -> None:
        if not SMALLEST_AMOUNT <= self.smallest <= self.largest <= LARGEST_AMOUNT:
            raise ModelError(
                f"The losses run from {self.smallest:g} to {self.largest:g}, but a fit needs them between "
                f"{SMALLEST_AMOUNT:g} and {LARGEST_AMOUNT:g}. Leave out zeros, and check the currency unit.",
                code="invalid_amount",
            )
        if below := np.count_nonzero(self.amounts < self.thresholds):
            raise ModelError(
                f"{below} of the losses lie below their threshold. Lower the threshold, or leave them out.",
                code="below_threshold",
            )
        if self.upper is not None and not self.largest <= self.upper:
            raise ModelError(
                f"The largest loss, {format_amount(self.largest)}, lies above the upper bound of "
                f"{format_amount(self.upper)}. Raise the bound, or leave out the losses above it.",
                code="above_upper",
            )
        if self.upper is not None and self.thresholds.max() >= self.upper:
            raise ModelError(
                f"The upper bound of {format_amount(self.upper)} leaves no room above the losses' threshold. Raise it.",
                code="above_upper",
            )

    def __getstate__(self) -> dict[str, Any]:
        """What another process needs. All of the memo can be worked out again, but for the rounding allowed for."""
        kept = {ROUNDING: self.memo[ROUNDING]} if self.rounded and ROUNDING in self.memo else {}
        return {**vars(self), "memo": kept}

    def __len__(self) -> int:
        return len(self.amounts)

    @cached_property
    def size(self) -> float:
        """The number of losses, each counted by its weight."""
        return float(len(self) if self.weights is None else self.weights.sum())

    @cached_property
    def smallest(self) -> float:
        return float(self.amounts.min())

    @cached_property
    def largest(self) -> float:
        return float(self.amounts.max())

    @cached_property
    def sorted_amounts(self) -> Floats:
        return np.sort(self.amounts)

    @cached_property
    def factors(self) -> Floats:
        """`restated_by`, or ones if there is no index."""
        return np.ones(len(self)) if self.restated_by is None else self.restated_by

    @property
    def recorded(self) -> Floats:
        """The amounts before any index."""
        return self.amounts if self.restated_by is None else self.amounts / self.restated_by

    @cached_property
    def groups(self) -> tuple[Floats, Floats]:
        """The distinct thresholds, rising from `lower`, and the weight of the losses that have each."""
        if self.thresholds.max() == self.lower:
            return np.array([self.lower]), np.array([self.size])
        distinct, group = np.unique(np.append(self.thresholds, self.lower), return_inverse=True)
        return distinct, np.bincount(group[:-1], self.weights).astype(np.float64)

    @property
    def is_exact(self) -> bool:
        return self.censored is None and self.rounded is None

    @cached_property
    def intervals(self) -> tuple[Floats, Floats]:
        """The least and the most that each loss may have been."""
        lows, highs = (self.rounded.lows, self.rounded.highs) if self.rounded else (self.amounts, self.amounts)
        return lows, highs if self.censored is None else np.where(self.censored, self.upper or math.inf, highs)

    @cached_property
    def product_limit(self) -> Floats:
        """The estimated survival after each of `sorted_amounts`, weights aside (Kaplan and Meier; Lynden-Bell 1971).

        A loss is at risk only from its own threshold, and a censored one leaves without a step.
        """
        amounts = self.sorted_amounts
        at_risk = np.searchsorted(np.sort(self.thresholds), amounts, side="right") - np.arange(len(amounts))
        # Where one threshold's losses run out below the next threshold, the estimate would fall to zero for good.
        at_risk = np.append(np.maximum(at_risk[:-1], 2), 1)
        return np.cumprod(1 - ~self.sorted_censored / at_risk, dtype=np.float64)

    @cached_property
    def sorted_censored(self) -> Flags:
        """Which of `sorted_amounts` are censored. Among equal amounts those come last."""
        if self.censored is None:
            return np.zeros(len(self), np.bool_)
        return self.censored[np.lexsort((self.censored, self.amounts))]

    def quantile(self, share: float) -> float:
        """The loss with about this share of the losses below it, weights aside."""
        return float(self.sorted_amounts[min(int(share * len(self)), len(self) - 1)])

    def part(self, rows: Flags | Integers, lower: float, upper: float | None) -> "Sample":
        """These losses, as a sample of the range from `lower` to `upper`."""
        weights, factors = (None if column is None else column[rows] for column in (self.weights, self.restated_by))
        lower = max(lower, self.lower)
        censored, rounded = None if self.censored is None else self.censored[rows], None
        if self.rounded:
            lows, highs, figures, stated = (column[rows] for column in self.rounded)
            rounded = RoundedAmounts(lows.clip(lower), highs.clip(0, upper), figures, stated.clip(lower))
        thresholds = np.maximum(self.thresholds[rows], lower)
        return Sample(self.amounts[rows], thresholds, upper, weights, factors, lower, censored, rounded)

    def with_amounts(self, amounts: ArrayLike) -> "Sample":
        """Other losses, all exact, collected as these were."""
        return Sample(amounts, self.thresholds, self.upper, self.weights, self.restated_by, self.lower)


def _column(name: str, values: ArrayLike, count: int) -> Floats:
    column = np.array(values, dtype=np.float64)
    if column.ndim and column.shape != (count,):
        raise ModelError(
            f"There are {count} losses but {column.size} {name}. Give one for each.", code="invalid_amount"
        )
    if column.size and not 0 <= column.min() <= column.max() < math.inf:
        raise ModelError(f"The losses' {name} must be finite and not negative.", code="invalid_amount")
    return column if column.ndim else np.full(count, column)
