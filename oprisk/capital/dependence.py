"""How the cells' annual losses move together.

Each copula is drawn as latent variables with one known law; a cell's loss is its annual quantile at that law's
probability. Sources: McNeil, Frey and Embrechts (2015), chapter 7; Marshall and Olkin (1988) for Gumbel.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np
from scipy.special import ndtr, stdtr

from oprisk.diagnostics import ModelError
from oprisk.runtime.arrays import Floats
from oprisk.runtime.compiled import kernel

DependenceFamily = Literal["sum", "independent", "gaussian", "student_t", "gumbel"]

DEFAULT_DEGREES_OF_FREEDOM = 4.0
_PARAMETERS = {"gaussian": ("correlation",), "student_t": ("correlation", "degrees_of_freedom"), "gumbel": ("theta",)}
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Dependence:
    """How the cells' annual losses move together.

    Args:
        family: A copula, `independent`, or `sum`, which adds the figures as if all had their bad years together.
        correlation: For `gaussian` and `student_t`: one number for every pair of cells, or a matrix.
        degrees_of_freedom: For `student_t`. The default is 4.
        theta: For `gumbel`: 1 is independence, and more is closer dependence.

    Raises:
        ModelError: If a parameter is missing, out of range, or not one of the family's.
    """

    family: DependenceFamily = "sum"
    correlation: float | tuple[tuple[float, ...], ...] | None = None
    degrees_of_freedom: float | None = None
    theta: float | None = None

    def __post_init__(self) -> None:
        if self.family not in get_args(DependenceFamily):
            raise ModelError(f"dependence.family is one of {', '.join(get_args(DependenceFamily))}.")
        needed = _PARAMETERS.get(self.family, ())
        for name in ("correlation", "degrees_of_freedom", "theta"):
            if getattr(self, name) is not None and name not in needed:
                raise ModelError(f"The {self.family} dependence takes no {name}. Leave it out, or change the family.")
        if needed and getattr(self, needed[0]) is None:
            raise ModelError(f"The {self.family} copula needs dependence.{needed[0]}.")
        if self.degrees_of_freedom is not None and not self.degrees_of_freedom >= 1:
            raise ModelError("dependence.degrees_of_freedom must be at least 1.")
        if self.theta is not None and not self.theta >= 1:
            raise ModelError("dependence.theta must be at least 1, which is independence.")
        if isinstance(self.correlation, int | float):
            if not -1 <= self.correlation <= 1:
                raise ModelError("dependence.correlation must lie between -1 and 1.", code="invalid_correlation")
        elif self.correlation is not None:
            _check_matrix(self.correlation)

    def with_defaults(self) -> Self:
        if self.family == "student_t" and self.degrees_of_freedom is None:
            return replace(self, degrees_of_freedom=DEFAULT_DEGREES_OF_FREEDOM)
        return self

    def check_cells(self, names: Sequence[str]) -> None:
        """Refuse a correlation that these cells cannot have."""
        count = len(names)
        if isinstance(self.correlation, int | float):
            if self.correlation * (count - 1) < -1 - _ROUNDING:
                raise ModelError(
                    f"{count} cells cannot all have a correlation of {self.correlation:g}. "
                    f"The lowest possible is {-1 / (count - 1):.4g}.",
                    code="invalid_correlation",
                )
        elif self.correlation is not None and len(self.correlation) != count:
            raise ModelError(
                f"The correlation matrix has {len(self.correlation)} rows, but the run has {count} cells. "
                f"Give a row and a column for each, in this order: {', '.join(names)}.",
                code="invalid_correlation",
            )


def _check_matrix(rows: Sequence[Sequence[float]]) -> None:
    def refuse(fault: str) -> ModelError:
        return ModelError(f"dependence.correlation is no correlation matrix: {fault}.", code="invalid_correlation")

    if len(rows) == 0 or any(len(row) != len(rows) for row in rows):
        raise refuse("it must be square")
    matrix = np.array(rows, dtype=float)
    if not np.all(np.abs(matrix) <= 1 + _ROUNDING):
        raise refuse("every entry must lie between -1 and 1")
    if np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise refuse("its diagonal must be 1")
    if np.abs(matrix - matrix.T).max() > _ROUNDING:
        raise refuse("it must be symmetric")
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -_ROUNDING:
        raise refuse(f"its entries contradict each other (an eigenvalue is {smallest:.3g}). Move them nearer to zero")


class Copula:
    """Draws the latent variables of `count` cells."""

    def __init__(self, dependence: Dependence, count: int) -> None:
        self._dependence = dependence.with_defaults()
        self._count = count
        correlation = {"sum": 1.0}.get(dependence.family, dependence.correlation or 0.0)
        # A common correlation of zero or more needs one shared factor in place of a matrix product.
        self._common = correlation if isinstance(correlation, int | float) and correlation >= 0 else None
        matrix = np.broadcast_to(np.asarray(correlation, dtype=float), (count, count)).copy()
        np.fill_diagonal(matrix, 1.0)
        self._factor = _cholesky(matrix) if self._common is None else matrix

    def survival(self, latent: Floats) -> Floats:
        """The probability that a latent variable exceeds these values."""
        if self._dependence.family == "gumbel":
            with np.errstate(over="ignore"):
                return -np.expm1(-np.exp(-latent))
        freedom = self._dependence.degrees_of_freedom
        return np.asarray(ndtr(-latent) if freedom is None else stdtr(freedom, -latent))

    def draw(self, generator: np.random.Generator, years: int) -> Floats:
        """A row for each cell, a column for each year."""
        if self._dependence.theta is not None:
            return self._draw_gumbel(generator, years, 1 / self._dependence.theta)
        latent = generator.standard_normal((self._count, years))
        if self._common is None:
            _mix_in_place(self._factor, latent)
        elif self._common > 0:
            latent *= math.sqrt(1 - self._common)
            latent += math.sqrt(self._common) * generator.standard_normal(years)
        if (freedom := self._dependence.degrees_of_freedom) is not None:
            latent *= np.sqrt(freedom / generator.chisquare(freedom, years))
        return latent

    def _draw_gumbel(self, generator: np.random.Generator, years: int, index: float) -> Floats:
        """index · ln(V / E), with E exponential and V positive stable by Kanter's (1975) formula."""
        latent = generator.standard_exponential((self._count, years))
        np.log(latent, out=latent)
        latent *= -index
        if index < 1:
            angle = math.pi * (1 - generator.random(years))
            mixing = np.sin((1 - index) * angle) / generator.standard_exponential(years)
            latent += index * np.log(np.sin(index * angle)) - np.log(np.sin(angle)) + (1 - index) * np.log(mixing)
        return latent


def _cholesky(matrix: Floats) -> Floats:
    """The lower factor. Unlike LAPACK's, it takes a singular matrix, such as that of two cells in lockstep."""
    factor = np.zeros_like(matrix)
    for column in range(len(matrix)):
        rest = matrix[column:, column] - (factor[column:, :column] * factor[column, :column]).sum(axis=1)
        if rest[0] > _ROUNDING:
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
