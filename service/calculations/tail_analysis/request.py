"""The request of `POST /v1/tail-analyses`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from oprisk.tails.losses import FEWEST_EXCEEDANCES
from oprisk.tails.threshold import ThresholdRule
from service.calculations.shared.goodness_of_fit import StatedRounding
from service.calculations.shared.loss_data import LossData
from service.schemas.base import JobRequest, Levels, Positive, Replicates, Seed, example

# Made up: the centiles of a Pareto law with α = 1.5.
_EXAMPLE_AMOUNTS = [round(10_000 * (rank / 61) ** (-1 / 1.5)) for rank in range(1, 61)]


class TailAnalysisRequest(JobRequest):
    """Find where the tail of the losses starts, how heavy it is, and whether there are enough losses to say."""

    model_config = example({"data": {"amounts": _EXAMPLE_AMOUNTS, "threshold": 10_000}, "levels": [0.99, 0.999]})

    data: LossData
    """The losses."""
    threshold: Positive | None = None
    """Exceedances lie strictly above it. Default: chosen by `threshold_rule`."""
    threshold_rule: ThresholdRule | None = None
    """`stable_index` (the default), `highest_p_value` (Dionne's rule) or `top_tenth`."""
    levels: Levels
    hkkp_exceedances: Annotated[int, Field(ge=FEWEST_EXCEEDANCES, lt=2**31)] | None = None
    """K, the number of Hill estimates that HKKP regresses. Default: chosen."""
    replicates: Replicates | None = None
    """For the tests at the threshold; 0 for none. Default: 999; 199 past 10,000 exceedances, 99 past 100,000."""
    scan_replicates: Replicates | None = None
    """For the tests at each scanned threshold. Default: 199, or `replicates` if that is fewer."""
    rounding: StatedRounding | None = None
    """A rounded amount stands for half a step on either side. Default: detected from the amounts."""
    seed: Seed

    @model_validator(mode="after")
    def _one_way_to_a_threshold(self) -> Self:
        if self.threshold is not None and self.threshold_rule is not None:
            raise ValueError("Give either threshold or threshold_rule.")
        return self
