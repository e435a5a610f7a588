"""The lognormal family."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk.diagnostics.parameters import parameter, positive
from oprisk.runtime.arrays import Floats
from oprisk.severity.continuous import Family
from oprisk.severity.special import LogTails


@dataclass(frozen=True)
class Lognormal(Family):
    """ln X is normal, with mean mu and standard deviation sigma.

    Args:
        mu: The mean of the log of a loss.
        sigma: The standard deviation of the log of a loss.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "lognormal"
    example = (9, 2)
    mu: float = parameter("The mean of the log of a loss.")
    sigma: float = positive("The standard deviation of the log of a loss.")

    def _standardised(self, x: Floats) -> Floats:
        return np.asarray((np.log(x) - self.mu) / self.sigma)

    def _log_density_inside(self, x: Floats) -> Floats:
        constant = math.log(self.sigma) + 0.5 * math.log(2 * math.pi)
        return np.asarray(-0.5 * self._standardised(x) ** 2 - np.log(x) - constant)

    def _log_survival_inside(self, x: Floats) -> Floats:
        return np.asarray(special.log_ndtr(-self._standardised(x)))

    def _log_tails_inside(self, x: Floats) -> LogTails:
        z = self._standardised(x)
        return special.log_ndtr(z), special.log_ndtr(-z)

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        smaller = np.minimum(below, above)
        z = special.ndtri_exp(smaller)
        # Far out SciPy's inverse is good to twelve digits, and a cut there needs them all: one step of Newton's method.
        if (far := (smaller < -100.0) & (smaller > -1e300)).any():
            z[far] += (special.log_ndtr(z[far]) - smaller[far]) / z[far]
        return np.asarray(np.exp(self.mu + self.sigma * np.where(below < above, z, -z)))

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        shift = order * self.sigma
        return np.asarray(order * self.mu + 0.5 * shift * shift + special.log_ndtr(shift - self._standardised(x)))

    def _scaled(self, factor: float) -> Family:
        return Lognormal(self.mu + math.log(factor), self.sigma)
