"""What POST /v1/severity-fits takes."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from oprisk.fitting import EXACT, FITTED_FAMILIES, Rounding, Sample
from oprisk.fitting.goodness_of_fit.bootstrap import DEFAULT_REPLICATES
from oprisk.fitting.goodness_of_fit.plots import PLOT_POINTS
from oprisk.fitting.splice import BODY_FAMILIES, TAIL_FAMILIES
from service.calculations.data import LossData
from service.schema import JobRequest, NonNegative, Positive, Replicates, Schema, Seed, example

if TYPE_CHECKING:
    _Family = str
    _PieceFamily = str
else:
    _Family, _PieceFamily = Literal[FITTED_FAMILIES], Literal[(*FITTED_FAMILIES, "empirical")]


class StatedRounding(Schema):
    """How the amounts were rounded when they were recorded. Give one of the two."""

    model_config = example({"step": 1000})
    step: NonNegative | None = None
    """To the nearest multiple of this amount; 0 for no rounding."""
    significant_figures: Annotated[int, Field(ge=1, le=9)] | None = None
    """To this many significant figures."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.step is None) == (self.significant_figures is None):
            raise ValueError("Give either step or significant_figures.")
        return self

    def build(self, sample: Sample) -> Rounding:
        if self.significant_figures:
            return Rounding.to_figures(self.significant_figures, sample.smallest, sample.largest)
        return Rounding.to_step(self.step) if self.step else EXACT


class AskedPiece(Schema):
    """One piece of a splice to be fitted."""

    model_config = example({"families": ["lognormal", "weibull"]})
    families: Annotated[list[_PieceFamily], Field(min_length=1, max_length=50)] | None = None
    """The one with the lowest BIC is taken. A piece below the tail may be `empirical` alone. Default: `pareto` and
    `gpd` for the tail; `exponential`, `lognormal`, `weibull`, `gamma` and `gb2` below it."""


class AskedSplice(Schema):
    """A body and a tail, or a left wing, a centre and a tail. An empty object asks for a body and a tail."""

    model_config = example({"pieces": [{"families": ["lognormal"]}, {"families": ["gpd"]}], "breaks": [100_000]})
    pieces: Annotated[list[AskedPiece], Field(min_length=2, max_length=3)] | None = None
    """From the smallest losses up. Default: one more than `breaks`."""
    breaks: Annotated[list[Positive | None], Field(min_length=1, max_length=2)] | None = None
    """The amounts at which one piece ends and the next begins. One that is null, or all if left out, is chosen."""

    def families(self) -> list[tuple[str, ...]]:
        *lower, tail = self.pieces or [AskedPiece()] * (len(self.breaks or [None]) + 1)
        return [*(tuple(piece.families or BODY_FAMILIES) for piece in lower), tuple(tail.families or TAIL_FAMILIES)]


class SeverityFitRequest(JobRequest):
    """Losses, and the families to fit to them."""

    model_config = example({"data": {"dataset": "legal"}, "families": ["lognormal", "weibull", "gpd"]})
    data: LossData
    """The losses, with their thresholds."""
    families: Annotated[list[_Family], Field(min_length=1, max_length=50)] | None = None
    """Default: all of them or, with `splice`, none."""
    splice: AskedSplice | None = None
    """Also fit a splice. It is listed last in `fits`, as the family `spliced`."""
    upper: Positive | None = None
    """Fit only the losses up to this amount, and condition the severity on that."""
    replicates: Replicates = DEFAULT_REPLICATES
    """For the tests of each fit; 0 for no tests."""
    rounding: StatedRounding | None = None
    """Replicates are rounded likewise. Default: detected from the amounts."""
    plot_points: int = Field(default=PLOT_POINTS, ge=0, le=2000)
    """The most points in each plot; 0 for no plots."""
    seed: Seed
