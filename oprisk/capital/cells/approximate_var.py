"""A rough VaR that costs one call to the severity and is smooth in its parameters.

Only ratios of it are used: to carry the errors of a fit through to capital.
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
    amounts = np.clip(severity.inverse_survival(quadrature_probabilities(mean, levels)), 1e-300, 1e300)
    return log_var_from_quantiles(mean, variance, np.log(amounts), levels)


def quadrature_probabilities(mean: float, levels: Sequence[float]) -> Floats:
    """For each level, a row of the exceedance probabilities at which the approximation reads the severity."""
    return np.asarray(np.minimum((1 - np.asarray(levels)) / mean, 0.5)[:, None] ** _FRACTIONS)


def log_var_from_quantiles(mean: float, variance: float, log_amounts: Floats, levels: Sequence[float]) -> Floats:
    """The same from the log amounts at `quadrature_probabilities`. Any axes before those two are kept."""
    probabilities = quadrature_probabilities(mean, levels)
    tails, largest = probabilities[:, -1], log_amounts[..., -1]
    shares = np.exp(log_amounts[..., :-1] - largest[..., None])
    masses = probabilities[:, :-1] * -np.log(tails[:, None]) * _WEIGHTS / 2
    first = (masses * shares).sum(axis=-1) + tails
    second = (masses * shares**2).sum(axis=-1) + tails
    spread = np.maximum(ndtri(levels), 0) ** 2 * np.maximum(mean * second + (variance - mean) * first**2, 0)
    return np.asarray(largest + np.log(mean * first + np.sqrt(1 + spread)))
