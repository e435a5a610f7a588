"""The families that are transforms of a beta variable: GB2 (Dionne and Dahen), its special cases, and beta itself."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from oprisk.diagnostics.parameters import positive
from oprisk.runtime.arrays import Floats
from oprisk.severity.continuous import Family
from oprisk.severity.special import (
    LARGEST_SHAPE,
    LogTails,
    beta_tails,
    invert_beta_tails,
    log1mexp,
    log_beta_density,
    log_gamma_ratio,
    log_ratio,
    log_unit_exponential,
    softplus,
    times_exp,
)


@dataclass(frozen=True)
class GB2(Family):
    """The generalised beta of the second kind: y / (1 + y) is beta(p, q), where y = (X / scale)^a.

    Args:
        a: The power. The tail index is 1 / (a·q).
        p: The shape of the small losses.
        q: The shape of the large losses.
        scale: The scale, in money.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "gb2"
    example = (1.2, 1.5, 1.4, 20_000)
    a: float = positive("The power. The tail index is 1 / (a·q).")
    p: float = positive("The shape of the small losses.", at_most=LARGEST_SHAPE)
    q: float = positive("The shape of the large losses.", at_most=LARGEST_SHAPE)
    scale: float = positive("The scale, in money.")

    @property
    def highest_moment(self) -> float:
        return self.a * self.q

    def _logit(self, x: Floats) -> Floats:
        return self.a * log_ratio(x, self.scale)

    def _log_density_inside(self, x: Floats) -> Floats:
        return np.asarray(log_beta_density(self.p, self.q, self._logit(x)) + math.log(self.a) - np.log(x))

    def _log_tails_inside(self, x: Floats) -> LogTails:
        return beta_tails(self.p, self.q, self._logit(x))

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        return times_exp(self.scale, invert_beta_tails(self.p, self.q, below, above) / self.a)

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        shift = order / self.a
        if shift >= self.q:  # Only by rounding, where a·q is the order.
            return np.full_like(x, np.inf)
        whole = order * math.log(self.scale) + log_gamma_ratio(self.p, shift) + log_gamma_ratio(self.q, -shift)
        return whole + beta_tails(self.p + shift, self.q - shift, self._logit(x))[1]


@dataclass(frozen=True)
class Burr(Family):
    """Survival (1 + (x / scale)^a)^−q: the GB2 with p = 1.

    Args:
        a: The power. The tail index is 1 / (a·q).
        q: The shape of the large losses.
        scale: The scale, in money.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "burr"
    example = (1.2, 1.4, 20_000)
    a: float = positive("The power. The tail index is 1 / (a·q).")
    q: float = positive("The shape of the large losses.", at_most=LARGEST_SHAPE)
    scale: float = positive("The scale, in money.")

    @property
    def highest_moment(self) -> float:
        return self.a * self.q

    def _log_density_inside(self, x: Floats) -> Floats:
        t = self.a * log_ratio(x, self.scale)
        return np.asarray(math.log(self.a) + math.log(self.q) - softplus(-t) - self.q * softplus(t) - np.log(x))

    def _log_survival_inside(self, x: Floats) -> Floats:
        return -self.q * softplus(self.a * log_ratio(x, self.scale))

    def _log_tails_inside(self, x: Floats) -> LogTails:
        t = self.a * log_ratio(x, self.scale)
        above = -self.q * softplus(t)
        return np.where(t < -700.0, math.log(self.q) + t, log1mexp(above)), above

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        log_softplus = log_unit_exponential(below, above) - math.log(self.q)
        level = -above / self.q
        return times_exp(self.scale, np.where(log_softplus < -40.0, log_softplus, level + log1mexp(-level)) / self.a)

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        return GB2(self.a, 1.0, self.q, self.scale)._log_moment_above(order, x)


@dataclass(frozen=True)
class Loglogistic(Family):
    """Survival 1 / (1 + (x / scale)^shape): the GB2 with p = q = 1.

    Args:
        shape: The inverse of the tail index: at 1 or below there is no mean.
        scale: The median loss.

    Raises:
        ModelError: If a parameter is not a finite number above zero.
    """

    name = "loglogistic"
    example = (1.5, 20_000)
    shape: float = positive("The inverse of the tail index: at 1 or below there is no mean.")
    scale: float = positive("The median loss.")

    @property
    def highest_moment(self) -> float:
        return self.shape

    def _log_density_inside(self, x: Floats) -> Floats:
        below, above = self._log_tails_inside(x)
        return np.asarray(math.log(self.shape) + below + above - np.log(x))

    def _log_survival_inside(self, x: Floats) -> Floats:
        return -softplus(self.shape * log_ratio(x, self.scale))

    def _log_tails_inside(self, x: Floats) -> LogTails:
        t = self.shape * log_ratio(x, self.scale)
        return -softplus(-t), -softplus(t)

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        return times_exp(self.scale, (below - above) / self.shape)

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        return GB2(self.shape, 1.0, 1.0, self.scale)._log_moment_above(order, x)


@dataclass(frozen=True)
class Beta(Family):
    """X / scale is beta(a, b).

    Args:
        a: The shape of the small losses.
        b: The shape of the losses near the greatest.
        scale: The greatest loss.

    Raises:
        ModelError: If a parameter is not finite, or is outside its range.
    """

    name = "beta"
    example = (0.7, 6, 1_000_000)
    a: float = positive("The shape of the small losses.", at_most=LARGEST_SHAPE)
    b: float = positive("The shape of the losses near the greatest.", at_most=LARGEST_SHAPE)
    scale: float = positive("The greatest loss.")

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.scale

    def _logit(self, x: Floats) -> Floats:
        return np.asarray(log_ratio(x, self.scale) - np.log(np.maximum((self.scale - x) / self.scale, 1e-300)))

    def _log_density_inside(self, x: Floats) -> Floats:
        t = self._logit(x)
        return np.asarray(log_beta_density(self.a, self.b, t) + softplus(t) - np.log(x))

    def _log_tails_inside(self, x: Floats) -> LogTails:
        return beta_tails(self.a, self.b, self._logit(x))

    def _invert_inside(self, below: Floats, above: Floats) -> Floats:
        return times_exp(self.scale, special.log_expit(invert_beta_tails(self.a, self.b, below, above)))

    def _log_moment_above(self, order: int, x: Floats) -> Floats:
        whole = order * math.log(self.scale) + log_gamma_ratio(self.a, order) - log_gamma_ratio(self.a + self.b, order)
        return whole + beta_tails(self.a + order, self.b, self._logit(x))[1]
