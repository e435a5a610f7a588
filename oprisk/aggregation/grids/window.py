"""Where a grid should start and end, before anything is known of the year's distribution."""

import math
from dataclasses import dataclass

import numpy as np

from oprisk.aggregation.compound import AnnualLoss, Component
from oprisk.aggregation.grids.table import Grid
from oprisk.diagnostics import ModelError
from oprisk.runtime.arrays import Floats

SMALLEST_SPAN = 1e-298
_LARGEST_AMOUNT = 1e305
_MESH = np.append(0.0, 2.0 ** np.arange(-36, 0.1, 0.5))
_RATES = 2.0 ** np.arange(0, 14.1, 0.5)
_NEGLIGIBLE = 45.0  # A year falls below the floor with probability under exp(−45).
_FEWEST_FOR_A_FLOOR = 100


def overflow() -> ModelError:
    return ModelError(
        "The annual loss is too large for a computer's numbers. "
        "Use a lighter tail, a cap (`upper`), a lower level or a larger currency unit.",
        code="figure_overflow",
    )


@dataclass(frozen=True)
class Window:
    """The range of a grid. With many losses no year is near zero, so starting at `floor` gives a far finer step."""

    floor: float
    span: float

    def __post_init__(self) -> None:
        if not self.floor + self.span < _LARGEST_AMOUNT:
            raise overflow()

    def grid(self, cells: int, atom: float = 0.0) -> Grid:
        """At least this many cells, with a point at `atom` if there is room: its multiples then stay sharp."""
        # Shifting the distribution down to the floor blurs it, as the cube root of the shift in cells.
        cells = max(cells, math.ceil(400 * math.sqrt(self.floor / self.span)))
        step = self.span / cells
        if atom > step:
            step = atom / math.floor(atom / step) if atom > 8 * step else atom / math.ceil(atom / step)
            cells = math.ceil(self.span / step)
        return Grid(int(self.floor / step), step, cells)

    def reaching(self, amount: float, margin: float) -> "Window":
        return Window(self.floor, (amount - self.floor) * (1 + margin))


def first_window(loss: AnnualLoss, probability: float, starts_at_zero: bool) -> Window:
    """A window that most likely holds the amount exceeded with this probability."""
    extents = [_extent(component, probability) for component in loss.components]
    floor = 0.0 if starts_at_zero else min(floor for floor, _ in extents)
    return Window(floor, 1.25 * (max(guess for _, guess in extents) - floor))


def _extent(component: Component, probability: float) -> tuple[float, float]:
    """A safe floor, and a guess at the quantile: the mean, plus one large loss or some standard deviations."""
    if not component.terms:
        return 0.0, 0.0
    with np.errstate(over="ignore"):
        largest = max(
            float(
                term.loss.inverse_survival(min(probability / term.frequency.annual_mean, 0.9 * term.share_above_zero))
            )
            for term in component.terms
        )
    largest = Window(0.0, max(largest, SMALLEST_SPAN)).span
    # The area under each survival function between the mesh's points, in units of the largest loss.
    areas = [np.diff(term.loss.limited_mean(_MESH * largest)) / largest for term in component.terms]
    mean = variance = 0.0
    for term, area in zip(component.terms, areas, strict=True):
        count, size = term.frequency.annual_mean, float(area.sum())
        mean += count * size
        variance += count * 2 * float(area @ _MESH[1:]) + count * max(term.frequency.overdispersion, 0) * size**2
    guess = mean + max(math.hypot(1, math.sqrt(-2 * math.log(probability) * variance)), 1e-5 * mean)
    floor = (
        _floor(component, areas, mean) if component.count >= _FEWEST_FOR_A_FLOOR and 36 * variance < mean * mean else 0
    )
    return floor * largest, guess * largest


def _floor(component: Component, areas: list[Floats], mean: float) -> float:
    """Chernoff's bound, P(S < x) ≤ exp(θx) · E exp(−θS), at the best of some rates θ.

    Putting each area at the end of its stretch overstates the variance by more than any grid adds to it.
    """
    rates = _RATES * (_NEGLIGIBLE / mean)
    decay = np.exp(np.multiply.outer(-rates, _MESH[1:]))
    log_transform = np.zeros_like(rates)
    for term, area in zip(component.terms, areas, strict=True):
        less_one = -rates * (decay @ area)
        # A binomial count takes the Poisson bound, which leaves room for the grid to reach past one loss.
        log_transform += np.maximum(term.frequency.log_pgf(less_one), term.frequency.annual_mean * less_one)
    return max(float(np.max((-_NEGLIGIBLE - log_transform) / rates)), 0.0)
