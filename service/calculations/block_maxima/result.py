"""The result of `POST /v1/block-maxima`."""

from datetime import date
from typing import Literal

from oprisk.tails.block_maxima import Block
from service.calculations.shared.intervals import IntervalLevel, IntervalResult
from service.schemas.base import Figure, Result, Warnings, example


class GevResult(Result):
    """P(maximum ≤ x) = exp(−(1 + xi·(x − location) / scale)^(−1/xi)), for a block that has a loss."""

    location: float
    """In the unit of the losses."""
    scale: float
    """In the unit of the losses."""
    xi: float
    """The tail index: above zero for a heavy tail, below for a bounded one."""
    standard_errors: dict[str, Figure]
    """From the observed information; null where the fit is not sound, or `xi` is below −0.5."""
    intervals: dict[str, IntervalResult]
    """For each parameter, from the profile likelihood."""
    interval_level: IntervalLevel
    log_likelihood: float
    """At the fitted parameters."""
    sound: bool
    """Whether the likelihood peaks inside the parameter space."""


class ReturnLevelResult(IntervalResult):
    """The amount that one block in so many exceeds, with its profile-likelihood interval."""

    return_period: float
    """In blocks, empty ones included."""
    years: float | None
    """The return period in years; null where the length of a block is not known."""
    amount: Figure
    """The return level."""
    interval_level: IntervalLevel


class BlockResult(Result):
    """One block of the observed period."""

    starts_on: date
    """Its first calendar day."""
    loss_count: int
    """The losses dated in it."""
    maximum: float | None
    """Its largest loss; null if it has none."""
    status: Literal["used", "empty", "part"]
    """`part` blocks were not observed in full, and are left out of the fit."""


class MaximumPointResult(IntervalResult):
    """A point of the return-level plot; `observed` against `fitted` is the Q-Q plot."""

    return_period: float
    """The plotting position, in blocks."""
    observed: float
    """The maximum of that rank."""
    fitted: Figure
    """The GEV's return level."""


class BlockMaximaResult(Result):
    """The GEV of block maxima, and its return levels."""

    model_config = example(
        {
            "currency": None,
            "revision": None,
            "block": None,
            "count": 65,
            "empty_blocks": 0,
            "part_blocks": 0,
            "gev": {
                "location": 3.875,
                "scale": 0.198,
                "xi": -0.05,
                "standard_errors": {"location": 0.028, "scale": 0.02, "xi": 0.098},
                "intervals": {"xi": {"interval_low": -0.218, "interval_high": 0.17}},
                "interval_level": 0.95,
                "log_likelihood": 4.339,
                "sound": True,
            },
            "return_levels": [
                {
                    "return_period": 100,
                    "years": None,
                    "amount": 4.69,
                    "interval_low": 4.49,
                    "interval_high": 5.26,
                    "interval_level": 0.95,
                }
            ],
            "blocks": [],
            "curve": [],
            "warnings": [],
        }
    )

    currency: str | None
    """The dataset's; null for stated maxima."""
    revision: int | None
    """The dataset's revision that was read; null for stated maxima."""
    block: Block | None
    """The length of a block, where it is known."""
    count: int
    """The maxima that were fitted."""
    empty_blocks: int
    """Whole blocks with no loss."""
    part_blocks: int
    """Blocks at either end that were observed only in part."""
    gev: GevResult
    """The fitted law."""
    return_levels: list[ReturnLevelResult]
    """One for each return period."""
    blocks: list[BlockResult]
    """Every block, in order; empty for stated maxima."""
    curve: list[MaximumPointResult]
    """At most 200 points, the largest maxima among them."""
    warnings: Warnings
