"""The annual loss net of an aggregate layer. Net rises with gross, so the gross distribution is all that it needs."""

import math
from dataclasses import dataclass
from operator import attrgetter

from oprisk.aggregation.compound import AnnualLoss
from oprisk.aggregation.grids.refine import SHORTFALL_SLACK, estimate, limited_mean
from oprisk.aggregation.grids.table import Scheme, Target
from oprisk.aggregation.insurance import Insurance
from oprisk.aggregation.layers import Layer
from oprisk.aggregation.results import Estimate

_FINEST_TOLERANCE = 1e-9
_NEGLIGIBLE_CHANCE = 1e-280
_AREA_ROUNDING = 1e-11
_LOOSE_TOLERANCE = 1e-3
_WIDEST_LOG_ODDS = 16.0
_MOST_SPLITS = 80


@dataclass(frozen=True)
class _Bracket:
    """A net quantile, its reported bounds (`low`, `high`) and its narrower estimated error (`least`, `most`)."""

    var: float = 0.0
    low: float = 0.0
    high: float = 0.0
    least: float = 0.0
    most: float = 0.0


def net_of_annual_cover(loss: AnnualLoss, insurance: Insurance, target: Target, scheme: Scheme) -> Estimate:
    layers = [(weight, Layer(*insurance.annual_layer, share)) for weight, share in insurance.paid_shares]
    if len(layers) == 1:
        net = _retained_quantile(loss, layers[0][1], target, scheme)
    else:
        net = _quantile_with_default(loss, layers[0][1], layers[1][1], layers[1][0], target, scheme)
    shortfall, shortfall_error = _shortfall(loss, layers, net.var, target, scheme)
    error = max(net.most - net.var, net.var - net.least) / net.var if net.var else 0.0
    return Estimate(net.var, net.low, net.high, shortfall, error, shortfall_error)


def _retained_quantile(loss: AnnualLoss, layer: Layer, target: Target, scheme: Scheme, slack: float = 0.0) -> _Bracket:
    """The net quantile, to the target's relative tolerance or the absolute `slack`, whichever is looser.

    The net figure may be a small remainder of the gross, which is then needed to more digits.
    """
    tolerance = max(target.tolerance, _LOOSE_TOLERANCE) if slack else target.tolerance
    while True:
        gross = estimate(loss, Target(target.probability, tolerance), scheme)
        assert gross.low is not None and gross.high is not None
        reach = gross.error * gross.var
        net = _Bracket(
            *layer.retained([gross.var, gross.low, gross.high, gross.var - reach, gross.var + reach]).tolist()
        )
        allowed = max(target.tolerance * net.var, slack)
        sharp = net.high - net.low <= 4 * allowed and net.most - net.least <= 2 * allowed
        if sharp or gross.error > tolerance or tolerance <= _FINEST_TOLERANCE:
            return net
        tolerance = max(tolerance * min(max(1.9 * allowed / (net.high - net.low), 1e-3), 0.5), _FINEST_TOLERANCE)


