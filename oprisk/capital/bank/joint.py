"""The bank's years, drawn from a copula on the cells' exact annual distributions.

No single loss is simulated. Each cell's annual quantiles are tabulated against the copula's latent variable, at 256
points to each doubling of 1 + |latent|, so that a draw is a look-up on the bits of a float and one interpolation.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add

import numpy as np

from oprisk.aggregation.results import Estimate, exceedance_probability
from oprisk.capital.bank.copula import Copula
from oprisk.capital.bank.importance import ImportanceSampler
from oprisk.capital.bank.insurance import Claims, Cover
from oprisk.capital.bank.margins import RAREST, TOLERANCE, Factors, Margin, stretched
from oprisk.capital.bank.weighted_years import WeightedYears, place_cuts
from oprisk.capital.dependence import Dependence
from oprisk.runtime.arrays import Floats
from oprisk.runtime.compiled import kernel
from oprisk.runtime.streams import stream
from oprisk.runtime.work import iterate_chunks, part

_STEP_BITS = 8
_DROPPED_BITS = 52 - _STEP_BITS
_FIRST_NODE = 1023 << _STEP_BITS
_CHUNK_DRAWS = 2_000_000
_CHUNK_YEARS = 100_000
_PILOT_YEARS = 16_384


@dataclass(frozen=True, eq=False)
class JointYears:
    """Annual totals, and what was gathered from the cells' own losses on the way."""

    gross: WeightedYears
    net: WeightedYears
    stretched: WeightedYears
    """The gross totals of the same years, with the stretched margins."""
    shares: Floats
    """For each level and cell, its weighted part of the total in the years around the VaR."""
    floors: Floats
    excesses: Floats
    """For each level, the weighted sum over the years of Σ max(cell − floor, 0)."""

    def __add__(self, other: "JointYears") -> "JointYears":
        totals = self.gross + other.gross, self.net + other.net, self.stretched + other.stretched
        return JointYears(*totals, self.shares + other.shares, self.floors, self.excesses + other.excesses)


