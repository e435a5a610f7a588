"""The bank's years, drawn from a copula on the cells' exact annual distributions.

No single loss is simulated. Each cell's annual quantiles are tabulated against the copula's latent variable, at 256
points to each doubling of 1 + |latent|, so that a draw is a look-up on the bits of a float and one interpolation.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from oprisk.aggregation.distribution import AnnualDistribution
from oprisk.aggregation.monte_carlo import sample_estimate
from oprisk.aggregation.ordered_years import OrderedYears, YearCollector
from oprisk.aggregation.results import CURVE_PROBABILITIES, Estimate, exceedance_probability
from oprisk.capital.bank.insurance import Claims, Cover
from oprisk.capital.dependence import Copula, Dependence
from oprisk.runtime.arrays import Floats
from oprisk.runtime.compiled import kernel
from oprisk.runtime.streams import stream
from oprisk.runtime.work import iterate_chunks

_STEP_BITS = 8
_DROPPED_BITS = 52 - _STEP_BITS
_FIRST_NODE = 1023 << _STEP_BITS
_RAREST = 1e-13
_LARGEST_LOSS = 1e300
_CHUNK_DRAWS = 2_000_000
_CHUNK_YEARS = 100_000
_BLOCK_YEARS = 2**21


@dataclass(frozen=True, eq=False)
class Margin:
    distribution: AnnualDistribution
    highest_moment: float

    def excess_mean(self, floor: float) -> float:
        """E max(S − floor, 0): the integral of the quantiles above it, with a Pareto's beyond the table's end."""
        start = float(self.distribution.survival(floor))
        if start <= _RAREST:
            return 0.0
        probabilities = np.geomspace(_RAREST, start, 4001)
        amounts = self.distribution.inverse_survival(probabilities)
        inside = np.trapezoid(np.maximum(amounts - floor, 0) * probabilities, np.log(probabilities))
        return float(inside + _RAREST * max(amounts[0] / (1 - 1 / self.highest_moment) - floor, 0))


@dataclass(frozen=True, eq=False)
class JointYears:
    """Annual totals before and after insurance, and what was gathered from the cells' own losses on the way."""

    gross: OrderedYears
    net: OrderedYears
    shares: Floats
    """For each level and cell, its part of the total in the years around the VaR."""
    floors: Floats
    excesses: Floats
    """For each level, the simulated mean of Σ max(cell − floor, 0)."""


