"""What fitting and testing ask of a family, whether its likelihood is compiled or not."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from oprisk.fitting.frame import Frame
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
    """Where a likelihood with no maximum runs off to."""

    family: str
    route: str
    """Completes "the likelihood keeps rising as ..."."""


@dataclass(frozen=True)
class Summit:
    """Where a search ended."""

    theta: tuple[float, ...]
    log_likelihood: float
    is_maximum: bool
    information: Floats
    """Minus the Hessian of the log-likelihood in the working parameters."""


class Fitter(ABC):
    family: str
    estimated: tuple[str, ...]
    """The names of the parameters that are estimated."""

    def frame(self, sample: Sample) -> Frame:
        return Frame.of_logs(sample)

    def estimated_in(self, frame: Frame) -> tuple[str, ...]:
        return self.estimated

    @abstractmethod
    def search(self, sample: Sample, frame: Frame, fitted: Fitted) -> Summit | None:
        """The best that any start reaches; None if the family cannot give these losses."""

    @abstractmethod
    def climb(self, sample: Sample, frame: Frame, start: Theta) -> Summit | None:
        """What one start reaches; None if that start cannot give these losses."""

    @abstractmethod
    def refitter(self, like: Sample, frame: Frame, start: Theta, marks: Floats) -> Refit:
        """The refit of replicates with the thresholds of `like`. The fixed amounts, `marks`, end in the upper bound."""

    @abstractmethod
    def severity(self, theta: Theta, frame: Frame) -> Family:
        """The family's member at these working parameters, with no bounds on it."""

    def limit(self, theta: Theta, frame: Frame) -> Limit | None:
        """The limit that a search which found no maximum was approaching, if that can be told."""
        return None
