"""Three log-concave laws, exp(p·A(z) + q·B(z)), whose integrals have no elementary form.

    NORMAL   A = z         B = −z² / 2     for the lognormal
    GAMMA    A = z         B = −e^z        for the gamma and loggamma
    BETA     A = ln σ(z)   B = ln σ(−z)    for the beta and GB2, with σ the logistic function

Quadrature stands in for the incomplete gamma and beta functions. It also gives their derivatives in p and q, as
moments of A and B, and keeps its accuracy on a range so far out that the probability underflows.
"""

import math

import numpy as np

from oprisk.fitting.kernels import autodiff, elementary
from oprisk.fitting.kernels.autodiff import Dual
from oprisk.fitting.kernels.decorators import inlined, inner, summing
from oprisk.runtime.arrays import Floats

# Floats, since Numba would compile a callee afresh for each whole-number constant.
NORMAL, GAMMA, BETA = 0.0, 1.0, 2.0
Law = tuple[float, float, float]
"""Which of the three, p and q."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_MOST_NODES = 96 * 16
_NEGLIGIBLE = 38.0  # A density this many factors of e below the peak adds nothing.
_MOST_KNOTS = 16_384


@inner
def _shape(law: Law, z: float) -> tuple[float, float, float, float]:
    """A and B, and the slope and minus the curvature of the log density."""
    kind, p, q = law
    if kind == NORMAL:
        return z, -0.5 * z * z, p - q * z, q
    if kind == GAMMA:
        power = math.exp(z)
        return z, -power, p - q * power, q * power
    a, b, below, above = elementary.logistic_parts(z)
    return a, b, p * above - q * below, (p + q) * below * above


@inner
def _curved_range(law: Law) -> tuple[float, float]:
    """The range of z over which the log density is curved. Steps may lengthen with their distance from it."""
    kind, p, q = law
    if kind == NORMAL:
        return -1e300, -1e300
    return (-math.log(q), math.inf) if kind == GAMMA else (-math.log1p(q), math.log1p(p))


@summing
def _moments(law: Law, nodes: Floats, weights: Floats, a0: float, b0: float) -> tuple[float, ...]:
    kind, p, q = law
    mass = sum_a = sum_b = sum_aa = sum_ab = sum_bb = 0.0
    for i in range(len(nodes)):
        z = nodes[i]
        if kind == BETA:
            a, b, _, _ = elementary.logistic_parts(z)
        else:
            a, b = z, -0.5 * z * z if kind == NORMAL else -elementary.exp(z)
        a, b = a - a0, b - b0
        share = weights[i] * elementary.exp(p * a + q * b)
        mass += share
        sum_a += share * a
        sum_b += share * b
        sum_aa += share * a * a
        sum_ab += share * a * b
        sum_bb += share * b * b
    return mass, sum_a, sum_b, sum_aa, sum_ab, sum_bb


@inner
def _integrate(law: Law, low: float, high: float) -> tuple[float, float, tuple[float, ...]]:
    """A and B at the peak, and their moments about it, by Gauss-Legendre panels laid outwards from there."""
    kind, p, q = law
    peak = min(max(p / q if kind == NORMAL else math.log(p / q), low), high)
    a0, b0, peak_slope, peak_curvature = _shape(law, peak)
    curve_from, curve_to = _curved_range(law)
    nodes, weights = np.empty(_MOST_NODES), np.empty(_MOST_NODES)
    used = 0
    for direction, end in ((-1.0, low), (1.0, high)):
        z, slope, curvature, drop = peak, peak_slope, peak_curvature, 0.0
        while z != end and drop < _NEGLIGIBLE and used < _MOST_NODES:
            ahead, behind = (curve_from - z, z - curve_to) if direction > 0.0 else (z - curve_to, curve_from - z)
            width = min(20.0 / abs(slope), 5.0 / math.sqrt(curvature), max(3.0, max(0.6 * ahead, 2.0 * behind)))
            fall, edge = math.inf, z
            while fall > drop + 30.0:
                edge = end if width >= abs(end - z) else z + direction * width
                a, b, slope, curvature = _shape(law, edge)
                fall = p * (a0 - a) + q * (b0 - b)
                width *= 0.5
            for i in range(len(_NODES)):
                nodes[used + i] = 0.5 * (z + edge + (edge - z) * _NODES[i])
                weights[used + i] = 0.5 * abs(edge - z) * _WEIGHTS[i]
            z, drop, used = edge, fall, used + len(_NODES)
    return a0, b0, _moments(law, nodes[:used], weights[:used], a0, b0)


@inner
def log_mass(kind: float, p: Dual, q: Dual, low: Dual, high: Dual) -> Dual:
    """The log of the integral from `low` to `high`; either may be infinite."""
    law = (kind, p.value, q.value)
    a0, b0, sums = _integrate(law, low.value, high.value)
    mass = autodiff.compose(p, q, sums[0], sums[1], sums[2], sums[3], sums[4], sums[5])
    for sign, end in ((-1.0, low), (1.0, high)):
        if kind != NORMAL and math.isfinite(end.value):  # The normal law's ends never move with the parameters.
            a, b, slope, _ = _shape(law, end.value)
            a, b = a - a0, b - b0
            at_end = sign * math.exp(p.value * a + q.value * b)
            if abs(at_end) > 0.0:
                density = autodiff.compose(p, q, at_end, at_end * a, at_end * b, 0.0, 0.0, 0.0)
                mass = mass + density * autodiff.chain(end, 0.0, 1.0, slope)
    return autodiff.log(mass) + autodiff.compose(p, q, p.value * a0 + q.value * b0, a0, b0, 0.0, 0.0, 0.0)


@inner
def _log_integral(law: Law, low: float, high: float) -> float:
    a0, b0, sums = _integrate(law, low, high)
    return law[1] * a0 + law[2] * b0 + math.log(sums[0])


_KNOT, _LOG_DENSITY, _MILLS, _GROWTH, _INVERSE_WIDTH = range(5)


@inlined
def _tabulate(law: Law, lowest: float, highest: float, high: float, table: Floats) -> int:
    """Fill rows from `highest` downwards with Mills's ratio: the mass above a knot over the density at it."""
    _, p, q = law
    curve_from, curve_to = _curved_range(law)
    z = highest
    a, b, slope, curvature = _shape(law, z)
    log_density = p * a + q * b
    mills = math.exp(_log_integral(law, z, high) - log_density)
    table[0, _KNOT], table[0, _LOG_DENSITY], table[0, _MILLS] = z, log_density, mills
    last = 0
    while z > lowest and last < _MOST_KNOTS - 1 and not (slope > 0.0 and mills * slope > 1e17):
        reach = max(0.25, 0.1 * max(curve_from - z, z - curve_to))
        width = min(0.25 / abs(slope), min(0.15 / math.sqrt(curvature), reach))
        z, slope_above = z - width, slope
        a, b, slope, curvature = _shape(law, z)
        growth = math.exp(log_density - (p * a + q * b))
        log_density = p * a + q * b
        # The trapezium rule, with its correction from the slopes at both ends.
        mills = mills * growth + width * (0.5 * (1.0 + growth) + width * (slope - growth * slope_above) / 12.0)
        last += 1
        table[last, _KNOT], table[last, _LOG_DENSITY], table[last, _MILLS] = z, log_density, mills
        table[last, _GROWTH], table[last, _INVERSE_WIDTH] = growth, 1.0 / width
    return last


