"""Draws from a copula, plainly or given one cell's value.

Each copula is drawn as latent variables with one known law; a cell's loss is its annual quantile at that law's
probability. Sources: McNeil, Frey and Embrechts (2015), chapter 7; Marshall and Olkin (1988) for Gumbel.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from oprisk.capital.dependence import CORRELATION_ROUNDING, Dependence
from oprisk.runtime.arrays import Floats, Integers
from oprisk.runtime.compiled import kernel

# Normal quantiles at 256 probabilities to each halving, from 2⁻⁵⁴ to a half, indexed by the bits of the probability.
_DROPPED_BITS = 44
_FIRST_NODE = (1023 - 54) << 8
_NORMAL_QUANTILES = ndtri(((_FIRST_NODE + np.arange((53 << 8) + 2)) << _DROPPED_BITS).view(np.float64))


class Copula:
    """Draws the latent variables of `count` cells."""

    def __init__(self, dependence: Dependence, count: int) -> None:
        self._dependence = dependence.with_defaults()
        self._count = count
        correlation = {"sum": 1.0}.get(dependence.family, dependence.correlation or 0.0)
        self._matrix = np.broadcast_to(np.asarray(correlation, dtype=float), (count, count)).copy()
        np.fill_diagonal(self._matrix, 1.0)
        # A common correlation of zero or more needs one shared factor in place of a matrix product.
        self._common, self._factor = 0.0, None
        if isinstance(correlation, int | float) and correlation >= 0:
            self._common = float(correlation)
        else:
            self._factor = _cholesky(self._matrix)

    def survival(self, latent: Floats) -> Floats:
        """The probability that a latent variable exceeds these values."""
        if self._dependence.family == "gumbel":
            with np.errstate(over="ignore"):
                return -np.expm1(-np.exp(-latent))
        freedom = self._dependence.degrees_of_freedom
        return np.asarray(ndtr(-latent) if freedom is None else stdtr(freedom, -latent))

    def draw(self, generator: np.random.Generator, years: int, cells: Integers, values: Floats) -> Floats:
        """A row for each cell, a column for each year.

        The first years are conditional: in year i, cell `cells[i]` has the value `values[i]`, which is at least 0.
        """
        if self._dependence.theta is not None:
            return self._draw_gumbel(generator, years, cells, values, 1 / self._dependence.theta)
        given, scales = len(cells), np.ones(years)
        if (freedom := self._dependence.degrees_of_freedom) is not None:
            # Given one t variable, the chi-square that they share has one more degree of freedom, and is smaller.
            scales[:given] = np.sqrt((freedom + values**2) / generator.chisquare(freedom + 1, given))
            scales[given:] = np.sqrt(freedom / generator.chisquare(freedom, years - given))
        latent, shared = generator.random((self._count, years)), generator.standard_normal(years)
        _to_normals(latent, _NORMAL_QUANTILES, math.sqrt(1 - self._common), math.sqrt(self._common) * shared)
        if self._factor is not None:
            _mix_in_place(self._factor, latent)
        shifts = values / scales[:given] - latent[cells, np.arange(given)]
        _shift_and_scale(latent, self._matrix, cells, shifts, scales)
        return latent

    def _draw_gumbel(
        self, generator: np.random.Generator, years: int, cells: Integers, values: Floats, index: float
    ) -> Floats:
        """index · ln(V / E), with E exponential and V positive stable."""
        latent = generator.standard_exponential((self._count, years))
        np.log(latent, out=latent)
        latent *= -index
        if index < 1:
            plain = _stable(generator, years - len(cells), index)
            latent += np.concatenate((_stable_given(generator, values, index), plain))
        latent[cells, np.arange(len(cells))] = values
        return latent


def _stable(generator: np.random.Generator, count: int, index: float) -> Floats:
    """index · ln V, by Kanter's (1975) formula."""
    angle = math.pi * (1 - generator.random(count))
    mixing = np.sin((1 - index) * angle) / generator.standard_exponential(count)
    return np.asarray(index * np.log(np.sin(index * angle)) - np.log(np.sin(angle)) + (1 - index) * np.log(mixing))


def _stable_given(generator: np.random.Generator, values: Floats, index: float) -> Floats:
    """index · ln V, given one cell's latent value and so its s = E / V.

    V is then a gamma of shape 1 − index and rate s, plus a stable tilted by exp(−sV). Rejection gives the latter, and
    accepts at least 1 / e of its draws for a value of 0 or more. The sums are of sV, in logarithms.
    """
    tilted, pending = np.empty(len(values)), np.arange(len(values))
    while len(pending):
        tilted[pending] = (_stable(generator, len(pending), index) - values[pending]) / index
        pending = pending[tilted[pending] > np.log(generator.standard_exponential(len(pending)))]
    with np.errstate(divide="ignore"):
        gamma = np.log(generator.standard_gamma(1 - index, len(values)))
    return np.asarray(values + index * np.logaddexp(tilted, gamma))


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor. Unlike LAPACK's, it takes a singular matrix, such as that of two cells in lockstep."""
    factor = np.zeros_like(matrix)
    for column in range(len(matrix)):
        rest = matrix[column:, column] - (factor[column:, :column] * factor[column, :column]).sum(axis=1)
        if rest[0] > CORRELATION_ROUNDING:
            factor[column:, column] = rest / math.sqrt(rest[0])
    return np.asarray(factor / np.linalg.norm(factor, axis=1, keepdims=True))


@kernel()
def _mix_in_place(factor: Floats, normals: Floats) -> None:
    """factor @ normals, in a fixed order of sums: BLAS may round differently on another number of threads."""
    for row in range(len(factor) - 1, -1, -1):
        mixed = normals[row]
        mixed *= factor[row, row]
        for column in range(row):
            weight, other = factor[row, column], normals[column]
            for year in range(len(mixed)):
                mixed[year] += weight * other[year]


@kernel()
def _to_normals(uniforms: Floats, quantiles: Floats, scale: float, shared: Floats) -> None:
    """shared + scale · Φ⁻¹(uniform), in place. The table is good to 2e-6, and is faster than drawing normals."""
    tails = np.empty(len(shared))
    bits = tails.view(np.int64)
    for cell in range(len(uniforms)):
        row = uniforms[cell]
        for year in range(len(row)):
            tails[year] = max(min(row[year], 1 - row[year]), 2.0**-54)
        for year in range(len(row)):
            node = np.uint32((bits[year] >> _DROPPED_BITS) - _FIRST_NODE)
            fraction = (bits[year] & ((1 << _DROPPED_BITS) - 1)) / (1 << _DROPPED_BITS)
            normal = quantiles[node] + fraction * (quantiles[node + np.uint32(1)] - quantiles[node])
            row[year] = shared[year] + scale * math.copysign(normal, row[year] - 0.5)


@kernel()
def _shift_and_scale(normals: Floats, matrix: Floats, cells: Integers, shifts: Floats, scales: Floats) -> None:
    """Moving one normal, and the others by their correlation with it, gives their law given its new value."""
    for cell in range(len(normals)):
        row, correlations = normals[cell], matrix[cell]
        for year in range(len(cells)):
            row[year] += correlations[cells[year]] * shifts[year]
        for year in range(len(row)):
            row[year] *= scales[year]
