"""How the cells' annual losses move together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np

from oprisk.diagnostics import ModelError

DependenceFamily = Literal["sum", "independent", "gaussian", "student_t", "gumbel"]

DEFAULT_DEGREES_OF_FREEDOM = 4.0
_PARAMETERS = {"gaussian": ("correlation",), "student_t": ("correlation", "degrees_of_freedom"), "gumbel": ("theta",)}
CORRELATION_ROUNDING = 1e-9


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
            if self.correlation * (count - 1) < -1 - CORRELATION_ROUNDING:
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
    if not np.all(np.abs(matrix) <= 1 + CORRELATION_ROUNDING):
        raise refuse("every entry must lie between -1 and 1")
    if np.abs(np.diag(matrix) - 1).max() > CORRELATION_ROUNDING:
        raise refuse("its diagonal must be 1")
    if np.abs(matrix - matrix.T).max() > CORRELATION_ROUNDING:
        raise refuse("it must be symmetric")
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -CORRELATION_ROUNDING:
        raise refuse(f"its entries contradict each other (an eigenvalue is {smallest:.3g}). Move them nearer to zero")
