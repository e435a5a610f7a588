"""The result of `POST /v1/severity-fits`."""

from typing import Literal

from service.calculations.shared.goodness_of_fit import SeverityTests
from service.schemas.base import Figure, Result, Warnings, example
from service.schemas.distributions import SeverityModel


class SeverityPlotPoint(Result):
    """One loss on a plot."""

    amount: float
    """The loss."""
    empirical: float
    """The figure from the data."""
    fitted: Figure
    """The same figure from the model."""


class SeverityPlots(Result):
    """Points from the smallest loss up. Where they are thinned, the largest losses are all kept."""

    qq: list[SeverityPlotPoint]
    """Quantiles."""
    pp: list[SeverityPlotPoint]
    """The probability of a loss no larger."""
    tail: list[SeverityPlotPoint]
    """The probability of a larger loss, to be drawn against the amount on logarithmic axes."""


class FamilyFit(Result):
    """One family's fit. If it failed, it has a `reason` and no figures."""

    family: str
    """The family's name."""
    sound: bool = False
    """Whether the likelihood has a maximum inside the family. If not, the figures are the best that were reached."""
    limit_family: str | None = None
    """What the fit tends to where the likelihood has no maximum."""
    reason: str | None = None
    """Why the family could not be fitted."""
    severity: SeverityModel | None = None
    """Of a collected loss, with its `lower` and `upper`. It pairs with the observed frequency."""
    unconditional: SeverityModel | None = None
    """Of any loss, collected or not. It pairs with the corrected frequency. A splice has none."""
    standard_errors: dict[str, Figure] | None = None
    """Of each estimated parameter, from the observed information. Only a sound fit has them, and no GPD with `xi`
    below −0.5."""
    log_likelihood: Figure = None
    """Of the losses, each given its threshold and the upper bound."""
    aic: Figure = None
    """Akaike's criterion; lower is better."""
    bic: Figure = None
    """Schwarz's criterion; lower is better."""
    highest_moment: Figure = None
    """Moments of a lower order are finite, and no others; null if all are."""
    share_below_threshold: Figure = None
    """The share of all losses that `unconditional` puts below the lowest threshold."""
    replicates: int = 0
    """The bootstrap replicates that could be refitted."""
    failed_replicates: int = 0
    """The replicates that could not be refitted."""
    tests: SeverityTests | None = None
    """Null with no replicates. A splice's tests are in its pieces."""
    warnings: Warnings


class FittedPiece(Result):
    """One piece of a splice, fitted between its own bounds."""

    name: Literal["body", "left_wing", "centre", "tail"]
    """Its place in the splice."""
    lower: float
    """The threshold, or the break above which it starts."""
    upper: float | None
    """The break at which it ends, inclusive."""
    count: int
    """Its losses."""
    weight: float
    """Its share of the losses above the lowest threshold."""
    selected: str
    """The family taken: the lowest BIC, among the sound fits if there are any."""
    fits: list[FamilyFit]
    """Each family tried; none for an empirical piece."""
    warnings: Warnings


class WholeFit(FamilyFit):
    """A family's fit, or a splice, to all the losses."""

    breaks: list[float] | None = None
    """Of a splice."""
    pieces: list[FittedPiece] | None = None
    """Of a splice."""
    plots: SeverityPlots | None = None
    """The fit against the losses."""


class AppliedRounding(Result):
    """A rounding rule: `share` of the losses from `amount_from` up to the next rule's are multiples of `step`."""

    amount_from: float
    """Where the rule starts. Rules that start together share the same losses."""
    step: float
    """0 for no rounding."""
    share: float
    """From 0 to 1."""


class SeverityFitResult(Result):
    """Severities fitted by maximum likelihood, with their tests."""

    model_config = example(
        {
            "count": 42,
            "currency": "EUR",
            "revision": 1,
            "selected": "lognormal",
            "fits": [
                {
                    "family": "lognormal",
                    "sound": True,
                    "severity": {"family": "lognormal", "mu": 5.946, "sigma": 3.126},
                    "unconditional": {"family": "lognormal", "mu": 5.946, "sigma": 3.126},
                    "standard_errors": {"mu": 0.482, "sigma": 0.341},
                    "log_likelihood": -357.206,
                    "aic": 718.411,
                    "bic": 721.887,
                    "share_below_threshold": 0,
                    "warnings": [],
                }
            ],
            "rounding": [],
            "warnings": [],
        }
    )
    count: int
    """The losses fitted."""
    currency: str | None
    """The dataset's."""
    revision: int | None
    """The dataset's."""
    selected: str | None
    """The family with the lowest BIC among the sound fits; null if none is sound."""
    fits: list[WholeFit]
    """In the order asked for."""
    rounding: list[AppliedRounding]
    """How the amounts were rounded, as stated or detected."""
    warnings: Warnings
