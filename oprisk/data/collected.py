"""The losses that one severity, frequency or tail is fitted to, and what is set apart or assumed on the way."""

import math
from dataclasses import dataclass, replace
from typing import Self, get_args

import numpy as np

from oprisk.data.heaps import HeapTreatment, find_heaps
from oprisk.data.screening import screen
from oprisk.data.ties import censoring_warnings
from oprisk.data.unstated_threshold import apparent_threshold, unstated_threshold_warning
from oprisk.diagnostics import ModelError, ModelWarning
from oprisk.runtime.arrays import Flags, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class CollectedLosses:
    """Amounts with their thresholds, and warnings that count any that were left out."""

    amounts: Floats
    thresholds: Floats
    """One for each amount."""
    threshold_is_stated: bool
    """Whether a threshold of zero was stated, and so is not just the default."""
    censored: Flags | None = None
    restated_by: Floats | None = None
    warnings: tuple[ModelWarning, ...] = ()

    @property
    def factors(self) -> Floats:
        return np.ones(len(self.amounts)) if self.restated_by is None else self.restated_by

    def take(self, rows: Flags, warnings: tuple[ModelWarning, ...]) -> Self:
        """These rows, with more warnings that count the others."""
        return replace(
            self,
            amounts=self.amounts[rows],
            thresholds=self.thresholds[rows],
            censored=self.censored[rows] if self.censored is not None and self.censored[rows].any() else None,
            restated_by=None if self.restated_by is None else self.restated_by[rows],
            warnings=self.warnings + warnings,
        )

    def screened(self) -> Self:
        """The amounts above zero and at or above their thresholds. Refuses to leave none."""
        found = screen(self.amounts, self.thresholds)
        found.require_losses()
        return self.take(found.kept, found.warnings)

    def without_heaps(self, treatment: str, setting: str) -> Self:
        """Heaps and tokens are left out, unless `treatment` is `keep`. `setting` is the option that gave it."""
        if treatment not in get_args(HeapTreatment):
            raise ModelError(f"{setting} is {treatment!r}. Give {' or '.join(get_args(HeapTreatment))}.")
        heaps = find_heaps(self.amounts, self.restated_by, self.censored, treatment)
        return self.take(heaps.kept >= 0.5, tuple(heaps.warnings(setting)))

    def checked_for_censoring(self) -> Self:
        return replace(self, warnings=(*self.warnings, *censoring_warnings(self.amounts / self.factors, self.censored)))

    def with_apparent_threshold(self, setting: str, up_to: float = math.inf) -> Self:
        """Where no threshold is stated and the losses plainly start at one, take it, and say so.

        Args:
            setting: The option that states a threshold.
            up_to: A higher threshold than this is not taken, and only gets a warning.
        """
        unstated = self.thresholds == 0
        figure = None if self.threshold_is_stated else apparent_threshold((self.amounts / self.factors)[unstated])
        if figure is None:
            return self
        is_used = figure <= up_to
        thresholds = np.where(unstated & is_used, np.minimum(figure * self.factors, self.amounts), self.thresholds)
        warnings = (*self.warnings, unstated_threshold_warning(figure, is_used, setting))
        return replace(self, thresholds=thresholds, warnings=warnings)
