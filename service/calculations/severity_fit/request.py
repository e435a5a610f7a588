"""The request of `POST /v1/severity-fits`."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from oprisk.fitting import FITTED_FAMILIES
from oprisk.fitting.goodness_of_fit.bootstrap import DEFAULT_REPLICATES
from oprisk.fitting.goodness_of_fit.plots import PLOT_POINTS
from oprisk.fitting.splice import BODY_FAMILIES, TAIL_FAMILIES
from service.calculations.shared.goodness_of_fit import StatedRounding
from service.calculations.shared.loss_data import LossData
from service.schemas.base import JobRequest, Positive, Replicates, Schema, Seed, example

if TYPE_CHECKING:
    _Family = str
    _PieceFamily = str
else:
    _Family, _PieceFamily = Literal[FITTED_FAMILIES], Literal[(*FITTED_FAMILIES, "empirical")]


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
    """A rounded amount stands for half a step on either side. Default: detected from the amounts."""
    plot_points: int = Field(default=PLOT_POINTS, ge=0, le=2000)
    """The most points in each plot; 0 for no plots."""
    seed: Seed

    @property
    def names_a_family(self) -> bool:
        pieces = (self.splice.pieces if self.splice else None) or ()
        return bool(self.families) or any(piece.families for piece in pieces)
