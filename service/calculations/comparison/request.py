"""The request of `POST /v1/comparisons`."""

from pydantic import Field

from service.calculations.comparison.result import EXAMPLE_AFTER, EXAMPLE_BEFORE
from service.schemas.base import JobRequest, Name, example


class ComparisonRequest(JobRequest):
    """Two capital runs that have succeeded."""

    model_config = example({"before": EXAMPLE_BEFORE, "after": EXAMPLE_AFTER})

    before: Name
    """The `id` of the run to start from."""
    after: Name
    """The `id` of the run to explain."""
    largest_losses: int = Field(default=10, ge=0, le=1000)
    """How many losses to name for each kind of change."""
