"""What a capital run gives. An infinite figure is `math.inf`; one that does not apply is None."""

from dataclasses import dataclass
from typing import Literal

from oprisk.aggregation import CurvePoint
from oprisk.capital.settings import SensitivityKind, Truncation
from oprisk.diagnostics import ModelWarning
from oprisk.fitting import FitTests
from oprisk.fitting.smooth.evidence import SmoothTail
from oprisk.formulas.credibility import CredibilityBlend
from oprisk.frequency import Frequency
from oprisk.severity import Severity

Source = Literal["internal", "external", "scenario", "stated"]


@dataclass(frozen=True, kw_only=True)
class CapitalMeasure:
    level: float
    var: float
    var_low: float | None
    var_high: float | None
    expected_shortfall: float | None
    unexpected_loss: float | None
    capital: float
    predictive_var: float | None = None
    net_var: float | None = None
    net_expected_shortfall: float | None = None
    interval_low: float | None = None
    interval_high: float | None = None
    interval_level: float | None = None
    var_without_external: float | None = None
    share_of_assets: float | None = None


@dataclass(frozen=True, kw_only=True)
class CellMeasure(CapitalMeasure):
    allocated: float


@dataclass(frozen=True, kw_only=True)
class TotalMeasure(CapitalMeasure):
    sum_of_cells: float
    diversification: float
    diversification_share: float


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A severity that was tried, with what it would have meant."""

    name: str
    family: str
    selected: bool = False
    severity: Severity | None = None
    """Of the collected losses."""
    log_likelihood: float | None = None
    aic: float | None = None
    bic: float | None = None
    weight: float = 0.0
    tests: FitTests | None = None
    """For a splice, each is that of the piece with the lowest p-value."""
    rejected: bool | None = None
    has_mean: bool | None = None
    share_below_threshold: float | None = None
    level: float | None = None
    capital: float | None = None
    dropped: str | None = None


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A family, threshold or period that a step tried."""

    name: str
    selected: bool = False
    amount: float | None = None
    loss_count: int | None = None
    xi: float | None = None
    p_value: float | None = None
    """The one that the step goes by: Kolmogorov-Smirnov for amounts, and χ² for counts."""
    tests: FitTests | None = None
    rejected: bool | None = None
    dropped: str | None = None


@dataclass(frozen=True)
class Step:
    """One step of a preset."""

    name: str
    description: str
    trials: tuple[Trial, ...] = ()


@dataclass(frozen=True)
class Part:
    """One source of a cell's losses. A cell's parts are independent, and cover amounts that do not overlap."""

    source: Source
    frequency: Frequency
    severity: Severity
    name: str | None = None
    loss_count: int = 0
    candidates: tuple[Candidate, ...] = ()


@dataclass(frozen=True)
class Pool:
    """The losses from which a thin cell's severity was fitted."""

    name: str
    cells: tuple[str, ...]
    loss_count: int


@dataclass(frozen=True, kw_only=True)
class Cell:
    name: str
    business_line: str | None
    event_type: str | None
    unit: str | None
    source: Source
    loss_count: int
    threshold: float | None
    truncation: Truncation | None
    share_below_threshold: float | None
    pool: Pool | None
    frequency: Frequency | None
    severity: Severity | None
    """None, like `frequency`, where the cell has several `parts`."""
    parts: tuple[Part, ...]
    description: str
    reason: str | None
    tail: SmoothTail | None
    steps: tuple[Step, ...]
    candidates: tuple[Candidate, ...]
    credibility: CredibilityBlend | None
    method: str
    mean: float
    measures: tuple[CellMeasure, ...]
    curve: tuple[CurvePoint, ...]
    warnings: tuple[ModelWarning, ...]


@dataclass(frozen=True)
class Total:
    method: str
    loss_count: int
    mean: float
    measures: tuple[TotalMeasure, ...]
    curve: tuple[CurvePoint, ...]


@dataclass(frozen=True)
class Exponent:
    """A power of the ratio of sizes; the standard error is None where it was stated."""

    value: float
    standard_error: float | None = None


@dataclass(frozen=True)
class ExternalScaling:
    banks: int
    loss_count: int
    losses_used: int
    severity_exponent: Exponent
    frequency_exponent: Exponent


@dataclass(frozen=True)
class MovedMeasure:
    level: float
    var: float
    change: float
    """Relative to the run's own figure."""


@dataclass(frozen=True)
class MovedCell:
    name: str
    description: str
    measures: tuple[MovedMeasure, ...]


@dataclass(frozen=True)
class Sensitivity:
    """The run again, with one thing changed."""

    kind: SensitivityKind
    name: str
    description: str
    measures: tuple[MovedMeasure, ...] = ()
    cells: tuple[MovedCell, ...] = ()
    refused: str | None = None


@dataclass(frozen=True)
class CapitalRun:
    """The figures of a bank and of each of its cells."""

    total: Total
    cells: tuple[Cell, ...]
    external: ExternalScaling | None
    sensitivities: tuple[Sensitivity, ...]
    below_model_threshold: int
    """Losses left out because `model.threshold` lies above them."""
    warnings: tuple[ModelWarning, ...]
