"""What fitting and testing ask of a family, whether its likelihood is compiled or not."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from oprisk.fitting.likelihoods.scaler import Scaler
from oprisk.fitting.sample import Sample
from oprisk.runtime.arrays import Floats
from oprisk.severity import Family

Theta = Sequence[float]
"""Working parameters."""
Fitted = Callable[[str], Family | None]
"""Gives another family's fit to the same sample, with no bounds on it, or None if that failed."""
Refit = Callable[[Floats], Floats]
"""Refits each row of replicate losses. Gives rows of cumulative hazards under the refits, up to a constant: at the
losses, then at some fixed amounts. A row whose refit failed is NaN."""


@dataclass(frozen=True)
class Limit:
    """The distribution that a fit tends to when its likelihood has no maximum."""

    family: str
    route: str
    """Completes "the likelihood keeps rising as ..."."""


@dataclass(frozen=True)
class Optimum:
    """The best point that a search reached. `is_maximum` is false if it lies on a bound or a flat ridge."""

    theta: tuple[float, ...]
    log_likelihood: float
    is_maximum: bool
    information: Floats
    """Minus the Hessian of the log-likelihood in the working parameters."""


class Fitter(ABC):
    family: str
    estimated: tuple[str, ...]
    """The names of the parameters that are estimated."""

    def scaler(self, sample: Sample) -> Scaler:
        return Scaler.of_logs(sample)

    def estimated_in(self, scaler: Scaler) -> tuple[str, ...]:
        return self.estimated

    @abstractmethod
    def bounds(self, scaler: Scaler) -> Sequence[tuple[float, float]]:
        """For each working parameter."""

    @abstractmethod
    def plain_start(self, sample: Sample, scaler: Scaler) -> Theta:
        """A starting point well inside the family."""

    @abstractmethod
    def search(self, sample: Sample, scaler: Scaler, fitted: Fitted) -> Optimum | None:
        """Maximise the likelihood from several starts. None if it is zero at them all."""

    @abstractmethod
    def maximise_from(self, sample: Sample, scaler: Scaler, start: Theta) -> Optimum | None:
        """Maximise the likelihood from one start. None if it is zero there."""

    @abstractmethod
    def refitter(self, like: Sample, scaler: Scaler, start: Theta, marks: Floats) -> Refit:
        """A function that refits replicates with the thresholds of `like`. `marks` are the fixed amounts of `Refit`."""

    @abstractmethod
    def severity(self, theta: Theta, scaler: Scaler) -> Family:
        """The family's member at these working parameters, with no bounds on it."""

    def limit(self, theta: Theta, scaler: Scaler) -> Limit | None:
        """The limit that a search which found no maximum was approaching, if that can be told."""
        return None
