"""Equal amounts that come from rounding, or from a limit on what is recorded."""

from collections.abc import Iterator

import numpy as np

from oprisk.diagnostics import ModelWarning, format_amount
from oprisk.runtime.arrays import Flags, Floats, Integers

_FEWEST_TIES = 3
_FINEST_STEP = 1e-3
_STEPS_AHEAD, _STEPS_FILLED = 12, 4
_FEWEST_CLASSES, _WIDEST_CLASS = 4, 2.5


def spread_rounded(recorded: Floats, censored: Flags | None = None) -> Floats:
    """The amounts, with those that were rounded to one figure spread evenly over the range that it stands for.

    No figure is taken as round for its digits, which would depend on the currency unit.
    """
    rows = np.arange(len(recorded)) if censored is None else np.flatnonzero(~censored)
    rows = rows[np.argsort(recorded[rows], kind="stable")]
    firsts, values, counts = _distinct(recorded[rows])
    steps = _steps(values, counts)
    place = (np.arange(len(rows)) - np.repeat(firsts, counts) + 0.5) / np.repeat(counts, counts)
    down, up = (np.repeat(each * (steps == 0), counts) for each in _class_widths(values, counts))
    spread = recorded.copy()
    spread[rows] = recorded[rows] * np.exp(place * (down + up) - down) + np.repeat(steps, counts) * (place - 0.5)
    return spread


def censoring_warnings(recorded: Floats, censored: Flags | None = None) -> Iterator[ModelWarning]:
    """A warning if losses pile up at or near the top, and are not marked as censored."""
    _, values, counts = _distinct(np.sort(recorded if censored is None else recorded[~censored]))
    above = counts.sum() - np.cumsum(counts)
    is_pile = (counts >= _FEWEST_TIES + 2 * (above > 0)) & (counts >= 5 * above)
    # With some losses above it, a pile must stand out from the ties below it, as a rounded figure does not.
    is_pile &= (above == 0) | (counts > 3 * np.roll(counts, 1))
    for place in np.flatnonzero(is_pile[1:])[:1] + 1:
        message = (
            f"{counts[place]:,} losses are piled at {format_amount(values[place])} with {above[place] or 'none'} above "
            "it, as if they had been recorded only up to a limit. They are taken as exact, so the tail may be far too "
            "light. If they were at least that amount, mark them as `censored`."
        )
        yield ModelWarning("possible_censoring", message)


def _distinct(ordered: Floats) -> tuple[Integers, Floats, Integers]:
    """The first place, the amount and the count of each distinct amount."""
    # An index's factor, multiplied in and divided out, leaves equal amounts a few bits apart.
    firsts = np.flatnonzero(np.diff(ordered, prepend=0.0) > 1e-12 * ordered)
    return firsts, ordered[firsts], np.diff(firsts, append=len(ordered))


def _steps(values: Floats, counts: Integers) -> Floats:
    """Ties are rounded to a step if they are a multiple of the distance to their neighbours, as are larger losses."""
    tied, steps = np.flatnonzero(counts >= _FEWEST_TIES), np.zeros(len(values))
    between_ties = np.diff(values[tied], prepend=-np.inf, append=np.inf)
    for step in (np.diff(values, append=np.inf)[tied], np.minimum(between_ties[:-1], between_ties[1:])):
        step = np.minimum(step, 2 * values[tied])
        ahead = values[tied, None] + step[:, None] * np.arange(1, _STEPS_AHEAD + 1)
        filled = np.searchsorted(values, ahead * (1 + 1e-9)) > np.searchsorted(values, ahead * (1 - 1e-9))
        is_rounded = _is_multiple(values[tied], step) & (values[tied] / step < 1 / _FINEST_STEP + 0.5)
        is_rounded &= filled.sum(axis=1) >= _STEPS_FILLED
        steps[tied[is_rounded]] = step[is_rounded]
    if steps.any():
        # A tariff of fees has even steps too, but it ends in a full class, and the losses above it are no multiples.
        larger = values[tied[-1] + 1 :]
        last = np.flatnonzero(steps)[-1]
        if counts[tied[-1]] >= 10 and len(larger) and _is_multiple(larger, steps[last]).mean() < 0.1:
            steps[: last + 1] *= np.median(counts[steps > 0]) < 10
    # Converted from another unit and rounded again, figures are no multiples, but still lie nearly evenly.
    starts = tied[(steps[tied] == 0) & (tied + _STEPS_AHEAD < len(values))]
    runs = starts[:, None] + np.arange(_STEPS_AHEAD + 1)
    gaps = np.diff(values[runs], axis=1)
    is_even = (counts[runs] >= _FEWEST_TIES).all(axis=1) & (gaps.max(axis=1) < 1.9 * gaps.min(axis=1))
    steps[starts[is_even]] = np.minimum(gaps.mean(axis=1), values[starts])[is_even]
    return steps


def _is_multiple(values: Floats, step: Floats) -> Flags:
    return np.asarray(np.abs(values / step - np.rint(values / step)) < 1e-6)


def _class_widths(values: Floats, counts: Integers) -> tuple[Floats, Floats]:
    """Where nearly all amounts are ties, as in classes of 1, 2 and 5, how far each reaches down and up in the log."""
    tied = counts >= _FEWEST_TIES
    if tied.sum() < max(_FEWEST_CLASSES, (~tied).sum()) or counts[tied].sum() < 0.8 * counts.sum():
        return np.zeros(len(values)), np.zeros(len(values))
    halves = np.minimum(np.diff(np.log(values)), np.log(_WIDEST_CLASS)) / 2
    return np.append(halves[0], halves) * tied, np.append(halves, halves[-1]) * tied