def _quantile_with_default(
    loss: AnnualLoss, solvent: Layer, defaulted: Layer, default_probability: float, target: Target, scheme: Scheme
) -> _Bracket:
    """Splits the exceedance probability between the years with and without a default.

    Each split gives two quantiles, and the mixture's lies between them. Moving probability towards the larger one
    brings them together, so a search over the split closes in from both sides, across jumps and flats too.
    """

    def quantile(layer: Layer, probability: float, slack: float = 0.0) -> _Bracket:
        if probability >= 1:
            return _Bracket()
        return _retained_quantile(loss, layer, Target(probability, 0.7 * target.tolerance), scheme, slack)

    upper = quantile(defaulted, target.probability)
    # Neither kind of year can take more than the whole exceedance probability, which gives a lower bound.
    lower = max(
        quantile(solvent, target.probability / (1 - default_probability)),
        quantile(defaulted, target.probability / default_probability),
        key=attrgetter("least"),
    )
    # Search the log odds of the share given to years of default, which is at least their probability.
    left = math.log(default_probability / (1 - default_probability))
    right = max(left, 0.0) + _WIDEST_LOG_ODDS
    tried: list[tuple[float, float]] = []
    for _ in range(_MOST_SPLITS):
        gap = upper.most - lower.least
        if gap <= 1.9 * target.tolerance * lower.var or right - left < 1e-9:
            break
        split = _next_split(left, right, tried)
        # While the bracket is wide, a loose tolerance will do.
        unpaid = quantile(defaulted, target.probability / (1 + math.exp(-split)) / default_probability, gap / 50)
        paid = quantile(solvent, target.probability / (1 + math.exp(split)) / (1 - default_probability), gap / 50)
        lower = max(lower, min(paid, unpaid, key=attrgetter("least")), key=attrgetter("least"))
        upper = min(upper, max(paid, unpaid, key=attrgetter("most")), key=attrgetter("most"))
        if paid.most < unpaid.least or unpaid.most < paid.least:
            left, right = (split, right) if paid.var < unpaid.var else (left, split)
            tried.append((split, (unpaid.var - paid.var) / (unpaid.var + paid.var)))
        elif upper.most - lower.least > gap / 2:
            break  # The two cannot be told apart, and finer grids have not helped.
    var = (lower.var + upper.var) / 2
    return _Bracket(var, min(lower.low, var), max(upper.high, var), lower.least, upper.most)


def _next_split(left: float, right: float, tried: list[tuple[float, float]]) -> float:
    """The next point of the root search: two bisections, then a secant step if it falls inside the bracket."""
    if len(tried) % 3 == 2 and tried[-1][1] != tried[-2][1]:
        (before, gap_before), (last, gap) = tried[-2:]
        guess = last - gap * (last - before) / (gap - gap_before)
        if left < guess < right:
            return guess
    return (left + right) / 2


def _shortfall(
    loss: AnnualLoss, layers: list[tuple[float, Layer]], var: float, target: Target, scheme: Scheme
) -> tuple[float, float]:
    """VaR + E (net − VaR)⁺ / p, from the areas under the gross survival function; and its relative error."""
    segments = [
        (weight * slope, max(start, beyond), end)
        for weight, layer in layers
        for beyond in [float(layer.largest_gross(var))]
        for start, end, slope in layer.segments
        if beyond < end
    ]
    if not segments or loss.chance_of_loss < _NEGLIGIBLE_CHANCE:
        return var, 0.0
    if math.isinf(loss.mean) and any(math.isinf(end) for _, _, end in segments):
        return math.inf, 0.0
    area_target = Target(min(target.probability, loss.chance_of_loss / 2), target.tolerance)
    amounts = {amount for _, start, end in segments for amount in (start, end)}

    def to_accuracy(accuracy: float) -> tuple[float, float, float]:
        """The shortfall, its error, and the error that is allowed."""
        areas = {amount: limited_mean(loss, amount, area_target, scheme, accuracy) for amount in amounts}
        excess = sum(slope * max(areas[end][0] - areas[start][0], 0.0) for slope, start, end in segments)
        error = sum(slope * (areas[end][1] + areas[start][1]) for slope, start, end in segments)
        shortfall = var + excess / target.probability
        # If the cover leaves almost nothing, the difference of the areas is only rounding error.
        rounding = _AREA_ROUNDING * max(area for area, _ in areas.values()) / target.probability
        if shortfall < rounding:
            return var, 0.0, 0.0
        return shortfall, error / target.probability, SHORTFALL_SLACK * target.tolerance * shortfall

    shortfall, error, allowed = to_accuracy(1e300)
    if error > allowed:
        shortfall, error, _ = to_accuracy(allowed * target.probability / (2 * len(amounts)))
    return shortfall, error / shortfall if shortfall else 0.0
