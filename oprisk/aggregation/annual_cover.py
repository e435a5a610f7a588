"""The year net of a layer on its total, from the gross distribution alone: the net loss rises with the gross."""

import math
from dataclasses import dataclass
from operator import attrgetter

from oprisk.aggregation.compound import AnnualLoss
from oprisk.aggregation.grids.refine import SHORTFALL_SLACK, estimate, limited_mean
from oprisk.aggregation.grids.table import Aim, Scheme
from oprisk.aggregation.insurance import Insurance
from oprisk.aggregation.layers import Layer
from oprisk.aggregation.results import Estimate

_FINEST_TOLERANCE = 1e-9
_NEVER = 1e-280
_AREA_ROUNDING = 1e-11
_ROUGH_TOLERANCE = 1e-3
_WIDEST_LOG_ODDS = 16.0
_MOST_SPLITS = 80


@dataclass(frozen=True)
class _Bracket:
    """A net quantile. Its estimated error runs from `least` to `most`, inside the stated bounds."""

    var: float = 0.0
    low: float = 0.0
    high: float = 0.0
    least: float = 0.0
    most: float = 0.0


def net_of_annual_cover(loss: AnnualLoss, insurance: Insurance, aim: Aim, scheme: Scheme) -> Estimate:
    layers = [(weight, Layer(*insurance.annual_layer, share)) for weight, share in insurance.paid_shares]
    if len(layers) == 1:
        net = _retained_quantile(loss, layers[0][1], aim, scheme)
    else:
        net = _quantile_with_default(loss, layers[0][1], layers[1][1], layers[1][0], aim, scheme)
    shortfall, shortfall_error = _shortfall(loss, layers, net.var, aim, scheme)
    error = max(net.most - net.var, net.var - net.least) / net.var if net.var else 0.0
    return Estimate(net.var, net.low, net.high, shortfall, error, shortfall_error)


def _retained_quantile(loss: AnnualLoss, layer: Layer, aim: Aim, scheme: Scheme, slack: float = 0.0) -> _Bracket:
    """To the aim's tolerance, or to within `slack` if that is looser.

    The net figure may be a small remainder of the gross, which is then needed to more digits.
    """
    tolerance = max(aim.tolerance, _ROUGH_TOLERANCE) if slack else aim.tolerance
    while True:
        gross = estimate(loss, Aim(aim.probability, tolerance), scheme)
        assert gross.low is not None and gross.high is not None
        reach = gross.error * gross.var
        net = _Bracket(
            *layer.retained([gross.var, gross.low, gross.high, gross.var - reach, gross.var + reach]).tolist()
        )
        allowed = max(aim.tolerance * net.var, slack)
        sharp = net.high - net.low <= 4 * allowed and net.most - net.least <= 2 * allowed
        if sharp or gross.error > tolerance or tolerance <= _FINEST_TOLERANCE:
            return net
        tolerance = max(tolerance * min(max(1.9 * allowed / (net.high - net.low), 1e-3), 0.5), _FINEST_TOLERANCE)


def _quantile_with_default(
    loss: AnnualLoss, standing: Layer, defaulted: Layer, default_probability: float, aim: Aim, scheme: Scheme
) -> _Bracket:
    """Splits the exceedance probability between the years with and without a default.

    Each split gives two quantiles, and the mixture's lies between them. Moving probability towards the larger one
    brings them together, so a search over the split closes in from both sides, across jumps and flats too.
    """

    def quantile(layer: Layer, probability: float, slack: float = 0.0) -> _Bracket:
        if probability >= 1:
            return _Bracket()
        return _retained_quantile(loss, layer, Aim(probability, 0.7 * aim.tolerance), scheme, slack)

    upper = quantile(defaulted, aim.probability)
    # Years of one kind alone can exceed the answer with no more than the whole probability.
    lower = max(
        quantile(standing, aim.probability / (1 - default_probability)),
        quantile(defaulted, aim.probability / default_probability),
        key=attrgetter("least"),
    )
    # The log odds of the share given to years of default. In proportion to their number it is too little.
    left = math.log(default_probability / (1 - default_probability))
    right = max(left, 0.0) + _WIDEST_LOG_ODDS
    tried: list[tuple[float, float]] = []
    for _ in range(_MOST_SPLITS):
        gap = upper.most - lower.least
        if gap <= 1.9 * aim.tolerance * lower.var or right - left < 1e-9:
            break
        split = _next_split(left, right, tried)
        # While the bracket is wide, rough quantiles will do.
        unpaid = quantile(defaulted, aim.probability / (1 + math.exp(-split)) / default_probability, gap / 50)
        paid = quantile(standing, aim.probability / (1 + math.exp(split)) / (1 - default_probability), gap / 50)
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
    """The secant's guess where it falls inside the bracket, between bisections that make sure of progress."""
    if len(tried) % 3 == 2 and tried[-1][1] != tried[-2][1]:
        (before, gap_before), (last, gap) = tried[-2:]
        guess = last - gap * (last - before) / (gap - gap_before)
        if left < guess < right:
            return guess
    return (left + right) / 2


def _shortfall(
    loss: AnnualLoss, layers: list[tuple[float, Layer]], var: float, aim: Aim, scheme: Scheme
) -> tuple[float, float]:
    """VaR + E (net − VaR)⁺ / p, from the areas under the gross survival function; and its relative error."""
    stretches = [
        (weight * slope, max(start, beyond), end)
        for weight, layer in layers
        for beyond in [float(layer.largest_gross(var))]
        for start, end, slope in layer.stretches
        if beyond < end
    ]
    if not stretches or loss.chance_of_loss < _NEVER:
        return var, 0.0
    if math.isinf(loss.mean) and any(math.isinf(end) for _, _, end in stretches):
        return math.inf, 0.0
    area_aim = Aim(min(aim.probability, loss.chance_of_loss / 2), aim.tolerance)
    amounts = {amount for _, start, end in stretches for amount in (start, end)}

    def to_accuracy(accuracy: float) -> tuple[float, float, float]:
        """The shortfall, its error, and the error that is allowed."""
        areas = {amount: limited_mean(loss, amount, area_aim, scheme, accuracy) for amount in amounts}
        excess = sum(slope * max(areas[end][0] - areas[start][0], 0.0) for slope, start, end in stretches)
        error = sum(slope * (areas[end][1] + areas[start][1]) for slope, start, end in stretches)
        shortfall = var + excess / aim.probability
        # Cover that leaves next to nothing makes a difference of two areas, and only rounding remains of that.
        rounding = _AREA_ROUNDING * max(area for area, _ in areas.values()) / aim.probability
        if shortfall < rounding:
            return var, 0.0, 0.0
        return shortfall, error / aim.probability, SHORTFALL_SLACK * aim.tolerance * shortfall

    shortfall, error, allowed = to_accuracy(1e300)
    if error > allowed:
        shortfall, error, _ = to_accuracy(allowed * aim.probability / (2 * len(amounts)))
    return shortfall, error / shortfall if shortfall else 0.0
