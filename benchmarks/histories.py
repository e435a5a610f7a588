"""Made-up loss histories whose true capital is known.

There are eight kinds of truth. Five are plain families; three (loggamma, a splice, a mixture) are unlike them. Each
history draws its own parameters, so that no rule can be tuned to one law.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from oprisk.aggregation import Compound, value_at_risk
from oprisk.data.events import LossEvents
from oprisk.frequency import Poisson
from oprisk.runtime.streams import stream
from oprisk.severity import GPD, Burr, Loggamma, Loglogistic, Lognormal, Piece, Severity, Spliced

THRESHOLD = 10_000.0
YEARS = 10
Truth = list[tuple[float, Severity]]
"""A mixture of the collected losses' laws, with their weights."""


def _collected(generator: np.random.Generator, *parts: tuple[float, Severity]) -> Truth:
    """Put the threshold at a random centile of the first part, from the 10th to the 80th."""
    factor = THRESHOLD / float(parts[0][1].quantile(generator.uniform(0.1, 0.8)))
    scaled = [(weight, severity.scaled(factor)) for weight, severity in parts]
    masses = [weight * float(severity.survival(THRESHOLD)) for weight, severity in scaled]
    return [(mass / sum(masses), part.between(THRESHOLD)) for mass, (_, part) in zip(masses, scaled, strict=True)]


def _burr(generator: np.random.Generator) -> Truth:
    a, xi = math.exp(generator.uniform(math.log(0.6), math.log(2.5))), generator.uniform(0.45, 0.85)
    return _collected(generator, (1, Burr(a=a, q=1 / (a * xi), scale=1)))


def _loggamma(generator: np.random.Generator) -> Truth:
    shape = math.exp(generator.uniform(math.log(2), math.log(40)))
    scale = generator.uniform(0.85, 1.25) * 0.72 * shape**-0.26
    return _collected(generator, (1, Loggamma(shape=shape, scale=scale)))


def _splice(generator: np.random.Generator) -> Truth:
    [(_, body)] = _collected(generator, (1, Lognormal(mu=0, sigma=generator.uniform(1.0, 2.0))))
    share, xi = generator.uniform(0.03, 0.2), generator.uniform(0.5, 0.85)
    join = float(body.inverse_survival(share))
    smooth_scale = share / math.exp(float(body.log_density(join)))
    tail = GPD(xi=xi, scale=smooth_scale * generator.uniform(0.8, 1.6), location=join)
    return [(1, Spliced(pieces=(Piece(1 - share, body.between(upper=join)), Piece(share, tail))))]


def _mixture(generator: np.random.Generator) -> Truth:
    weight = math.exp(generator.uniform(math.log(0.02), math.log(0.25)))
    common = Lognormal(mu=0, sigma=generator.uniform(0.9, 1.6))
    rare = Lognormal(mu=generator.uniform(1.0, 3.5), sigma=generator.uniform(1.4, 2.3))
    return _collected(generator, (1 - weight, common), (weight, rare))


KINDS: dict[str, Callable[[np.random.Generator], Truth]] = {
    "lognormal": lambda draw: _collected(draw, (1, Lognormal(mu=0, sigma=draw.uniform(1.4, 2.0)))),
    "wide lognormal": lambda draw: _collected(draw, (1, Lognormal(mu=0, sigma=draw.uniform(2.0, 2.7)))),
    "gpd": lambda draw: _collected(draw, (1, GPD(xi=draw.uniform(0.45, 0.85), scale=1))),
    "loglogistic": lambda draw: _collected(draw, (1, Loglogistic(shape=1 / draw.uniform(0.5, 0.85), scale=1))),
    "burr": _burr,
    "loggamma": _loggamma,
    "splice": _splice,
    "mixture": _mixture,
}
UNLIKE_THE_FAMILIES = ("loggamma", "splice", "mixture")


@dataclass(frozen=True)
class History:
    kind: str
    events: LossEvents
    true_capital: float


def draw_amounts(truth: Truth, count: int, generator: np.random.Generator) -> np.ndarray:
    counts = generator.multinomial(count, [weight for weight, _ in truth])
    parts = [part.inverse_survival(1 - generator.random(size)) for size, (_, part) in zip(counts, truth, strict=True)]
    return np.maximum(generator.permutation(np.concatenate(parts)), THRESHOLD)


def as_events(amounts: np.ndarray, generator: np.random.Generator, business_lines=None, event_types=None) -> LossEvents:
    """The amounts, dated at random over ten years."""
    count = len(amounts)
    unassigned = np.full(count, "unassigned", dtype=object)
    return LossEvents(
        ids=np.arange(count).astype(str).astype(object),
        amounts=amounts,
        thresholds=np.full(count, THRESHOLD),
        dates=np.datetime64("2015-01-01") + generator.integers(0, 3653, count),
        year_only=np.zeros(count, dtype=bool),
        business_lines=unassigned if business_lines is None else business_lines,
        event_types=unassigned if event_types is None else event_types,
        units=unassigned,
        observed_from=date(2015, 1, 1),
        observed_to=date(2024, 12, 31),
    )


def simulate_history(seed: int, expected_losses: float = 1000) -> History:
    """The seed picks the kind in turn. The count is Poisson, and capital is the 99.9% VaR of the collected losses."""
    generator = stream(seed, "history")
    kind = list(KINDS)[seed % len(KINDS)]
    truth = KINDS[kind](generator)
    amounts = draw_amounts(truth, generator.poisson(expected_losses), generator)
    parts = [Compound(Poisson(mean=weight * expected_losses / YEARS), part) for weight, part in truth]
    return History(kind, as_events(amounts, generator), value_at_risk(parts, 0.999))
