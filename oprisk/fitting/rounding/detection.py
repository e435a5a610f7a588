"""Finding how amounts were rounded, from the way that they heap on round figures.

A loss rounded to a step s shows as x with probability P(x − s/2 < X < x + s/2) if x is a multiple of s, and otherwise
never. With a smoothed CDF for P, the shares of the steps are those of a mixture. Steps join it one at a time while the
likelihood gains enough, for all the losses or, if that is clearly better, for each power of ten.
"""

import math
from fractions import Fraction

import numpy as np

from oprisk.fitting.rounding.rules import EXACT, SAME_FIGURE, Rounding, RoundingRule, is_multiple
from oprisk.fitting.sample import ROUNDING, Sample
from oprisk.runtime.arrays import Flags, Floats

_ROUND_MANTISSAS = np.array([1.0, 2.0, 2.5, 4.0, 5.0])
_FINEST = 1e-7  # Of the median loss. Finer steps count as no rounding.
_MOST_VALUES = 1500
_TRIAL_SHARES = np.array([0.03, 0.1, 0.3, 0.6, 0.9, 1 - 1e-9])
_GAIN_NEEDED = 6.0
_FEWEST_FIGURES = 3  # Heaps on fewer are repeated amounts, such as a fixed fee, rather than rounding.
_LEAST_SHARE = 0.02
_HARMLESS_JUMP = 0.01  # In √n times probability, the unit of the Kolmogorov-Smirnov statistic.


def detect_rounding(sample: Sample) -> Rounding:
    """The rounding of the sample's amounts as they were recorded; `EXACT` if it is too fine to move a test."""
    if (known := sample.memo.get(ROUNDING)) is None:
        known = sample.memo[ROUNDING] = _detect(sample)
    return known


def _detect(sample: Sample) -> Rounding:
    if sample.censored is not None:  # Limits are round figures, however the other losses were recorded.
        return EXACT if sample.censored.all() else _detect(sample.part(~sample.censored, 0.0, sample.upper))
    ordered, lower = np.sort(sample.recorded), float((sample.thresholds / sample.factors).min())
    firsts = np.flatnonzero(np.diff(ordered, prepend=0.0) > SAME_FIGURE * ordered)
    values, counts = ordered[firsts], np.diff(firsts, append=len(ordered)).astype(np.float64)
    if len(values) < 2 or counts.max() <= max(1.0, _HARMLESS_JUMP * math.sqrt(len(sample))):
        return EXACT
    curve = _smoothed_cdf(values, counts, lower)
    steps = _candidate_steps(values, counts, sample.quantile(0.5))
    # How many losses show at a bound depends on whether they were rounded before they were collected.
    inside = (values > lower * (1 + SAME_FIGURE)) & (values < (sample.upper or math.inf))
    if np.count_nonzero(inside) < _FEWEST_FIGURES:  # So few figures would pass for a step of their own size.
        steps = steps[is_multiple(values, steps[:, None]).all(axis=1) | (steps == steps[0])]
    values, counts = _thinned(values[inside], counts[inside])
    chances = _chances(values, steps, curve, lower)
    kept = _kept(steps, curve, lower)
    bands = [(0.0, _mixture(chances, counts))]
    decades = np.floor(np.log10(values * (1 + SAME_FIGURE)))
    if len(powers := np.unique(decades)) > 1 and len(powers) < 20:
        is_repeated = np.count_nonzero(chances[:, counts > 1], axis=1) >= _FEWEST_FIGURES

        def band(rows: Flags, chances: Floats) -> tuple[Floats, float]:
            """A heap that is alone in its band is no sign of a step that is seen nowhere else."""
            is_seen = is_repeated | (np.count_nonzero(chances[:, rows], axis=1) >= _FEWEST_FIGURES)
            is_seen[0] = True
            return _mixture(chances[:, rows] * is_seen[:, None], counts[rows])

        parts = [(0.0, band(decades == powers[0], chances))]
        # Only the lowest band's steps decide which losses show above the threshold.
        higher = chances * kept[:, None] * (parts[0][1][0] / kept).sum()
        parts += [(10.0**power, band(decades == power, higher)) for power in powers[1:]]
        if sum(score for _, (_, score) in parts) > bands[0][1][1] + _GAIN_NEEDED:
            bands = parts
    rules = []
    for (start, (shares, _)), end in zip(bands, [*(start for start, _ in bands[1:]), math.inf], strict=True):
        shares = shares / (1.0 if start else kept)
        shares /= shares.sum()
        jumps = shares * chances[:, (values >= start) & (values < end)].max(axis=1, initial=0.0)
        used = np.flatnonzero(jumps * math.sqrt(len(sample)) > _HARMLESS_JUMP).tolist()
        found = [RoundingRule(float(start), float(steps[index]), round(float(shares[index]), 4)) for index in used]
        rules += found or [RoundingRule(float(start), 0.0, 1.0)]
    return Rounding(tuple(rules)) if any(rule.step for rule in rules) else EXACT


