"""The request of `POST /v1/capital-runs`."""

from dataclasses import replace
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from oprisk.aggregation import MethodName
from oprisk.aggregation.methods import DEFAULT_YEARS
from oprisk.capital import CapitalSettings, Dependence, Sensitivities
from oprisk.capital.dependence import DependenceFamily
from oprisk.capital.settings import DEFAULT_REPLICATES, CapitalBasis, Grouping, SensitivityKind
from service.calculations.capital_run.adjustments_request import Adjustments
from service.calculations.capital_run.cell_request import Buildable, CellModel, OverrideModel
from service.calculations.capital_run.formula_comparison import REGULATORY_LEVEL, FormulaInputs
from service.calculations.capital_run.sources_request import (
    CredibilityModel,
    ExternalModel,
    PolicyModel,
    ScenarioModel,
    StatedCellModel,
)
from service.calculations.shared.annual_loss import SimulatedYears
from service.calculations.shared.loss_data import IndexByYear
from service.jobs.repeating import RepeatableRequest
from service.losses.fields import WholeDate
from service.schemas.base import Amount, DatasetReference, Levels, Replicates, Schema, Seed, example
from service.settings import within_limit

_PER_CELL = within_limit("max_cells")


class DependenceModel(Buildable):
    """How the cells' annual losses move together."""

    model_config = example({"family": "student_t", "correlation": 0.3, "degrees_of_freedom": 4})

    family: DependenceFamily = "sum"
    """`sum` adds the cells' figures; `independent` is exact; the copulas are simulated."""
    correlation: float | Annotated[list[Annotated[list[float], _PER_CELL]], _PER_CELL] | None = None
    """For `gaussian` and `student_t`: one number for every pair, or a matrix in the order of the result's cells."""
    degrees_of_freedom: float | None = Field(default=None, ge=1, le=1e6)
    """For `student_t`. Default: 4."""
    theta: float | None = Field(default=None, ge=1, le=1e6)
    """For `gumbel`; 1 is independence."""

    def build(self) -> Dependence:
        given = self.correlation
        correlation = tuple(map(tuple, given)) if isinstance(given, list) else given
        return Dependence(self.family, correlation, self.degrees_of_freedom, self.theta)


class UncertaintyModel(Schema):
    """The 90% interval for the true figure, and the quantiles of next year's loss."""

    replicates: Replicates = DEFAULT_REPLICATES
    """Draws of the parameters and of the choice of model; 0 for no interval."""
    predictive: bool = True
    """Whether to give `predictive_var`."""


class SensitivityModel(Schema):
    """The changes under which the run is repeated."""

    model_config = example({"kinds": ["largest_removed", "tail_index"], "tail_index_shift": 0.05})

    kinds: list[SensitivityKind] = Field(default=list(get_args(SensitivityKind)), max_length=20)
    """Default: all."""
    tail_index_shift: float = Field(default=0.1, gt=0, le=1)
    """How far the tail index ξ is moved, down and up."""
    thresholds: list[Amount] | None = Field(default=None, min_length=1, max_length=10)
    """Other thresholds to model from. Default: the lower quartile and the median of the losses."""

    def build(self) -> Sensitivities:
        thresholds = None if self.thresholds is None else tuple(self.thresholds)
        return Sensitivities(tuple(dict.fromkeys(self.kinds)), self.tail_index_shift, thresholds)


