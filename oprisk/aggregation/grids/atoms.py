"""Atoms: amounts that have a probability of their own, as in an empirical severity.

They give the annual loss's distribution jumps and oscillations. Two coarse grids can both smooth these away and so
agree on a wrong answer, which is why they are looked for separately.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import fft

from oprisk.aggregation.compound import AnnualLoss, Component, Term
from oprisk.aggregation.grids.table import Target
from oprisk.runtime.arrays import Floats

_SAME = 1e-12
_SIXTEENTHS = np.arange(15.5, 0, -1) / 16
_RATES = np.append(0.0, 2.0 ** np.arange(1, 17))
_FEWEST_TO_BLUR = 16
_MOST_SUMMARY_ATOMS = 256
_MOST_PROBE_POINTS = 2**19


def _terms(loss: AnnualLoss) -> list[Term]:
    return [term for component in loss.components for term in component.terms]


def _atoms(term: Term, up_to: float) -> tuple[Floats, Floats]:
    values, masses = term.loss.atoms
    end = values.searchsorted(up_to, side="right")
    return values[:end], masses[:end]


def has_atoms(loss: AnnualLoss) -> bool:
    return any(len(term.loss.atoms[0]) for term in _terms(loss))


def commonest_amount(loss: AnnualLoss, up_to: float) -> float:
    """The positive amount that is lost most often, or 0 if none has a probability of its own."""
    best = (0.0, 0.0)
    for term in _terms(loss):
        values, masses = _atoms(term, up_to)
        if len(values) and values[-1] > 0:
            index = int(np.argmax(masses * (values > 0)))
            best = max(best, (term.frequency.annual_mean * float(masses[index]), float(values[index])))
    return best[1]


def nearest_jump(loss: AnnualLoss, amount: float, reach: float) -> float | None:
    """A single loss's atom, or a multiple of the commonest one, within reach of the amount."""
    commonest = commonest_amount(loss, amount + reach)
    candidates = [commonest * round(amount / commonest)] if commonest > 100 * reach > 0 else []
    for term in _terms(loss):
        candidates.extend(_atoms(term, amount + reach)[0][-1:].tolist())
    return next((candidate for candidate in candidates if abs(candidate - amount) <= reach), None)


def common_divisor(loss: AnnualLoss, up_to: float, least: float) -> float | None:
    """The largest step, `least` or more, of which every loss up to an amount is a multiple."""
    found = []
    for term in _terms(loss):
        values, masses = _atoms(term, up_to)
        if abs(float(masses.sum() + term.loss.survival(up_to)) - 1) > _SAME:
            return None
        found.append(values[values > 0])
    values = np.concatenate(found)
    if not len(values):
        return None
    step = float(values.min())
    while step >= least:
        multiples = values / step
        misfits = multiples[np.abs(multiples - np.rint(multiples)) > _SAME * multiples]
        if not len(misfits):
            return step
        ratio = Fraction(float(misfits[0])).limit_denominator(int(step / least))
        if abs(float(ratio) - misfits[0]) > _SAME * misfits[0]:
            return None
        step /= ratio.denominator
    return None


@dataclass(frozen=True)
class Oscillation:
    """An oscillation in the annual loss's density. A grid resolves it if its step is at most `step`.

    `blur` is the standard deviation, in steps, of the error that discretising adds to a year's total.
    """

    step: float = math.inf
    blur: float = 0.0
    amplitude: float = 0.0
    """The most by which they can move a quantile: half the size of the losses that cause them."""

    def unseen_error(self, step: float) -> float:
        return 0.0 if step <= self.step else min(1.5 * self.blur * step, self.amplitude)


def find_oscillation(loss: AnnualLoss, var: float, target: Target) -> Oscillation:
    found = [oscillation for component in loss.components for oscillation in _oscillations(component, var, target)]
    return min(found, key=lambda oscillation: oscillation.step, default=Oscillation())


