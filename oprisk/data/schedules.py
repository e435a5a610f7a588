"""Collection thresholds that change over time."""

from dataclasses import dataclass

import numpy as np

from oprisk.runtime.arrays import Dates, Floats


@dataclass(frozen=True, eq=False)
class ThresholdSchedule:
    """The collection threshold of one source of losses, such as a business line, on each day."""

    amounts: Floats
    changes: Dates
    """The rising dates from which the second and later `amounts` apply."""

    @classmethod
    def constant(cls, amount: float) -> "ThresholdSchedule":
        return cls(np.array([amount]), np.array([], "datetime64[D]"))

    def on(self, days: Dates) -> Floats:
        return self.amounts[np.searchsorted(self.changes, days, side="right")]
