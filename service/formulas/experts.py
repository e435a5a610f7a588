"""Experts' views: the credibility blend, and a model from a scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from oprisk.formulas.credibility import ExpertView, ExternalView, InternalView, blend_views
from oprisk.formulas.scenario import ScenarioFamily, ScenarioPoint, fit_scenario
from oprisk.severity import Lognormal
from service.database import Database
from service.formulas.base import Formula, FormulaResult, Size
from service.schemas.base import Amount, Figure, Result, Schema, example
from service.schemas.distributions import FrequencyModel, SeverityModel
from service.schemas.experts import BlendResult, ExpertOpinions, ExpertPoint, IndustryView, LogAmount, Spread
from service.settings import within_limit

_CREDIBILITY_RULE = "Bayesian credibility of a lognormal's mu (Karam and Planchet, 3.6)"
_SCENARIO_RULE = "Once in T years, with λ losses a year, a loss exceeds x: P(X > x) = 1 / (λT)"


class OwnLosses(Schema):
    """The bank's own losses: their amounts, or `count`, `mean_log` and `sigma`."""

    amounts: Annotated[list[Amount], Field(fail_fast=True), within_limit("max_amounts")] | None = None
    """Each above zero."""
    threshold: Size = 0
    """The amount from which `amounts` were collected. It needs a stated `sigma`."""
    count: int | None = Field(default=None, ge=1, le=10**15)
    """The number of losses."""
    mean_log: LogAmount | None = None
    """The mean of their logs."""
    sigma: Spread | None = None
    """The lognormal's own, taken as known. Default with `amounts`: their maximum-likelihood one."""

    def build(self) -> InternalView:
        if self.amounts is not None and self.count is None and self.mean_log is None:
            if any(amount < self.threshold for amount in self.amounts):
                raise ValueError("Some `amounts` lie below `threshold`. Lower it, or leave them out.")
            return InternalView.from_amounts(self.amounts, self.sigma, self.threshold)
        if self.amounts is not None or self.threshold or self.count is None or self.mean_log is None or not self.sigma:
            raise ValueError("Give either `amounts`, or all of `count`, `mean_log` and `sigma`.")
        return InternalView(self.count, self.mean_log, self.sigma)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.build()
        return self


class OwnLossesResult(Result):
    """The summary of the bank's losses that went into the blend."""

    count: float
    """Above a threshold, the number of untruncated losses that would hold as much information."""
    mean_log: float
    """Above a threshold, the maximum-likelihood `mu`."""
    sigma: float
    """As stated or estimated."""


class CredibilityResult(BlendResult, FormulaResult):
    """A lognormal's `mu`, blended from up to three sources."""

    model_config = example(
        {
            "rule": _CREDIBILITY_RULE,
            "mu": 4,
            "variance": 0.5,
            "standard_deviation": 0.7071,
            "weights": {"external": 0.5, "internal": 0, "experts": 0.5},
            "means": {"external": 2, "internal": None, "experts": 6},
            "internal": None,
            "severity": None,
            "warnings": [],
        }
    )

    variance: Figure
    """Of `mu`, given all the sources."""
    internal: OwnLossesResult | None
    """Null without own losses."""
    severity: SeverityModel | None
    """The lognormal with the blended `mu` and the own losses' `sigma`; null without them."""


class CredibilityRequest(Formula):
    """Views of a lognormal's `mu`. Any may be left out."""

    model_config = example({"external": {"mu": 2, "sigma": 1}, "experts": {"opinions": [6], "sigma": 1}})

    external: IndustryView | None = None
    """The prior, from other banks."""
    internal: OwnLosses | None = None
    """This bank's losses."""
    experts: ExpertOpinions | None = None
    """What its experts think."""

    def answer(self, database: Database) -> CredibilityResult:
        """Weighs each source by its precision."""
        internal = self.internal.build() if self.internal else None
        blend = blend_views(
            ExternalView(self.external.mu, self.external.sigma) if self.external else None,
            internal,
            ExpertView(tuple(self.experts.opinions), self.experts.sigma) if self.experts else None,
        )
        severity = Lognormal(blend.mu, internal.sigma) if internal else None
        added = {"rule": _CREDIBILITY_RULE, "internal": internal, "severity": severity, "warnings": ()}
        return CredibilityResult.model_validate(vars(blend) | added)


class MetPointResult(Result):
    """An expert's point, beside what the model says."""

    once_in_years: float
    """As stated."""
    amount: float
    """As stated."""
    probability: float
    """That one loss exceeds the amount, by the expert."""
    fitted_amount: Figure
    """What the model exceeds once in those years."""
    fitted_once_in_years: Figure
    """How often the model exceeds the amount."""
    relative_error: Figure
    """Of `fitted_amount`."""


class ScenarioResult(FormulaResult):
    """A model that `/v1/aggregations` takes as it is."""

    model_config = example(
        {
            "rule": _SCENARIO_RULE,
            "frequency": {"family": "poisson", "mean": 2},
            "severity": {"family": "lognormal", "mu": 11.3567, "sigma": 2.4733},
            "points": [],
            "largest_relative_error": 0,
            "warnings": [],
        }
    )

    frequency: FrequencyModel
    """Poisson, with `losses_per_year`."""
    severity: SeverityModel
    """Through two points exactly, or nearest to more by least squares in the log of the amount."""
    points: list[MetPointResult]
    """In the order sent."""
    largest_relative_error: Figure
    """Among the points."""


class ScenarioRequest(Formula):
    """Experts' figures for one kind of loss."""

    model_config = example(
        {"losses_per_year": 2, "points": [{"once_in_years": 10, "amount": 5e6}, {"once_in_years": 100, "amount": 5e7}]}
    )

    losses_per_year: Amount
    """The mean number of losses of any size."""
    points: list[ExpertPoint] = Field(min_length=2, max_length=100)
    """A rarer loss must be larger."""
    family: ScenarioFamily = "lognormal"
    """Of the severity."""

    def answer(self, database: Database) -> ScenarioResult:
        """A frequency and a severity from "once in T years" figures, and how well they meet each."""
        points = [ScenarioPoint(point.once_in_years, point.amount) for point in self.points]
        fit = fit_scenario(self.losses_per_year, points, self.family)
        return ScenarioResult.model_validate(vars(fit) | {"rule": _SCENARIO_RULE})
