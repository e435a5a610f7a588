"""Financial years, each named by the calendar year in which it ends."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from oprisk.runtime.arrays import Dates, Flags, Integers


@dataclass(frozen=True)
class FinancialYears:
    month: int = 12
    day: int = 31
    """Of the year's last day. 28 and 29 February both mean the end of that month."""

    def last_day(self, year: int) -> date:
        return date(year, self.month, monthrange(year, 2)[1] if self.month == 2 and self.day >= 28 else self.day)

    def first_day(self, year: int) -> date:
        return self.last_day(year - 1) + timedelta(days=1)

    def of(self, dates: Dates, year_only: Flags) -> Integers:
        """The year of each date. One that is known by its year alone is taken to name the financial year."""
        years, places = np.unique(dates.astype("datetime64[Y]").astype(np.int64) + 1970, return_inverse=True)
        ends = np.array([self.last_day(year) for year in years.tolist()], "datetime64[D]")
        named: Integers = years[places] + ((dates > ends[places]) & ~year_only)
        return named
