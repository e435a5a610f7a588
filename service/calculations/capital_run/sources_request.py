"""The parts of a capital request that bring in more than the bank's own losses."""

from typing import Annotated, Literal

from pydantic import Field

from oprisk.capital import settings
from oprisk.formulas.credibility import ExpertView, ExternalView
from oprisk.formulas.scenario import ScenarioFamily, ScenarioPoint
from service.calculations.capital_run.cell_request import Buildable, CellSelector, Families
from service.calculations.shared.annual_loss import InsuranceModel
from service.schemas.base import Amount, DatasetReference, Name, Positive, Schema, example
from service.schemas.distributions import FrequencyModel, SeverityModel
from service.schemas.experts import ExpertOpinions, ExpertPoint, IndustryView


class StatedCellModel(Schema):
    """A cell whose model is given, not fitted."""

    model_config = example(
        {
            "name": "cyber",
            "frequency": {"family": "poisson", "mean": 8},
            "severity": {"family": "gpd", "xi": 0.6, "scale": 60000, "location": 10000},
        }
    )

    name: Name
    """Unlike that of any other cell."""
    frequency: FrequencyModel
    """How many losses there are."""
    severity: SeverityModel
    """How large each one is."""
    insurance: InsuranceModel | None = None
    """A policy for this cell alone."""

    def build(self) -> settings.StatedCell:
        insurance = self.insurance.build() if self.insurance else None
        return settings.StatedCell(self.name, self.frequency.build(), self.severity.build(), insurance)


class PolicyModel(InsuranceModel, CellSelector):
    """Insurance over the cells chosen, or all cells. They share its annual deductible and annual limit."""

    model_config = example({"event_type": "external_fraud", "deductible": 100000, "annual_limit": 20000000})

    def policy(self) -> settings.Policy:
        terms = InsuranceModel.model_construct(**{name: getattr(self, name) for name in InsuranceModel.model_fields})
        return settings.Policy(terms.build(), self.selector())


class ScenarioModel(Buildable):
    """Experts' figures: a cell of their own, or, with `cell`, the tail of that cell."""

    model_config = example(
        {
            "name": "rogue_trader",
            "losses_per_year": 2,
            "points": [{"once_in_years": 10, "amount": 5e6}, {"once_in_years": 100, "amount": 5e7}],
        }
    )

    name: Name
    """The scenario's name, and that of its cell if it has its own."""
    points: list[ExpertPoint] = Field(min_length=2, max_length=100)
    """Two are met exactly, more as nearly as can be."""
    losses_per_year: Amount | None = None
    """Losses of any size. For a tail, the cell's own by default."""
    family: ScenarioFamily = "lognormal"
    """The severity laid through the points."""
    cell: Name | None = None
    """The cell whose large losses the scenario replaces."""
    above: Amount | None = None
    """With `cell`: the amount at which the scenario takes over. Default: the smallest among the points."""

    def build(self) -> settings.Scenario:
        points = tuple(ScenarioPoint(point.once_in_years, point.amount) for point in self.points)
        return settings.Scenario(self.name, points, self.losses_per_year, self.family, self.cell, self.above)


class CredibilityModel(CellSelector):
    """Makes the cells chosen lognormal, with `mu` blended from their own losses and these views (Karam 3.6)."""

    model_config = example(
        {"event_type": "internal_fraud", "external": {"mu": 10, "sigma": 1}, "experts": {"opinions": [11], "sigma": 1}}
    )

    external: IndustryView | None = None
    """What other banks' losses say."""
    experts: ExpertOpinions | None = None
    """What experts say."""
    sigma: Annotated[float, Field(gt=1e-6, lt=30)] | None = None
    """The lognormal's own `sigma`. Default: fitted to the cell's losses."""

    def build(self) -> settings.Credibility:
        return settings.Credibility(
            self.selector(),
            ExternalView(self.external.mu, self.external.sigma) if self.external else None,
            ExpertView(tuple(self.experts.opinions), self.experts.sigma) if self.experts else None,
            self.sigma,
        )


class ExternalModel(DatasetReference, CellSelector):
    """Other banks' losses, scaled to this bank, in place of its own above an amount (Dionne and Dahen, Appendix 3)."""

    model_config = example(
        {"dataset": "peers", "above": 1e6, "size": 80e9, "sizes": {"bank-a": 40e9, "bank-b": 150e9, "bank-c": 600e9}}
    )

    dataset: Name
    """A dataset of kind `external`. Each loss names its bank in `unit`."""
    above: Amount
    """Internal losses model the amounts up to here, external ones those beyond."""
    size: Amount | None = None
    """This bank's size. Default: the run's `assets`."""
    sizes: dict[Name, Amount] = Field(min_length=1, max_length=10_000)
    """The size of every bank observed, by `unit`, those without losses too."""
    severity_exponent: float | None = Field(default=None, ge=-2, le=2)
    """Each loss is multiplied by the ratio of sizes to this power. Default: regressed."""
    frequency_exponent: Annotated[float, Field(ge=-2, le=2)] | Literal["regressed"] = 1.0
    """Counts are regressed on size to this power. `regressed` estimates the power too, from three banks or more."""
    families: Families | None = None
    """The severity families to choose among."""
    upper: Positive | None = None
    """A cap on the scaled external losses."""
    exchange_rate: Amount | None = None
    """Units of the bank's currency for one of the external dataset's. Needed where they differ."""

    def build(self, assets: float) -> settings.External:
        return settings.External(
            above=self.above,
            size=self.size or assets,
            sizes=self.sizes,
            severity_exponent=self.severity_exponent,
            frequency_exponent=self.frequency_exponent,
            families=None if self.families is None else tuple(dict.fromkeys(self.families)),
            upper=self.upper,
            exchange_rate=self.exchange_rate or 1.0,
            where=self.selector(),
        )
