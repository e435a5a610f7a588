"""FFT at its default tolerance on random models, against independent references.

python -m benchmarks.aggregation_sweep [--models 1000] [--seed 1]
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks import aggregation_references as references
from benchmarks.aggregation_references import Model
from benchmarks.support import print_table
from oprisk.aggregation import Measure, aggregate
from oprisk.frequency import frequency_from_dict
from oprisk.severity import severity_from_dict

Reference = Callable[[float, float], tuple[float, float] | None]
"""From the exceedance probability and the figure under test to the true value at risk and shortfall."""


@dataclass(frozen=True)
class Trial:
    kind: str
    frequency: Model
    severity: Model
    measure: Measure
    warned: bool
    truth: tuple[float, float] | None

    @property
    def error(self) -> float:
        return abs(self.measure.var / self.truth[0] - 1)

    @property
    def shortfall_error(self) -> float:
        found, true = self.measure.expected_shortfall, self.truth[1]
        return 0.0 if found == true else abs(found / true - 1)

    @property
    def bounds_held(self) -> bool:
        return self.measure.var_low <= self.truth[0] <= self.measure.var_high


def _between(generator: np.random.Generator, low: float, high: float) -> float:
    return math.exp(generator.uniform(math.log(low), math.log(high)))


def _frequency(generator: np.random.Generator, most: float, least_size: float = 0.01) -> Model:
    mean = _between(generator, 1.1e-4 if generator.random() < 0.3 else 0.5, most)
    family = generator.choice(["poisson", "negative_binomial", "binomial", "geometric"], p=[0.45, 0.3, 0.2, 0.05])
    if family == "binomial":
        trials = math.ceil(mean / generator.uniform(0.02, 1))
        certain = mean > 1 and generator.random() < 0.25
        return {"family": "binomial", "trials": trials, "probability": 1.0 if certain else mean / trials}
    size = {"size": _between(generator, least_size, 1000)} if family == "negative_binomial" else {}
    return {"family": str(family), "mean": mean, **size}


def _tail_index(generator: np.random.Generator, least: float) -> float:
    """Just under 1, the reference's own mean would converge too slowly."""
    xi = generator.uniform(least, 2.5)
    return 1.0 if 0.93 < xi < 1 else xi


def _family(generator: np.random.Generator, unit: float) -> Model:
    shape, heavy = _between(generator, 0.5, 5), _tail_index(generator, 0.1)
    gpd = {"family": "gpd", "xi": _tail_index(generator, -0.5), "scale": unit}
    choices = [
        gpd,
        gpd | {"xi": generator.uniform(-0.5, 0.6)},
        gpd | {"location": unit * _between(generator, 0.1, 10)},
        {"family": "lognormal", "mu": math.log(unit), "sigma": generator.uniform(0.2, 3.5)},
        {"family": "weibull", "shape": _between(generator, 0.2, 3), "scale": unit},
        {"family": "pareto", "alpha": 1 / heavy, "minimum": unit},
        {"family": "loglogistic", "shape": 1 / heavy, "scale": unit},
        {"family": "burr", "a": shape, "q": 1 / (heavy * shape), "scale": unit},
        {"family": "beta", "a": shape, "b": _between(generator, 0.7, 5), "scale": unit},
    ]
    return choices[generator.integers(len(choices))]


def _inverted(frequency: Model, severity: Model) -> tuple[Model, Model, Reference]:
    tail = references.tail_of(severity)
    return (
        frequency,
        severity,
        lambda probability, near: references.laplace_inversion(frequency, tail, probability, near),
    )


def _plain(generator: np.random.Generator, unit: float) -> tuple[Model, Model, Reference]:
    return _inverted(_frequency(generator, 1e6), _family(generator, unit))


def _capped(generator: np.random.Generator, unit: float) -> tuple[Model, Model, Reference]:
    severity = _family(generator, unit)
    shares = [generator.uniform(0.2, 1), _between(generator, 1e-5, 0.1)]
    lower, upper = severity_from_dict(severity).inverse_survival(shares).tolist()
    bounds = {"upper": upper} | ({"lower": lower} if generator.random() < 0.5 else {})
    return _inverted(_frequency(generator, 1e6), severity | bounds)