def _oscillations(component: Component, var: float, target: Target) -> Iterator[Oscillation]:
    harmless = 0.7 * target.tolerance * var
    count = component.count + 4 * math.sqrt(sum(term.frequency.annual_variance for term in component.terms))
    blur = math.sqrt(count / 6 + 1)
    # An oscillation of angular frequency ω moves a quantile by at most π / ω.
    fastest = math.pi / harmless
    for term in component.terms if count >= _FEWEST_TO_BLUR else ():
        width, size = _narrow_part(term, count)
        if size > harmless:
            yield Oscillation(max(width, 2 / (blur * fastest)), blur, size / 2)
    size = max((float(_atoms(term, 1.01 * var)[0].max(initial=0.0)) for term in component.terms), default=0.0)
    matters = size > harmless and _atoms_reach(component, var, target)
    if matters and (found := _highest_frequency(component, var, fastest)):
        yield Oscillation(2 / (blur * found), blur, size / 2)


def _narrow_part(term: Term, count: float) -> tuple[float, float]:
    """The width and size of a cluster of losses so alike that it acts as an atom. Zeros if there is none."""
    amounts = term.loss.inverse_survival(_SIXTEENTHS * term.share_above_zero)
    gaps = amounts[1:] - amounts[:-1]
    # Where the count varies much, the years with few losses oscillate most.
    fewest = max(term.frequency.annual_mean - 2 * math.sqrt(term.frequency.annual_variance), count / 16)
    narrow = (gaps > 0) & (gaps < amounts[1:] * (0.2 / math.sqrt(fewest)))
    if np.count_nonzero(narrow) < 6:
        return 0.0, 0.0
    return 4 * float(np.median(gaps[narrow])), float(amounts[1:][narrow][-1])


def _atoms_reach(component: Component, var: float, target: Target) -> bool:
    """Whether years made of atoms alone come to the value at risk often enough to move it, by Chernoff's bound."""
    log_bound = -0.99 * _RATES
    with np.errstate(all="ignore"):  # At the larger rates the generating function is infinite.
        for term in component.terms:
            values, masses = _atoms(term, 1.01 * var)
            # Runs of atoms are rounded up to their last, which can only raise the bound.
            starts = np.arange(0, len(values), len(values) // _MOST_SUMMARY_ATOMS + 1)
            tops = values[np.append(starts[1:], len(values))[: len(starts)] - 1]
            transform = np.exp(np.multiply.outer(_RATES, tops / var)) @ np.add.reduceat(masses, starts)
            log_bound = log_bound + term.frequency.log_pgf(transform - 1)
    return not np.any(log_bound < math.log(0.1 * target.tolerance * target.probability))


def _highest_frequency(component: Component, var: float, fastest: float) -> float:
    """The highest angular frequency, up to `fastest`, at which the atoms cause a notable oscillation, or 0."""
    step = 0.8 / fastest
    bodies = []
    for term in component.terms:
        values, masses = _atoms(term, var)
        # Leaving out the largest atoms only makes oscillations seem stronger, and keeps the transform short.
        kept = int(np.cumsum(masses).searchsorted(0.9 * masses.sum())) + 1
        bodies.append((values[:kept] / step, masses[:kept]))
    largest = max(float(places.max(initial=1.0)) for places, _ in bodies)
    if 8 * largest > _MOST_PROBE_POINTS:
        return fastest
    points = fft.next_fast_len(int(8 * largest) + 8, True)
    angles = np.arange(int(points * 0.8 / (2 * math.pi)) + 2) * (2 * math.pi / points)
    usual = sum(term.frequency.annual_mean * float(term.loss.limited_mean(var)) for term in component.terms)
    damping = np.zeros_like(angles)
    for term, (places, masses) in zip(component.terms, bodies, strict=True):
        transform = fft.rfft(np.bincount(np.rint(places).astype(np.int64), masses, 1), points)[: len(angles)]
        # What a peak may have lost by falling between two angles, and by the rounding of the atoms.
        peak = masses.sum() * (1 - angles**2 / 8) - (masses @ places**2) * (math.pi / points) ** 2 / 2
        # A random count damps an oscillation unless the losses are multiples of its period. A fixed count does not.
        varying = min(1 + term.frequency.overdispersion, 1)
        each = np.maximum(np.maximum(peak - np.abs(transform), varying * (peak - transform.real)), 0)
        damping += term.frequency.annual_mean * min(var / usual, 1) * each
    # Slower waves than the largest atom are the year's own shape, which refining does show.
    marked = angles[(np.exp(-damping) * 0.8 > angles) & (angles * largest > 2)]
    return min((float(marked[-1]) + 2 * math.pi / points) / step, fastest) if len(marked) else 0.0
