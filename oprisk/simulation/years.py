"""Simulated years of losses, cut into chunks that depend on the model alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oprisk.diagnostics import ModelError
from oprisk.frequency import Frequency
from oprisk.runtime.arrays import Floats, Integers
from oprisk.runtime.streams import DEFAULT_SEED, stream
from oprisk.runtime.work import checkpoint, iterate_chunks, part
from oprisk.severity import Severity
from oprisk.simulation.kernels import add_losses
from oprisk.simulation.tables import EXTREME_SHARE, QuantileTable, tabulate

LayerTerms = tuple[float, float]
"""The deductible and the limit on each loss."""

_CHUNK_LOSSES = 25_000_000
_CHUNK_YEARS = 2**17
# Counts can run far above their mean. Then a chunk is drawn in batches, with a chance to stop between them.
_BATCH_LOSSES = 2**27
_MOST_LOSSES = 1e14


@dataclass(frozen=True, eq=False)
class SimulatedYears:
    totals: Floats
    """Each year's total loss."""
    covered: Floats | None
    """With a layer, each year's sum of min(max(loss − deductible, 0), limit) over the same losses."""


def simulate_years(
    frequency: Frequency, severity: Severity, years: int, seed: int = DEFAULT_SEED, layer: LayerTerms | None = None
) -> SimulatedYears:
    """Simulate independent years of losses.

    Args:
        frequency: The distribution of the number of losses.
        severity: The distribution of one loss.
        years: How many years to simulate.
        seed: The random seed. It gives the same years on any number of threads, and with or without a layer.
        layer: A deductible and a limit on each loss.

    Returns:
        Each year's total and, with a layer, the sum of what falls in it.

    Raises:
        ModelError: If `years` is under 1, the losses are too many to draw, or a term of the layer is negative.
    """
    batches = iterate_years(frequency, severity, years, seed, layer)
    totals, covered = np.empty(years), None if layer is None else np.empty(years)
    done = 0
    for batch in batches:
        here = slice(done, done + batch.totals.size)
        totals[here] = batch.totals
        if covered is not None:
            covered[here] = batch.covered
        done = here.stop
    return SimulatedYears(totals, covered)


def iterate_years(
    frequency: Frequency, severity: Severity, years: int, seed: int = DEFAULT_SEED, layer: LayerTerms | None = None
) -> Iterator[SimulatedYears]:
    """Simulate the years of `simulate_years` in constant memory. The arguments and errors are the same.

    Returns:
        An iterator over consecutive runs of years.
    """
    check_model(frequency, severity)
    if years < 1:
        raise ModelError(f"`simulated_years` must be at least 1, not {years}.")
    if years * frequency.annual_mean > _MOST_LOSSES:
        raise ModelError(
            f"This simulation would draw {years * frequency.annual_mean:.3g} losses. Lower `simulated_years`, "
            "or use the `fft` method."
        )
    if layer is not None and not (layer[0] >= 0.0 and layer[1] >= 0.0):
        raise ModelError("A layer's `deductible` and `limit` must be zero or more.")
    return _Simulation(frequency, tabulate(severity), years, seed, layer).runs()


def check_model(frequency: object, severity: object) -> None:
    if not (isinstance(frequency, Frequency) and isinstance(severity, Severity)):
        raise ModelError("Give a frequency and then a severity, such as Poisson(10) and Lognormal(9, 2).")


@dataclass(frozen=True, eq=False)
class _Simulation:
    """Years come in runs, one to a chunk. Where a single year is too much for a chunk, its losses come in slices."""

    frequency: Frequency
    tables: tuple[QuantileTable, ...]
    years: int
    seed: int
    layer: LayerTerms | None

    @property
    def run_count(self) -> int:
        by_losses = math.ceil(self.years * self.frequency.annual_mean / _CHUNK_LOSSES)
        return min(max(by_losses, math.ceil(self.years / _CHUNK_YEARS)), self.years)

    @property
    def slice_count(self) -> int:
        return max(round(self.frequency.annual_mean / _CHUNK_LOSSES), 1)

    def runs(self) -> Iterator[SimulatedYears]:
        slices = []
        for sums in iterate_chunks(self.chunk, range(self.run_count * self.slice_count)):
            slices.append(sums)
            if len(slices) == self.slice_count:
                with np.errstate(over="ignore"):
                    run = sum(slices[1:], slices[0])
                yield SimulatedYears(run[0], None if self.layer is None else run[1])
                slices = []

    @part
    def chunk(self, number: int) -> Floats:
        """One slice of one run: a row of totals and, with a layer, a row of recoveries."""
        run, piece = divmod(number, self.slice_count)
        years = self.years * (run + 1) // self.run_count - self.years * run // self.run_count
        counts = self.frequency.sample(stream(self.seed, "counts", run), years)
        if self.slice_count > 1:
            counts = (counts + piece) // self.slice_count
        generator = stream(self.seed, "losses", run, piece)
        sums = np.zeros((1 if self.layer is None else 2, years))
        for batch in _batches(counts):
            checkpoint()
            self._add_batch(generator, batch, sums)
        return sums

    def _add_batch(self, generator: np.random.Generator, counts: Integers, sums: Floats) -> None:
        for index, table in enumerate(self.tables[:-1]):
            share = table.probability / sum(rest.probability for rest in self.tables[index:])
            own = _thinned(generator, counts, share)
            counts = counts - own
            self._add_piece(generator, table, own, sums)
        self._add_piece(generator, self.tables[-1], counts, sums)

    def _add_piece(self, generator: np.random.Generator, table: QuantileTable, counts: Integers, sums: Floats) -> None:
        deductible, limit = map(float, self.layer or (0.0, 0.0))
        totals, covered = sums[0], np.empty(0) if self.layer is None else sums[1]
        if not table.is_empirical and (years := _years_of_some(generator, counts, EXTREME_SHARE)).size:
            np.subtract.at(counts, years, 1)
            losses = table.draw_extremes(generator, years.size)
            with np.errstate(over="ignore"):
                np.add.at(totals, years, losses)
                if covered.size:
                    np.add.at(covered, years, np.clip(losses - deductible, 0.0, limit))
        key = generator.integers(2**64, dtype=np.uint64)
        add_losses(table.rows, table.is_empirical, key, counts, deductible, limit, totals, covered)


def _batches(counts: Integers) -> Iterator[Integers]:
    """Split the counts into batches that add up to them, each small enough to draw between two checkpoints."""
    number = math.ceil(counts.sum(dtype=float) / _BATCH_LOSSES)
    if number == 1:
        yield counts
    else:
        yield from ((counts + batch) // number for batch in range(number))


def _years_of_some(generator: np.random.Generator, counts: Integers, share: float) -> Integers:
    """Pick each loss with probability `share`, and give the year of each one picked, in random order."""
    ends = np.cumsum(counts)
    picked = generator.choice(ends[-1], generator.binomial(ends[-1], share), replace=False)
    return np.asarray(np.searchsorted(ends, picked, side="right"))


def _thinned(generator: np.random.Generator, counts: Integers, share: float) -> Integers:
    """How many of each year's losses are picked, each with probability `share`."""
    if share * counts.mean() < 0.1:
        return np.bincount(_years_of_some(generator, counts, share), minlength=counts.size)
    return generator.binomial(counts, share)