class CapitalOptions(DatasetReference):
    """All that decides a run's figures."""

    levels: Levels
    group_by: list[Grouping] = Field(default=["event_type"], max_length=3)
    """What makes a cell; `[]` is the whole bank as one."""
    date_from: WholeDate | None = None
    """Use only the losses and the observed period from this day on."""
    date_to: WholeDate | None = None
    """Use only the losses and the observed period up to this day, inclusive. External losses end there too."""
    basis: Literal["gross", "net"] = "gross"
    """`net` takes off recoveries other than insurance."""
    index: IndexByYear | None = None
    """Prices or assets by year. Each loss and its threshold are restated to the last year's figure."""
    model: CellModel = Field(default_factory=CellModel)
    """What is fixed for every cell."""
    overrides: Annotated[list[OverrideModel], _PER_CELL] = Field(default=[])
    """Models of their own for some cells."""
    cells: Annotated[list[StatedCellModel], _PER_CELL] = Field(default=[])
    """Stated cells, with or without a dataset."""
    dependence: DependenceModel = Field(default_factory=DependenceModel)
    """How the cells' annual losses are combined into the bank's."""
    uncertainty: UncertaintyModel = Field(default_factory=UncertaintyModel)
    """The interval around each figure that rests on fitted cells."""
    capital_basis: CapitalBasis = "var"
    """Whether `capital` rests on `var`, the best estimate, or on `predictive_var`."""
    insurance: PolicyModel | Annotated[list[PolicyModel], _PER_CELL] = Field(default=[])
    """One policy or several, at most one to a cell. Relief is capped at 20% of the bank's total."""
    external: ExternalModel | None = None
    """Other banks' losses for the tails."""
    scenarios: Annotated[list[ScenarioModel], _PER_CELL] = Field(default=[])
    """Experts' figures, as cells or as tails."""
    credibility: Annotated[list[CredibilityModel], _PER_CELL] = Field(default=[])
    """Lognormal cells that blend their own losses with other views."""
    sensitivities: bool | SensitivityModel = False
    """`true` for all of them, or a choice."""
    assets: Amount | None = None
    """The bank's assets, to show capital as a share of them."""
    formula: FormulaInputs | None = None
    """The inputs of the regulators' formulas, to show their capital beside the model's."""
    method: MethodName | None = None
    """How each cell's annual loss is found. Default: the best that applies."""
    simulated_years: SimulatedYears = DEFAULT_YEARS
    """Years to draw for a copula, for allocation among independent cells, and for `monte_carlo`."""
    seed: Seed

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dataset is None:
            if not self.cells and not self.scenarios:
                raise ValueError("There is nothing to model. Give a `dataset`, stated `cells` or `scenarios`.")
            if needing := [
                name
                for name in ("revision", "index", "external", "date_from", "date_to")
                if getattr(self, name) is not None
            ]:
                raise ValueError(f"`{needing[0]}` applies to a dataset. Name one in `dataset`, or leave it out.")
        if self.date_from and self.date_to and self.date_from > self.date_to:
            raise ValueError("`date_from` is after `date_to`. Correct one of them.")
        if self.external and not (self.external.size or self.assets):
            raise ValueError("External losses are scaled to this bank's size. Give `external.size` or `assets`.")
        if self.formula and REGULATORY_LEVEL not in self.levels:
            raise ValueError(f"The rules compare a model with a `formula` at {REGULATORY_LEVEL}. Add it to `levels`.")
        self.build()
        return self

    def build(self) -> CapitalSettings:
        policies = self.insurance if isinstance(self.insurance, list) else [self.insurance]
        sensitivities = SensitivityModel() if self.sensitivities is True else self.sensitivities
        return CapitalSettings(
            levels=tuple(self.levels),
            group_by=tuple(self.group_by),
            model=self.model.build(),
            overrides=tuple(override.build() for override in self.overrides),
            cells=tuple(cell.build() for cell in self.cells),
            dependence=self.dependence.build(),
            replicates=self.uncertainty.replicates,
            predictive=self.uncertainty.predictive,
            capital_basis=self.capital_basis,
            insurance=tuple(policy.policy() for policy in policies),
            external=self.external.build(self.assets or 0.0) if self.external else None,
            scenarios=tuple(scenario.build() for scenario in self.scenarios),
            credibility=tuple(blend.build() for blend in self.credibility),
            sensitivities=sensitivities.build() if sensitivities else None,
            assets=self.assets,
            method=self.method,
            simulated_years=self.simulated_years,
            seed=self.seed,
        )


class CapitalRequest(CapitalOptions, RepeatableRequest):
    """A bank's capital. A `dataset` is all that it needs."""

    model_config = example({"dataset": "bank"})

    adjustments: Adjustments | None = None
    """What if: losses added or left out, or cells scaled. The register is not touched; the run cannot be proposed."""

    @model_validator(mode="after")
    def _has_losses_to_adjust(self) -> Self:
        if self.adjustments and self.adjustments.changes_losses and self.dataset is None:
            raise ValueError("`add_losses` and `leave_out` apply to a dataset. Name one in `dataset`.")
        return self

    def build(self) -> CapitalSettings:
        scalings = self.adjustments.scale if self.adjustments else []
        return replace(super().build(), stresses=tuple(scaling.build() for scaling in scalings))
