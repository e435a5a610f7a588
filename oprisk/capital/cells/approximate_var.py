"""A rough VaR that costs one call to the severity and is smooth in its parameters.

Only ratios of it are used: to weigh candidates against each other, and to carry parameter errors through to capital.
With x the loss exceeded once in 1 / (1 − level) years, and m₁ and m₂ the moments of min(X, x),

    VaR ≈ E N · m₁ + √(x² + z² · (E N · m₂ + (Var N − E N) · m₁²)).

In a heavy tail this is the corrected single-loss approximation; in a light one it nears the normal approximation.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from oprisk.runtime.arrays import Floats
from oprisk.severity import Severity

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_FRACTIONS = np.append((_NODES + 1) / 2, 1.0)


def approximate_log_var(mean: float, variance: float, severity: Severity, levels: Sequence[float]) -> Floats:
    """ln VaR at each level, for an annual count with this mean and variance."""
    tails = np.minimum((1 - np.asarray(levels)) / mean, 0.5)[:, None]
    probabilities = tails**_FRACTIONS
    amounts = np.clip(severity.inverse_survival(probabilities), 1e-300, 1e300)
    largest = amounts[:, -1]
    shares = amounts[:, :-1] / largest[:, None]
    masses = probabilities[:, :-1] * -np.log(tails) * _WEIGHTS / 2
    first = (masses * shares).sum(axis=1) + tails[:, 0]
    second = (masses * shares**2).sum(axis=1) + tails[:, 0]
    spread = np.maximum(ndtri(levels), 0) ** 2 * np.maximum(mean * second + (variance - mean) * first**2, 0)
    return np.asarray(np.log(largest) + np.log(mean * first + np.sqrt(1 + spread)))
