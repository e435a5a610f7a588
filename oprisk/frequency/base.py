"""What every frequency offers."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oprisk.diagnostics import ModelError
from oprisk.diagnostics.parameters import check_parameters, parameter_values
from oprisk.runtime.arrays import Integers

# Past this, NumPy cannot draw a count, and a float cannot hold one exactly.
MOST_LOSSES_A_YEAR = 1e15


class Frequency(ABC):
    """The distribution of the number of losses in a period.

    A year's count N is the sum of `periods_per_year` independent periods. Use one of the four families.
    """

    name: ClassVar[str]
    example: ClassVar[tuple[float, ...]]
    """Typical parameters, for the API's documentation and the tests."""
    periods_per_year: float

    def __post_init__(self) -> None:
        check_parameters(self)
        if float(self.periods_per_year).is_integer():
            object.__setattr__(self, "periods_per_year", int(self.periods_per_year))
        if self.annual_mean > MOST_LOSSES_A_YEAR:
            raise ModelError(
                f"This frequency gives {self.annual_mean:g} losses a year, and at most {MOST_LOSSES_A_YEAR:g} can be "
                "counted. Lower its mean or `periods_per_year`."
            )

    @property
    def family(self) -> str:
        return self.name

    @property
    @abstractmethod
    def annual_mean(self) -> float:
        """E N, the mean number of losses in a year."""

    @property
    @abstractmethod
    def overdispersion(self) -> float:
        """Variance over mean, less 1. With the mean it fixes the law: 0 is Poisson, and a negative value binomial."""

    @property
    def annual_variance(self) -> float:
        """Var N, the variance of the number of losses in a year."""
        return self.annual_mean * (1.0 + self.overdispersion)

    def annual_cumulants(self) -> tuple[float, float, float, float]:
        variance, d = self.annual_variance, self.overdispersion
        return self.annual_mean, variance, variance * (1.0 + 2.0 * d), variance * (1.0 + 6.0 * d * (1.0 + d))

    def log_pgf(self, w: ArrayLike) -> NDArray[Any]:
        """ln E (1 + w)^N, for real or complex w. Taking z − 1 in place of z keeps the accuracy near z = 1."""
        w, d = np.asarray(w), self.overdispersion
        poisson = abs(d) < 1e-100 or self.annual_mean == 0.0
        with np.errstate(all="ignore"):
            logs: NDArray[Any] = self.annual_mean * w if poisson else _scaled_log1p(-self.annual_mean / d, -d * w)
        return logs

    def panjer_coefficients(self) -> tuple[float, float]:
        """The a and b of P(N = n) = (a + b / n) · P(N = n − 1). Infinite for a count that is certain."""
        d = self.overdispersion
        if d == -1.0:
            return -math.inf, math.inf
        return d / (1.0 + d), (self.annual_mean - d) / (1.0 + d)

    def scaled(self, factor: float) -> "Frequency":
        """The count when each loss is kept with probability `factor`; above 1, the count that thins to this one."""
        if not 0.0 <= factor < math.inf:
            raise ModelError(f"A frequency can only be scaled by a finite factor, zero or more, not {factor:g}.")
        return self._scaled(factor)

    def sample(self, generator: np.random.Generator, years: int) -> Integers:
        """Independent draws of N."""
        # N lies further than this from its mean with a probability under 1e-20.
        reach = 10.0 * math.sqrt(self.annual_variance) + 50.0 * (1.0 + abs(self.overdispersion))
        if 16.0 * reach > years or self.annual_variance == 0.0:
            return self._sample_each(generator, years)
        # With far more years than possible counts, it is quicker to draw how many years have each, and shuffle.
        counts = np.arange(max(int(self.annual_mean - reach), 0), int(self.annual_mean + reach), dtype=np.int64)
        a, b = self.panjer_coefficients()
        ratios = a + b / counts[1:]
        with np.errstate(divide="ignore"):
            logs = np.append(0.0, np.cumsum(np.log(np.where(ratios > max(-1e-14 * a, 0.0), ratios, 0.0))))
        # NumPy gives the last count what the others leave, so the likeliest goes there.
        order = np.argsort(logs, kind="stable")
        chances = np.exp(logs[order] - logs.max())
        drawn = np.repeat(counts[order], generator.multinomial(years, chances / chances.sum()))
        generator.shuffle(drawn)
        return drawn

    def to_dict(self) -> dict[str, Any]:
        """The family and its parameters, in the form that the API takes."""
        return {"family": self.name, **parameter_values(self)}

    @abstractmethod
    def annual(self) -> "Frequency":
        """The same law for N, stated with one period a year."""

    @abstractmethod
    def _sample_each(self, generator: np.random.Generator, years: int) -> Integers: ...

    @abstractmethod
    def _scaled(self, factor: float) -> "Frequency": ...


def _scaled_log1p(factor: float, u: NDArray[Any]) -> NDArray[Any]:
    """factor · ln(1 + u). NumPy's own complex log1p loses a small real part."""
    if not np.iscomplexobj(u):
        # Past its radius of convergence a negative binomial's generating function is infinite.
        logs: NDArray[Any] = factor * np.log1p(np.maximum(u, -1.0))
        return logs
    x, y = u.real, u.imag
    growth = x * (2.0 + x) + y * y
    modulus = np.asarray(0.5 * np.log1p(growth))
    if (far := ~((growth > -0.75) & (growth < 1e300))).any():
        modulus[far] = np.log(np.abs(1.0 + u[far]))
    result = np.empty(u.shape, np.complex128)
    result.real, result.imag = factor * modulus, factor * np.arctan2(y, 1.0 + x)
    return result[()]
