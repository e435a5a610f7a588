"""The same losses counted by every period, side by side (Dionne and Dahen 5.5)."""

from collections.abc import Sequence
from dataclasses import dataclass

from oprisk.data.events import LossEvents
from oprisk.fitting.counts.fit import FrequencyFits, fit_frequencies
from oprisk.fitting.counts.likelihood import CountFamily
from oprisk.fitting.counts.periods import Counts, Coverage, count_events, usable_periods
from oprisk.runtime.streams import DEFAULT_SEED
from oprisk.runtime.work import stage


@dataclass(frozen=True)
class PeriodFit:
    counts: Counts
    fitted: FrequencyFits

    @property
    def p_value(self) -> float | None:
        """Of the selected law's χ² test; None where there was none."""
        tests = self.fitted.best.tests
        return tests.chi_square.p_value if tests and tests.chi_square else None


def rank_periods(
    events: LossEvents,
    families: Sequence[CountFamily] | None = None,
    share_below_threshold: float = 0.0,
    replicates: int = 999,
    seed: int = DEFAULT_SEED,
    coverage: Coverage | None = None,
) -> tuple[PeriodFit, ...]:
    """Highest χ² p-value first; untested periods come last."""
    periods = usable_periods(events)
    results = []
    for period in periods:
        with stage(1 / len(periods)):
            counts = count_events(events, period, coverage)
            fitted = fit_frequencies(counts, families, share_below_threshold, replicates, seed)
        results.append(PeriodFit(counts, fitted))
    return tuple(sorted(results, key=lambda result: -(result.p_value or 0.0)))