def _smoothed_cdf(values: Floats, counts: Floats, lower: float) -> tuple[Floats, Floats]:
    """Knots of a distribution function, in log amounts: smooth enough to ignore heaps."""
    ranks = (counts.cumsum() - counts / 2) / counts.sum()
    levels = np.concatenate((np.linspace(0, 0.9, 7), [0.97, 0.99, 0.998, 1.0]))
    knots = np.unique(np.searchsorted(ranks, levels).clip(0, len(values) - 1))
    knots = knots[values[knots] > lower * (1 + SAME_FIGURE)]
    logs = np.log(values[knots])
    start = math.log(lower) if lower else logs[0] - math.log(2)
    return np.concatenate(([start], logs, [logs[-1] + math.log(2)])), np.concatenate(([0.0], ranks[knots], [1.0]))


def _candidate_steps(values: Floats, counts: Floats, median: float) -> Floats:
    """A tiny step that stands for no rounding, then round steps: in this currency, and in the unit of the heaps."""
    heaps = values[np.argsort(-counts, kind="stable")[:12]]
    parts = 1
    for ratio in (heaps / heaps[0]).tolist():
        fraction = Fraction(ratio).limit_denominator(10_000)
        if abs(fraction - ratio) < SAME_FIGURE * ratio and math.lcm(parts, fraction.denominator) < 1 / _FINEST:
            parts = math.lcm(parts, fraction.denominator)
    units = (10.0 ** math.floor(math.log10(median)), heaps[0] / parts)
    figures = (step for unit in units for power in range(-7, 8) for step in _ROUND_MANTISSAS * unit * 10.0**power)
    steps = np.array([float(f"{step:.14g}") for step in figures])
    return np.concatenate(
        ([_FINEST * median], np.unique(steps[(steps > 2 * _FINEST * median) & (steps <= values[-1])]))
    )


def _thinned(values: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """At most `_MOST_VALUES` distinct values, taken at evenly spaced ranks."""
    if len(values) <= _MOST_VALUES:
        return values, counts
    ranks = (np.arange(_MOST_VALUES) + 0.5) * counts.sum() / _MOST_VALUES
    kept, times = np.unique(np.searchsorted(counts.cumsum(), ranks), return_counts=True)
    return values[kept], times.astype(np.float64)


def _below(amounts: Floats, curve: tuple[Floats, Floats]) -> Floats:
    return np.asarray(np.interp(np.log(amounts.clip(1e-300)), *curve))


def _kept(steps: Floats, curve: tuple[Floats, Floats], lower: float) -> Floats:
    """For each step, the chance that a loss is rounded to above the threshold."""
    return np.maximum(1 - _below((np.floor(lower * (1 + SAME_FIGURE) / steps) + 0.5) * steps, curve), 0.05)


def _chances(values: Floats, steps: Floats, curve: tuple[Floats, Floats], lower: float) -> Floats:
    """For each step, the chance of showing each value, given that it shows above the threshold."""
    lands = is_multiple(values, steps[:, None])
    lands[0] = True
    step, value = np.nonzero(lands)
    half = steps[step] / 2
    chances = np.zeros(lands.shape)
    mass = _below(values[value] + half, curve) - _below(values[value] - half, curve)
    chances[step, value] = np.maximum(mass, 1e-9 * half / values[value]) / _kept(steps, curve, lower)[step]
    return chances


def _mixture(chances: Floats, counts: Floats) -> tuple[Floats, float]:
    """The share of each step, and the log-likelihood less a charge for each step beyond the first."""
    log_likelihoods = np.log(chances.clip(1e-300)) @ counts
    used = [int(log_likelihoods.argmax())]
    shares = np.ones(1)
    is_spread = np.count_nonzero(chances, axis=1) >= _FEWEST_FIGURES
    for _ in range(8):
        ratios = chances / (shares @ chances[used]).clip(1e-300)
        promising = np.flatnonzero((ratios @ counts > 1.02 * counts.sum()) & is_spread)
        by_value = np.log1p(_TRIAL_SHARES[:, None, None] * (ratios[promising] - 1)) * counts
        # One heap is no evidence: it may be a fee, or a place where the smoothed CDF is wrong.
        gains = by_value.sum(axis=2) - by_value.max(axis=2, initial=0.0)
        if not gains.size or gains.max() < _GAIN_NEEDED:
            break
        trial, best = np.unravel_index(gains.argmax(), gains.shape)
        if promising[best] in used:
            break
        used.append(int(promising[best]))
        shares = np.append(shares * (1 - _TRIAL_SHARES[trial]), _TRIAL_SHARES[trial])
        for _ in range(25):  # Expectation-maximisation.
            shares *= chances[used] @ (counts / (shares @ chances[used]).clip(1e-300)) / counts.sum()
    score = float(np.log((shares @ chances[used]).clip(1e-300)) @ counts) - _GAIN_NEEDED * (len(used) - 1)
    result = np.zeros(len(chances))
    result[used] = np.where(shares < _LEAST_SHARE, 0.0, shares)
    return result, score