@inner
def replace_by_hazard(law: Law, values: Floats) -> None:
    """Replace each z by minus the log of the integral from it to the last z, interpolated to five digits or so."""
    lowest, highest, high = math.inf, -math.inf, values[-1]
    for z in values:
        if -math.inf < z < high:
            lowest, highest = min(lowest, z), max(highest, z)
    table = np.empty((_MOST_KNOTS, 5))
    last = _tabulate(law, lowest - 1e-9 * (1.0 + abs(lowest)), highest, high, table) if lowest <= highest else 0
    if last == 0 or last == _MOST_KNOTS - 1:
        values[:] = math.nan
        return
    bottom = table[last, _KNOT]
    above_bottom = table[last, _LOG_DENSITY] + math.log(table[last, _MILLS])
    whole = np.logaddexp(above_bottom, _log_integral(law, -math.inf, bottom))
    ratios = np.empty(len(values))
    row = last
    for i in range(len(values)):
        z = values[i]
        if not bottom <= z < high:
            values[i], ratios[i] = whole, 1.0 if z < bottom else 0.0
            continue
        while z < table[row, _KNOT]:
            row += 1
        while row > 1 and z >= table[row - 1, _KNOT]:
            row -= 1
        # Hermite's cubic through the mass above z, in units of the density at the knot below it.
        width, growth = table[row - 1, _KNOT] - table[row, _KNOT], table[row, _GROWTH]
        t = (z - table[row, _KNOT]) * table[row, _INVERSE_WIDTH]
        fall = table[row, _MILLS] - table[row - 1, _MILLS] * growth
        bulge = (1.0 - t) * (width - fall) - t * (width * growth - fall)
        values[i], ratios[i] = table[row, _LOG_DENSITY], table[row, _MILLS] - t * (fall + (1.0 - t) * bulge)
    for i in range(len(values)):
        values[i] = -values[i] - elementary.log(ratios[i])
