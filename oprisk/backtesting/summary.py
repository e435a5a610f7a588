"""What the tested years say of a model: breaches, calibration, scores, moves and a verdict."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc, smirnov

from oprisk.aggregation.results import exceedance_probability
from oprisk.backtesting.results import BacktestYear, Calibration, LevelSummary, Score, Summary

SIGNIFICANCE = 0.05


def summarise(years: Sequence[BacktestYear], uniforms: Sequence[float]) -> Summary:
    """`uniforms` are the years' exceedance probabilities, spread at random where a year had no loss."""
    levels = tuple(_at_level(years, place) for place in range(len(years[0].measures)))
    calibration = _calibration(uniforms)
    # Bonferroni's bound: the levels share one half of the significance, and calibration has the other.
    limit = SIGNIFICANCE / 2 / len({each.level for each in levels})
    worst = min(levels, key=lambda each: each.var.p_value)
    too_low, is_miscalibrated = worst.var.p_value <= limit, calibration.p_value <= SIGNIFICANCE / 2
    highest = max(levels, key=lambda each: each.level)
    if too_low:
        sentences = [f"The years reject the model: its VaR is too low. {_breaches('VaR', worst, worst.var, years)}"]
    elif is_miscalibrated:
        mean = calibration.mean_probability
        side = "larger" if mean < 0.4 else "smaller" if mean > 0.6 else "spread otherwise"
        sentences = [
            f"The years reject the model: their losses do not follow its law (p = {calibration.p_value:.2g}), and were "
            f"on the whole {side} than it expected. {_breaches('VaR', highest, highest.var, years)}"
        ]
    else:
        sentences = [f"The years do not reject the model. {_breaches('VaR', highest, highest.var, years)}"]
    shown = worst if too_low else highest
    if shown.predictive_var:
        sentences.append(_breaches("predictive VaR", shown, shown.predictive_var, years))
    sentences.append(_limits(len(years), highest.level))
    return Summary(len(years), levels, calibration, too_low or is_miscalibrated, " ".join(sentences))


def _at_level(years: Sequence[BacktestYear], place: int) -> LevelSummary:
    measures = [year.measures[place] for year in years]
    level, predictive = measures[0].level, [each.predictive_var for each in measures]
    known = [figure for figure in predictive if figure is not None]
    return LevelSummary(
        level,
        len(years) * exceedance_probability(level),
        _score(years, [each.var for each in measures], level),
        _score(years, known, level) if len(known) == len(years) else None,
    )


def _score(years: Sequence[BacktestYear], figures: Sequence[float], level: float) -> Score:
    losses, quantiles = np.array([year.observed_loss for year in years]), np.array(figures)
    breaches, tail = int(np.count_nonzero(losses > quantiles)), exceedance_probability(level)
    # A loss or a figure of zero has no logarithm.
    scored = (losses > 0) & (quantiles > 0)
    gaps = np.log(losses[scored]) - np.log(quantiles[scored])
    pinball = np.maximum(level * gaps, -tail * gaps) / math.sqrt(tail)
    pairs = (np.diff([year.year for year in years]) == 1) & (quantiles[1:] > 0) & (quantiles[:-1] > 0)
    moves = np.abs(np.log(quantiles[1:][pairs]) - np.log(quantiles[:-1][pairs]))
    return Score(
        breaches,
        float(bdtrc(breaches - 1, len(years), tail)) if breaches else 1.0,
        float(pinball.mean()) if len(gaps) else None,
        len(gaps),
        float(moves.mean()) if len(moves) else None,
        float(np.exp(moves.max())) if len(moves) else None,
    )


def _calibration(uniforms: Sequence[float]) -> Calibration:
    ordered, count = np.sort(uniforms), len(uniforms)
    distance = float(np.abs(ordered - (np.arange(count) + 0.5) / count).max()) + 0.5 / count
    # Twice the exact one-sided chance, which differs from the two-sided one only where both are large.
    return Calibration(distance, min(2 * float(smirnov(count, min(distance, 1.0))), 1.0), float(ordered.mean()))


def _breaches(name: str, at: LevelSummary, score: Score, years: Sequence[BacktestYear]) -> str:
    chance = f" (p = {score.p_value:.2g})" if score.breaches else ""
    return (
        f"The {100 * at.level:.10g}% {name} was exceeded in {score.breaches or 'none'} of {_years(len(years))}, "
        f"against {at.expected_breaches:.3g} expected{chance}."
    )


def _limits(count: int, level: float) -> str:
    unnoticed = 1 - 0.5 ** (1 / count)
    if unnoticed <= 2 * exceedance_probability(level):
        return f"Even so, {_years(count)} can show only a large error, and nothing of higher levels."
    return (
        f"{_years(count)} can show little: a figure that is really exceeded one year in {1 / unnoticed:.0f} would, "
        f"half the time, have no breach at all. A back-test can expose a {100 * level:.10g}% figure, but not confirm "
        "it."
    )


def _years(count: int) -> str:
    return "1 year" if count == 1 else f"{count} years"
