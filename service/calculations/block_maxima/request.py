"""The request of `POST /v1/block-maxima`."""

from typing import Annotated

from pydantic import Field

from oprisk.tails.block_maxima import DEFAULT_RETURN_PERIODS, Block
from service.calculations.shared.loss_data import LossData
from service.schemas.base import JobRequest, example
from service.settings import within_limit

_ReturnPeriods = Annotated[
    list[Annotated[float, Field(gt=1, le=1e15)]], Field(min_length=1), within_limit("max_levels")
]


class BlockMaximaRequest(JobRequest):
    """Fit the generalised extreme value law to the largest loss of each block of time."""

    model_config = example(
        {"data": {"amounts": [41, 230, 67, 52, 118, 36, 74, 95, 610, 58, 49, 143]}, "return_periods": [10, 100]}
    )

    data: LossData
    """A dataset; or `amounts`, which are then the maxima themselves, so that none is set apart."""
    block: Block | None = None
    """The length of a block. Default for a dataset: `year`."""
    return_periods: _ReturnPeriods = Field(default=list(DEFAULT_RETURN_PERIODS))
    """In blocks: with monthly blocks, 120 is once in ten years."""
