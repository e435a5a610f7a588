"""What every severity offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oprisk.diagnostics import ModelError, format_amount
from oprisk.runtime.arrays import Floats
from oprisk.severity.special import LogTails, log1mexp


def _elementwise(function: Callable[[Floats], Floats], values: ArrayLike) -> Floats:
    """Apply a function of flat arrays to any shape. Logs of zero and overflow are meant, so NumPy is kept quiet."""
    array = np.asarray(values, dtype=np.float64)
    with np.errstate(all="ignore"):
        return function(array.ravel()).reshape(array.shape)[()]


def _probabilities(values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    if not ((array >= 0.0) & (array <= 1.0)).all():
        raise ModelError("A probability must lie between 0 and 1.")
    return array


def exp_or_inf(log_value: float) -> float:
    return math.inf if log_value > 709.78 else math.exp(log_value)


class Severity(ABC):
    """The distribution of one loss X ≥ 0.

    A method of amounts or probabilities takes a number or an array of any shape, and returns the same shape.
    Subclasses fill in the abstract methods, which see flat arrays.
    """

    @property
    @abstractmethod
    def family(self) -> str:
        """The family's name in the API."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible loss."""

    @property
    def highest_moment(self) -> float:
        """The order from which moments are infinite: 1 or less means no mean. Infinite if every moment exists."""
        return math.inf

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The amounts that have a probability of their own, in rising order, and those probabilities."""
        return np.empty(0), np.empty(0)

    @property
    def breaks(self) -> Floats:
        """The amounts above zero at which the density may jump, in rising order."""
        return np.array([end for end in self.support if 0.0 < end < math.inf])

    def log_density(self, x: ArrayLike) -> Floats:
        """Return ln f(x) at the amounts `x`, for the continuous part. It is minus infinity where there is none."""
        return _elementwise(self._log_density, x)

    def log_cdf(self, x: ArrayLike) -> Floats:
        return _elementwise(lambda flat: self._log_tails(flat)[0], x)

    def log_survival(self, x: ArrayLike) -> Floats:
        """Return ln P(X > x) at the amounts `x`. It stays accurate where the probability itself underflows."""
        return _elementwise(self._log_survival, x)

    def cdf(self, x: ArrayLike) -> Floats:
        """Return P(X ≤ x) at the amounts `x`."""
        return _elementwise(self._cdf, x)

    def survival(self, x: ArrayLike) -> Floats:
        """Return P(X > x) at the amounts `x`."""
        return _elementwise(self._survival, x)

    def quantile(self, probability: ArrayLike) -> Floats:
        """Invert `cdf`.

        Args:
            probability: A number or an array, from 0 to 1.

        Returns:
            The least x with P(X ≤ x) ≥ probability.

        Raises:
            ModelError: If a probability is outside 0 to 1.
        """
        return _elementwise(lambda p: self._invert(np.log(p), np.log1p(-p)), _probabilities(probability))

    def inverse_survival(self, probability: ArrayLike) -> Floats:
        """Invert `survival`. Far in the tail this is more accurate than `quantile`.

        Args:
            probability: A number or an array, from 0 to 1.

        Returns:
            The least x with P(X > x) ≤ probability.

        Raises:
            ModelError: If a probability is outside 0 to 1.
        """
        return _elementwise(lambda s: self._invert(np.log1p(-s), np.log(s)), _probabilities(probability))

    def inverse_log_survival(self, log_probability: ArrayLike) -> Floats:
        """`inverse_survival` from the log of a probability, which may be too small for a float."""
        return _elementwise(lambda logs: self._invert(log1mexp(logs), logs), np.minimum(log_probability, 0.0))

    def limited_mean(self, x: ArrayLike) -> Floats:
        """Return E min(X, x) at the limits `x`. It is finite even where the mean is not."""
        return _elementwise(self._limited_mean, x)

    def excess_mean(self, x: ArrayLike) -> Floats:
        """E max(X − x, 0), computed as such: the mean less the limited mean would cancel in the tail."""
        return _elementwise(self._excess_mean, x)

    def log_moment(self, order: int) -> float:
        """ln E X^order, which holds in units where the moment itself overflows."""
        if order < 0 or order != int(order):
            raise ModelError(f"A moment's order must be a whole number from 0, not {order}.")
        if order == 0:
            return 0.0
        if order >= self.highest_moment:
            return math.inf
        with np.errstate(all="ignore"):
            return self._log_moment(int(order))

    def moment(self, order: int) -> float:
        """Compute a raw moment.

        Args:
            order: A whole number from 0.

        Returns:
            E X^order, or infinity if it does not exist or overflows.

        Raises:
            ModelError: If the order is negative or not whole.
        """
        return exp_or_inf(self.log_moment(order))

    @cached_property
    def mean(self) -> float:
        """E X, or infinity if it does not exist."""
        return self.moment(1)

    @cached_property
    def variance(self) -> float:
        """Var X, or infinity if it does not exist."""
        if self.highest_moment <= 2 or math.isinf(self.mean):
            return math.inf
        with np.errstate(all="ignore"):
            return self._variance()

    def between(self, lower: float | None = None, upper: float | None = None) -> "Severity":
        """Truncate the severity.

        Args:
            lower: The least loss to keep. None is no bound.
            upper: The greatest loss to keep. None is no bound.

        Returns:
            The distribution of X, given lower ≤ X ≤ upper.

        Raises:
            ModelError: If the bounds are negative or out of order, or leave no probability that can be computed.
        """
        upper = None if upper == math.inf else upper
        if lower is None and upper is None:
            return self
        check_bounds(lower, upper)
        with np.errstate(all="ignore"):
            return self._between(None if lower is None else float(lower), None if upper is None else float(upper))

    def log_probability_between(self, lower: float | None, upper: float | None) -> float:
        """ln P(lower ≤ X ≤ upper)."""
        with np.errstate(all="ignore"):
            return self._log_probability(lower or 0.0, math.inf if upper is None else upper)

    def scaled(self, factor: float) -> "Severity":
        """The severity of factor · X."""
        if not 0.0 < factor < math.inf:
            raise ModelError(f"Losses can only be scaled by a positive, finite factor, not {factor:g}.")
        return self._scaled(float(factor))

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The form in which the API sends and takes it."""

    def _log_survival(self, x: Floats) -> Floats:
        return self._log_tails(x)[1]

    def _survival(self, x: Floats) -> Floats:
        return np.exp(self._log_survival(x))

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(self._log_tails(x)[0])

    @abstractmethod
    def _log_density(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _log_tails(self, x: Floats) -> LogTails: ...

    @abstractmethod
    def _invert(self, below: Floats, above: Floats) -> Floats:
        """The amounts with these log tails. Both are given, since only the smaller is known to full accuracy."""

    @abstractmethod
    def _limited_mean(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _excess_mean(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _log_moment(self, order: int) -> float: ...

    @abstractmethod
    def _variance(self) -> float: ...

    @abstractmethod
    def _log_probability(self, lower: float, upper: float) -> float: ...

    @abstractmethod
    def _between(self, lower: float | None, upper: float | None) -> "Severity": ...

    @abstractmethod
    def _scaled(self, factor: float) -> "Severity": ...


def check_bounds(lower: float | None, upper: float | None) -> None:
    if lower is not None and not 0.0 <= lower < math.inf:
        raise ModelError(f"`lower` must be a finite amount, zero or more, not {lower:g}.")
    if upper is not None and not upper > (lower or 0.0):
        raise ModelError(f"`upper` ({format_amount(upper)}) must be above `lower` ({format_amount(lower or 0)}).")


def empty_range(severity: Severity, lower: float | None, upper: float | None) -> ModelError:
    """The refusal of bounds that leave no losses."""
    bounds = " and ".join(
        f"`{name}` {format_amount(at)}" for name, at in (("lower", lower), ("upper", upper)) if at is not None
    )
    least, greatest = severity.support
    return ModelError(
        f"With {bounds}, this {severity.family} severity has no losses left: they run from {format_amount(least)} to "
        f"{format_amount(greatest)}, and have no probability inside the bounds. Widen the bounds or change the "
        "parameters."
    )