def _spliced(generator: np.random.Generator, unit: float) -> tuple[Model, Model, Reference]:
    body = {"family": "lognormal", "mu": math.log(unit) - generator.uniform(0, 3), "sigma": 1.2, "upper": unit}
    if generator.random() < 0.5:
        body = {"family": "empirical", "values": (unit * generator.uniform(0.02, 1, 12)).tolist()}
    tail = {"family": "gpd", "xi": _tail_index(generator, -0.5), "scale": unit * _between(generator, 0.3, 3)}
    share = _between(generator, 0.01, 0.4)
    pieces = [{"weight": 1 - share, "severity": body}, {"weight": share, "severity": tail | {"location": unit}}]
    return _inverted(_frequency(generator, 1e6), {"family": "spliced", "pieces": pieces})


def _gamma(generator: np.random.Generator, unit: float) -> tuple[Model, Model, Reference]:
    frequency, shape = _frequency(generator, 1e6, 1e-3), _between(generator, 0.1, 1e5)
    severity = {"family": "gamma", "shape": shape, "scale": unit}
    return frequency, severity, lambda probability, _: references.gamma_series(frequency, shape, unit, probability)


def _two_values(generator: np.random.Generator, unit: float) -> tuple[Model, Model, Reference]:
    """One value, two unrelated ones, or two that nearly make a lattice."""
    ratio = [1.0, _between(generator, 1, 300), generator.integers(1, 5) + _between(generator, 1e-7, 1e-2)]
    values = [unit] * int(generator.integers(1, 6)) + [float(unit * ratio[generator.integers(3)])]
    frequency = _frequency(generator, 1e5 if values[0] == values[-1] else 500, 5)
    severity = {"family": "empirical", "values": values}
    return frequency, severity, lambda probability, _: references.enumeration(frequency, values, probability)


def _lattice(generator: np.random.Generator, unit: float) -> tuple[Model, Model, Reference]:
    multiples = np.ceil(np.minimum(generator.lognormal(2, 1.2, generator.integers(3, 60)), 200)).astype(int).tolist()
    frequency = _frequency(generator, 30, 3)
    severity = {"family": "empirical", "values": [unit * multiple for multiple in multiples]}
    return frequency, severity, lambda probability, _: references.convolution(frequency, multiples, unit, probability)


KINDS = {
    "one family (Laplace inversion)": _plain,
    "capped or truncated (Laplace inversion)": _capped,
    "spliced (Laplace inversion)": _spliced,
    "gamma, wide to very narrow (series)": _gamma,
    "one or two values (enumeration)": _two_values,
    "lattice (direct convolution)": _lattice,
}
_TURNS = [0, 1, 2, 3, 4, 0, 1, 2, 3, 0, 5]


def run_trial(seed: int, number: int) -> Trial:
    generator = np.random.default_rng([seed, number])
    kind = list(KINDS)[_TURNS[number % len(_TURNS)]]
    chance_of_loss = 0.0
    while chance_of_loss < 1.05e-4:
        frequency, severity, reference = KINDS[kind](generator, _between(generator, 1e-6, 1e9))
        chance_of_loss = references.count_law(frequency).sf(0)
    probability = _between(generator, 1e-4, min(chance_of_loss, 0.5))
    if chance_of_loss < 0.5 and generator.random() < 0.2:
        probability = chance_of_loss * (1 - _between(generator, 1e-4, 0.04))
    level = round(1 - probability, 12)
    result = aggregate(frequency_from_dict(frequency), severity_from_dict(severity), levels=[level])
    warned = any(warning.code == "tolerance_not_reached" for warning in result.warnings)
    measure = result.measures[0]
    return Trial(kind, frequency, severity, measure, warned, reference(round(1 - level, 12), measure.var))


def _row(name: str, trials: list[Trial]) -> list[object]:
    compared = [trial for trial in trials if trial.truth is not None]
    return [
        name,
        len(compared),
        len(trials) - len(compared),
        f"{np.median([trial.error for trial in compared]):.1e}",
        f"{max(trial.error for trial in compared):.1e}",
        f"{max(trial.shortfall_error for trial in compared):.1e}",
        sum(trial.bounds_held for trial in compared),
        sum(trial.warned for trial in trials),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    trials = [run_trial(options.seed, number) for number in range(options.models)]
    groups = {kind: [trial for trial in trials if trial.kind == kind] for kind in KINDS} | {"all": trials}
    print_table(
        [
            "severity (reference)",
            "models compared",
            "reference unsettled",
            "median VaR error",
            "worst VaR error",
            "worst shortfall error",
            "bounds held",
            "tolerance warnings",
        ],
        [_row(name, group) for name, group in groups.items() if group],
    )


if __name__ == "__main__":
    main()
