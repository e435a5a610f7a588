"""What is aggregated: counts of losses, their sizes, and the annual loss that they add up to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from numpy.typing import ArrayLike

from oprisk.frequency import Frequency
from oprisk.runtime.arrays import Floats
from oprisk.severity import Severity


@dataclass(frozen=True)
class Compound:
    """A year's sum of a random number of independent losses."""

    frequency: Frequency
    severity: Severity


class Loss(Protocol):
    """What the grids need to know of one loss: a severity, or what insurance leaves of one."""

    @property
    def mean(self) -> float: ...

    @property
    def atoms(self) -> tuple[Floats, Floats]: ...

    def survival(self, x: ArrayLike, /) -> Floats: ...

    def inverse_survival(self, s: ArrayLike, /) -> Floats: ...

    def limited_mean(self, x: ArrayLike, /) -> Floats: ...

    def excess_mean(self, x: ArrayLike, /) -> Floats: ...


@dataclass(frozen=True)
class Term:
    """A compound loss whose severity may be net of insurance."""

    frequency: Frequency
    loss: Loss

    @cached_property
    def share_above_zero(self) -> float:
        return float(self.loss.survival(0.0))


@dataclass(frozen=True)
class Component:
    """With probability `weight`, the year's loss is the sum of these independent terms."""

    weight: float
    terms: tuple[Term, ...]

    @cached_property
    def count(self) -> float:
        return sum(term.frequency.annual_mean for term in self.terms)

    @property
    def mean(self) -> float:
        return sum(term.frequency.annual_mean * term.loss.mean for term in self.terms)

    @property
    def chance_of_loss(self) -> float:
        return -math.expm1(sum(float(term.frequency.log_pgf(-term.share_above_zero)) for term in self.terms))


@dataclass(frozen=True)
class AnnualLoss:
    """A mixture of components. There is only one, unless an insurer may default."""

    components: tuple[Component, ...]

    @classmethod
    def of(cls, parts: Sequence[Compound]) -> "AnnualLoss":
        return cls((component_of(1.0, [Term(part.frequency, part.severity) for part in parts]),))

    @cached_property
    def mean(self) -> float:
        return sum(component.weight * component.mean for component in self.components)

    @cached_property
    def chance_of_loss(self) -> float:
        """P(S > 0)."""
        return sum(component.weight * component.chance_of_loss for component in self.components)

    def is_zero_at(self, probability: float) -> bool:
        """Whether the amount exceeded with this probability is 0, allowing for rounding error."""
        return self.chance_of_loss <= probability * (1 + 1e-15)


def component_of(weight: float, terms: Sequence[Term]) -> Component:
    """Leaves out the terms that can add nothing, so that no mean is ever 0 × ∞."""
    return Component(weight, tuple(term for term in terms if term.frequency.annual_mean * term.share_above_zero > 0))
