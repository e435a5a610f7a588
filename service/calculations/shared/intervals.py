"""The fields of a statistical interval, as tail analyses and block maxima give them."""

from typing import Annotated

from pydantic import Field

from service.schemas.base import Figure, Result

IntervalLevel = Annotated[float, Field(description="The share of samples in which such intervals hold the truth.")]


class IntervalResult(Result):
    """A 95% interval."""

    interval_low: Figure
    """The lower end; null where there is none."""
    interval_high: Figure
    """The upper end; null where it is infinite."""