def simulate_bank(
    margins: Sequence[Margin],
    factors: Sequence[Factors | None],
    dependence: Dependence,
    levels: Sequence[float],
    years: int,
    seed: int,
    covers: Sequence[Cover],
    claims: Mapping[int, Claims],
) -> JointYears:
    """Draw the bank's years. `claims` holds simulated claims for each cell whose policy has terms for each loss."""
    copula = Copula(dependence, len(margins))
    nodes = _nodes(copula)
    tails = np.array([exceedance_probability(level) for level in levels])
    sampler = ImportanceSampler(copula, margins, tails.min(), nodes)
    tables = _tabulate(margins, factors, copula.survival(np.concatenate((-nodes[::-1], nodes))), sampler)
    floors = np.max([margin.quantiles(tails) for margin in margins], axis=0)
    is_stretched = any(each is not None for each in factors)
    bank = _Bank(sampler, tables, is_stretched, covers, claims, years)

    # A few years of their own place the histograms' bins, and the amounts between which years count for allocation.
    _, pilot, pilot_weights = bank.draw(stream(seed, "copula", "pilot"), _PILOT_YEARS)
    cuts = {kind: place_cuts(totals) for kind, totals in pilot.items()}
    rough, reach = WeightedYears.of(cuts["gross"], pilot["gross"], pilot_weights), np.minimum(tails, 1 - tails) / 2
    windows = np.array([[rough.amount(each) for each in ends] for ends in np.transpose([tails + reach, tails - reach])])
    chunks = math.ceil(years / min(_CHUNK_YEARS, max(_CHUNK_DRAWS // len(margins), 1)))
    run = partial(bank.chunk, cuts, windows, floors, seed, chunks)
    joint: JointYears = reduce(add, iterate_chunks(run, range(chunks)))
    return joint


@dataclass(frozen=True, eq=False)
class _Bank:
    sampler: ImportanceSampler
    tables: Floats
    is_stretched: bool
    covers: Sequence[Cover]
    claims: Mapping[int, Claims]
    years: int

    def draw(self, generator: np.random.Generator, count: int) -> tuple[Floats, dict[str, Floats], Floats]:
        """The cells' losses, each kind of total that differs from the gross one, and the weights."""
        losses = self.sampler.draw(generator, count)
        gross, raised, densities = _look_up(losses, self.tables)
        totals = {"gross": gross, "stretched": raised} if self.is_stretched else {"gross": gross}
        if self.covers:
            totals["net"] = np.maximum(gross - _recoveries(losses, self.covers, self.claims, generator), 0.0)
        return losses, totals, self.sampler.weights(densities) / max(self.years, _PILOT_YEARS)

    @part
    def chunk(
        self, cuts: Mapping[str, Floats], windows: Floats, floors: Floats, seed: int, chunks: int, number: int
    ) -> JointYears:
        count = self.years * (number + 1) // chunks - self.years * number // chunks
        losses, totals, weights = self.draw(stream(seed, "copula", number), count)
        binned = {kind: WeightedYears.of(cuts[kind], each, weights) for kind, each in totals.items()}
        shares, excesses = _tail_sums(losses, totals["gross"], weights, windows, floors)
        gross = binned["gross"]
        return JointYears(gross, binned.get("net", gross), binned.get("stretched", gross), shares, floors, excesses)


def gross_estimates(years: JointYears, margins: Sequence[Margin], levels: Sequence[float]) -> list[Estimate]:
    """The VaR and shortfall at each level. The bounds allow for the tables' error too.

    A heavy tail's simulated shortfall is usually too low, for want of the rarest years. Those years belong to single
    cells, whose excesses are known exactly, so the gap between the exact and the simulated ones is added back.
    """
    estimates = []
    for level, floor, simulated in zip(levels, years.floors.tolist(), years.excesses.tolist(), strict=True):
        found = years.gross.estimate(level)
        shortfall = math.inf
        if all(math.isfinite(margin.distribution.mean) for margin in margins):
            missed = sum(margin.excess_mean(floor) for margin in margins) - simulated / years.gross.weight
            shortfall = max(found.shortfall + missed / exceedance_probability(level), found.var)
        low, high = (found.low or 0.0) * (1 - TOLERANCE), (found.high or 0.0) * (1 + TOLERANCE)
        estimates.append(Estimate(found.var, low, high, shortfall))
    return estimates


def _nodes(copula: Copula) -> Floats:
    """The latent values of the tables, from 0 up."""
    doublings = 1
    while copula.survival(np.array(2.0**doublings - 1)) > RAREST:
        doublings += 1
    return ((_FIRST_NODE + np.arange((doublings << _STEP_BITS) + 1)) << _DROPPED_BITS).view(np.float64) - 1


def _tabulate(
    margins: Sequence[Margin], factors: Sequence[Factors | None], probabilities: Floats, sampler: ImportanceSampler
) -> Floats:
    """By cell, the latent variable's sign (positive first) and node: the loss, the stretched loss, chance × density.

    `probabilities` are those of the negative nodes and then the positive ones, falling.
    """
    probabilities, half = np.clip(probabilities, RAREST, 1 - RAREST), len(probabilities) // 2
    tables = np.zeros((len(margins), 2, half, 3))
    for table, margin, own, chance in zip(tables, margins, factors, sampler.chances, strict=True):
        amounts = margin.quantiles(probabilities)
        both = np.transpose([stretched(amounts, probabilities, each) for each in (None, own)])
        table[0, :, :2], table[1, :, :2] = both[half:], both[half - 1 :: -1]
        table[0, :, 2] = chance * sampler.densities
    return tables


@kernel()
def _look_up(latent: Floats, tables: Floats) -> tuple[Floats, Floats, Floats]:
    """Turn the latent variables into losses, in place. Gives each year's sums of the tables' three columns."""
    years, nodes = latent.shape[1], tables.shape[2]
    totals, raised, densities = np.zeros(years), np.zeros(years), np.zeros(years)
    fractions, places = np.empty(years), np.empty(years, dtype=np.uint32)
    bits = fractions.view(np.int64)
    for cell in range(latent.shape[0]):
        row, table = latent[cell], tables[cell].reshape(2 * nodes, 3)
        slopes = table[1:] - table[:-1]
        for year in range(years):
            fractions[year] = 1.0 + abs(row[year])
        for year in range(years):
            node = min(((bits[year] >> _DROPPED_BITS) & ((1 << 11 + _STEP_BITS) - 1)) - _FIRST_NODE, nodes - 2)
            places[year] = node + nodes * (row[year] < 0)
            # The dropped bits, as the mantissa of a number from 1 to 2.
            bits[year] = ((bits[year] & ((1 << _DROPPED_BITS) - 1)) << _STEP_BITS) | (1023 << 52)
        for year in range(years):
            place, fraction = places[year], fractions[year] - 1.0
            loss = table[place, 0] + fraction * slopes[place, 0]
            row[year] = loss
            totals[year] += loss
            raised[year] += table[place, 1] + fraction * slopes[place, 1]
            densities[year] += table[place, 2] + fraction * slopes[place, 2]
    return totals, raised, densities


@kernel()
def _tail_sums(
    losses: Floats, totals: Floats, weights: Floats, windows: Floats, floors: Floats
) -> tuple[Floats, Floats]:
    """By level, weighted sums of each cell's share of the totals in the window, and of excesses over the floor."""
    shares, excesses = np.zeros((len(floors), len(losses))), np.zeros(len(floors))
    for level in range(len(floors)):
        near = np.flatnonzero((totals >= windows[level, 0]) & (totals <= windows[level, 1]) & (totals > 0))
        beyond = np.flatnonzero(totals > floors[level])
        for cell in range(len(losses)):
            row, share, excess = losses[cell], 0.0, 0.0
            for year in near:
                share += weights[year] * (row[year] / totals[year])
            for year in beyond:
                excess += weights[year] * max(row[year] - floors[level], 0.0)
            shares[level, cell] = share
            excesses[level] += excess
    return shares, excesses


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