def simulate_bank(
    margins: Sequence[Margin],
    dependence: Dependence,
    levels: Sequence[float],
    years: int,
    seed: int,
    covers: Sequence[Cover],
    claims: Mapping[int, Claims],
) -> JointYears:
    """Draw the bank's years. `claims` holds simulated claims for each cell whose policy has terms for each loss."""
    copula = Copula(dependence, len(margins))
    tables = _tabulate(margins, copula)
    tails = np.array([exceedance_probability(level) for level in levels])
    floors = np.max([margin.distribution.inverse_survival(tails) for margin in margins], axis=0)
    count = math.ceil(years / min(_CHUNK_YEARS, max(_CHUNK_DRAWS // len(margins), 1)))
    edges = [years * number // count for number in range(count + 1)]

    def run(number: int) -> tuple[Floats, Floats, Floats]:
        generator = stream(seed, "copula", number)
        losses = copula.draw(generator, edges[number + 1] - edges[number])
        totals, excesses = _look_up(losses, tables, floors)
        net = [np.maximum(totals - _recoveries(losses, covers, claims, generator), 0.0)] if covers else []
        return np.array([totals, *net]), _tail_shares(losses, totals, tails), excesses

    collectors = [YearCollector([*tails, *CURVE_PROBABILITIES], years) for _ in range(2 if covers else 1)]
    shares, excesses, block = np.zeros((len(levels), len(margins))), np.zeros(len(levels)), []
    for done, (totals, chunk_shares, chunk_excesses) in enumerate(iterate_chunks(run, range(count)), 1):
        shares += chunk_shares
        excesses += chunk_excesses / years
        block.append(totals)
        if done == count or len(block) * totals.shape[1] >= _BLOCK_YEARS:
            for collector, row in zip(collectors, np.concatenate(block, axis=1), strict=True):
                collector.add(row)
            block.clear()
    ordered = [collector.ordered() for collector in collectors]
    return JointYears(ordered[0], ordered[-1], shares, floors, excesses)


def gross_estimates(years: JointYears, margins: Sequence[Margin], levels: Sequence[float]) -> list[Estimate]:
    """The VaR and shortfall at each level.

    A heavy tail's simulated shortfall is usually too low, for want of the rarest years. Those years belong to single
    cells, whose excesses are known exactly, so the gap between the exact and the simulated ones is added back.
    """
    estimates = []
    for level, floor, simulated in zip(levels, years.floors.tolist(), years.excesses.tolist(), strict=True):
        found = sample_estimate(years.gross, level)
        shortfall = math.inf
        if all(math.isfinite(margin.distribution.mean) for margin in margins):
            missed = sum(margin.excess_mean(floor) for margin in margins) - simulated
            shortfall = max(found.shortfall + missed / exceedance_probability(level), found.var)
        estimates.append(Estimate(found.var, found.low, found.high, shortfall))
    return estimates


def _tabulate(margins: Sequence[Margin], copula: Copula) -> Floats:
    """Annual losses by cell, by the latent variable's sign (positive first), and by node."""
    doublings = 1
    while copula.survival(np.array(2.0**doublings - 1)) > _RAREST:
        doublings += 1
    nodes = ((_FIRST_NODE + np.arange((doublings << _STEP_BITS) + 1)) << _DROPPED_BITS).view(np.float64) - 1
    probabilities = np.clip(copula.survival(np.array([nodes, -nodes])), _RAREST, 1 - _RAREST)
    return np.minimum([margin.distribution.inverse_survival(probabilities) for margin in margins], _LARGEST_LOSS)


@kernel()
def _look_up(latent: Floats, tables: Floats, floors: Floats) -> tuple[Floats, Floats]:
    """Turn the latent variables into losses, in place. Gives each year's total, and the excesses over each floor."""
    totals, excesses = np.zeros(latent.shape[1]), np.zeros(len(floors))
    shifted = np.empty(latent.shape[1])
    bits = shifted.view(np.int64)
    last, lowest_floor = tables.shape[2] - 2, floors.min()
    for cell in range(latent.shape[0]):
        row, table = latent[cell], tables[cell]
        for year in range(len(row)):
            shifted[year] = 1.0 + abs(row[year])
        for year in range(len(row)):
            side = int(row[year] < 0)
            node = min(((bits[year] >> _DROPPED_BITS) & ((1 << 11 + _STEP_BITS) - 1)) - _FIRST_NODE, last)
            fraction = (bits[year] & ((1 << _DROPPED_BITS) - 1)) / (1 << _DROPPED_BITS)
            loss = table[side, node] + fraction * (table[side, node + 1] - table[side, node])
            row[year] = loss
            totals[year] += loss
            if loss > lowest_floor:
                for level in range(len(floors)):
                    excesses[level] += max(loss - floors[level], 0.0)
    return totals, excesses


def _tail_shares(losses: Floats, totals: Floats, tails: Floats) -> Floats:
    """Each cell's share of the total, summed over the years from half as rare to one and a half times as common."""
    years = len(totals)
    reach = np.minimum(tails, 1 - tails) / 2
    firsts = ((tails - reach) * years).astype(np.int64)
    ends = np.clip(np.ceil((tails + reach) * years).astype(np.int64), firsts + 1, years)
    worst = np.argpartition(-totals, ends.max() - 1)[: ends.max()]
    worst = worst[np.lexsort((worst, -totals[worst]))]
    shares = losses[:, worst] / np.maximum(totals[worst], math.ulp(0.0))
    return np.array([shares[:, first:end].sum(axis=1) for first, end in zip(firsts, ends, strict=True)])


def _recoveries(
    losses: Floats, covers: Sequence[Cover], claims: Mapping[int, Claims], generator: np.random.Generator
) -> Floats:
    recovered = np.zeros(losses.shape[1])
    for cover in covers:
        covered = [
            claims[place].in_years_like(losses[place]) if place in claims else losses[place] for place in cover.places
        ]
        recovered += cover.terms.annual_recovery(np.sum(covered, axis=0), generator)
    return recovered
