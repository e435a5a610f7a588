"""The counting distributions of Panjer's class."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oprisk.diagnostics import ModelError
from oprisk.diagnostics.parameters import check_names, parameter, positive
from oprisk.frequency.base import MOST_LOSSES_A_YEAR, Frequency
from oprisk.runtime.arrays import Integers


def _periods() -> Any:
    description = "A year is the sum of this many independent periods."
    return parameter(description, default=1, above=0.0, at_most=1e9)


@dataclass(frozen=True)
class _StatedByMean(Frequency):
    mean: float = parameter("The mean number of losses in a period.", at_least=0.0)

    @property
    def annual_mean(self) -> float:
        return self.mean * self.periods_per_year

    def _scaled(self, factor: float) -> Frequency:
        return replace(self, mean=self.mean * factor)


@dataclass(frozen=True)
class Poisson(_StatedByMean):
    """Losses arrive independently, so the variance is the mean.

    Args:
        mean: The mean number of losses in a period.
        periods_per_year: A year is the sum of this many independent periods.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "poisson"
    example = (25,)
    periods_per_year: float = _periods()

    @property
    def overdispersion(self) -> float:
        return 0.0

    def annual(self) -> Frequency:
        return Poisson(self.annual_mean)

    def _sample_each(self, generator: np.random.Generator, years: int) -> Integers:
        return generator.poisson(self.annual_mean, years)


@dataclass(frozen=True)
class NegativeBinomial(_StatedByMean):
    """A Poisson whose rate is gamma: the variance is mean + mean² / size.

    Args:
        mean: The mean number of losses in a period.
        size: The smaller, the more the counts vary; a large one gives the Poisson.
        periods_per_year: A year is the sum of this many independent periods.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "negative_binomial"
    example = (25, 5)
    size: float = positive("The smaller, the more the counts vary; a large one gives the Poisson.")
    periods_per_year: float = _periods()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.overdispersion > MOST_LOSSES_A_YEAR:
            raise ModelError(
                f"`size` is so small that the variance is {self.overdispersion:g} times the mean. Raise it."
            )

    @property
    def overdispersion(self) -> float:
        return self.mean / self.size

    @property
    def _annual_size(self) -> float:
        return min(self.size * self.periods_per_year, 1e300)

    def annual(self) -> Frequency:
        return NegativeBinomial(self.annual_mean, self._annual_size)

    def _sample_each(self, generator: np.random.Generator, years: int) -> Integers:
        size = self._annual_size
        return generator.poisson(generator.standard_gamma(size, years) / size * self.annual_mean)


@dataclass(frozen=True)
class Geometric(_StatedByMean):
    """The negative binomial with a size of 1.

    Args:
        mean: The mean number of losses in a period.
        periods_per_year: A year is the sum of this many independent periods.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "geometric"
    example = (25,)
    periods_per_year: float = _periods()

    @property
    def overdispersion(self) -> float:
        return self.mean

    def annual(self) -> Frequency:
        return self if self.periods_per_year == 1 else NegativeBinomial(self.annual_mean, self.periods_per_year)

    def _sample_each(self, generator: np.random.Generator, years: int) -> Integers:
        return NegativeBinomial(self.annual_mean, self.periods_per_year)._sample_each(generator, years)


@dataclass(frozen=True)
class Binomial(Frequency):
    """Each of a fixed number of trials gives a loss, or none.

    Args:
        trials: The most losses that a period can have.
        probability: The chance that a trial gives a loss.
        periods_per_year: A year is the sum of this many independent periods.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "binomial"
    example = (100, 0.25)
    trials: int = parameter("The most losses that a period can have.", at_least=1, at_most=1e15, whole=True)
    probability: float = parameter("The chance that a trial gives a loss.", at_least=0.0, at_most=1.0)
    periods_per_year: float = _periods()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.annual_trials > MOST_LOSSES_A_YEAR:
            raise ModelError(f"`trials` times `periods_per_year` must be at most {MOST_LOSSES_A_YEAR:g}. Lower either.")

    @property
    def annual_trials(self) -> int:
        """Where a year does not hold a whole number of trials, they are rounded up, and the mean is kept."""
        trials = self.trials * self.periods_per_year
        return round(trials) if math.isclose(trials, round(trials), rel_tol=1e-12) else math.ceil(trials)

    @property
    def annual_probability(self) -> float:
        filled = self.trials * self.periods_per_year / self.annual_trials
        return self.probability if math.isclose(filled, 1.0, rel_tol=1e-12) else self.probability * filled

    @property
    def annual_mean(self) -> float:
        return self.annual_trials * self.annual_probability

    @property
    def overdispersion(self) -> float:
        return -self.annual_probability

    def annual(self) -> Frequency:
        return Binomial(self.annual_trials, self.annual_probability)

    def _sample_each(self, generator: np.random.Generator, years: int) -> Integers:
        return generator.binomial(self.annual_trials, self.annual_probability, years)

    def _scaled(self, factor: float) -> Frequency:
        if self.probability * factor > 1.0:
            raise ModelError(
                f"A binomial frequency with `probability` {self.probability:g} cannot be raised {factor:g} times: "
                "there would be more losses than trials. Use a Poisson frequency."
            )
        return replace(self, probability=self.probability * factor)


FREQUENCIES: dict[str, type[Frequency]] = {
    family.name: family for family in (Poisson, NegativeBinomial, Binomial, Geometric)
}


def frequency_from_dict(stated: Mapping[str, Any]) -> Frequency:
    """The inverse of `Frequency.to_dict`."""
    given = dict(stated)
    family = given.pop("family", None)
    if family not in FREQUENCIES:
        raise ModelError(f"There is no frequency `family` called {family}. Choose from {', '.join(FREQUENCIES)}.")
    check_names(family, FREQUENCIES[family], given)
    return FREQUENCIES[family](**given)
