"""How often the bootstrap tests reject at the 5% level: a true model and a wrong one.

The losses are made up, and drawn by NumPy, apart from the code under test. Rounding is detected, never stated.
Run `python -m benchmarks.fit_calibration [SAMPLES [WORD]]`; WORD keeps the cases whose name holds it.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from oprisk.fitting import Sample, assess_fit, fit_severity, with_rounding
from oprisk.runtime.arrays import Floats
from oprisk.runtime.streams import stream
from oprisk.runtime.work import map_chunks

Generator = np.random.Generator
TESTS = ("ks", "cvm", "ad", "ad_upper", "chi_square", "combined")
REPLICATES = 99  # With 99, a p-value of 0.05 or less has a chance of exactly 5%.

LAWS: dict[str, Callable[[Generator, int], Floats]] = {
    "lognormal": lambda random, count: random.lognormal(9.5, 1.6, count),
    "weibull": lambda random, count: 25_000 * random.weibull(0.6, count),
    "gpd": lambda random, count: 30_000 * random.pareto(1 / 0.6, count),
    "gamma": lambda random, count: random.gamma(1.8, 15_000, count),
    "pareto": lambda random, count: 5_000 * (1 + random.pareto(1.2, count)),
    "burr": lambda random, count: 20_000 * random.pareto(0.8, count) ** (1 / 1.7),
    "gb2": lambda random, count: 20_000 * (random.gamma(0.7, 1, count) / random.gamma(0.9, 1, count)) ** (1 / 1.8),
}


def to_step(amounts: Floats, random: Generator, step: float) -> Floats:
    return np.rint(amounts / step) * step


def to_two_figures(amounts: Floats, random: Generator) -> Floats:
    step = 10 ** (np.floor(np.log10(amounts)) - 1)
    return np.rint(amounts / step) * step


def by_several_clerks(amounts: Floats, random: Generator) -> Floats:
    step = random.choice([0.01, 1_000, 5_000], len(amounts), p=[0.5, 0.3, 0.2])
    return np.rint(amounts / step) * step


@dataclass(frozen=True)
class Case:
    name: str
    family: str
    count: int
    thresholds: tuple[float, ...] = (0.0,)
    upper: float = np.inf
    rounded: Callable[[Floats, Generator], Floats] | None = None
    rounded_first: bool = False
    truth: str | None = None
    limit: float = np.inf

    def sample(self, random: Generator) -> Sample:
        amounts = LAWS[self.truth or self.family](random, 8 * self.count)
        thresholds = random.choice(self.thresholds, len(amounts))
        recorded = self.rounded(amounts, random) if self.rounded else amounts
        judged = recorded if self.rounded_first else amounts
        kept = np.flatnonzero((judged >= thresholds) & (judged <= self.upper) & (recorded > 0))[: self.count]
        censored = recorded[kept] > self.limit
        return with_rounding(
            Sample(recorded[kept].clip(max=self.limit), thresholds[kept], self.upper, censored=censored)
        )

    def rejections(self, number: int) -> list[bool]:
        sample = self.sample(stream(1, self.name, self.family, number))
        tests = assess_fit(fit_severity(self.family, sample), sample, REPLICATES, seed=number)
        return [getattr(tests, name).p_value <= 0.05 for name in TESTS]


ABOVE, THOUSANDS = (10_000.0,), partial(to_step, step=1_000)
TRUE_MODELS = [
    Case("plain", "lognormal", 42),
    Case("plain", "gamma", 200),
    Case("plain", "gb2", 300),
    Case("truncated", "lognormal", 200, ABOVE),
    Case("truncated", "gpd", 109, ABOVE),
    Case("truncated", "burr", 300, ABOVE),
    Case("between two bounds", "weibull", 200, ABOVE, 200_000),
    Case("three thresholds", "lognormal", 200, (0, 10_000, 50_000)),
    Case("rounded to 1,000", "lognormal", 200, rounded=THOUSANDS),
    Case("truncated, then rounded to 1,000", "gpd", 300, ABOVE, rounded=THOUSANDS),
    Case("rounded to 1,000, then truncated", "pareto", 300, ABOVE, rounded=THOUSANDS, rounded_first=True),
    Case(
        "rounded to 5,000, then truncated",
        "weibull",
        1000,
        ABOVE,
        rounded=partial(to_step, step=5e3),
        rounded_first=True,
    ),
    Case("rounded to 1,000, two bounds", "lognormal", 300, ABOVE, 50_000, THOUSANDS, rounded_first=True),
    Case("truncated, rounded to two figures", "lognormal", 300, ABOVE, rounded=to_two_figures),
    Case("truncated, half rounded to 1,000 or 5,000", "lognormal", 300, ABOVE, rounded=by_several_clerks),
    Case("censored at 200,000", "lognormal", 300, ABOVE, limit=200_000),
    Case("censored at 100,000", "gpd", 150, ABOVE, limit=100_000),
    Case("rounded to 1,000, censored", "weibull", 300, ABOVE, rounded=THOUSANDS, rounded_first=True, limit=150_000),
]
WRONG_MODELS = [
    Case("plain lognormal losses", "weibull", 200, truth="lognormal"),
    Case("truncated GPD losses", "gamma", 300, ABOVE, truth="gpd"),
    Case("Burr losses rounded to 1,000", "lognormal", 500, rounded=THOUSANDS, truth="burr"),
]


def main(samples: int = 400, word: str = "") -> None:
    for title, cases, count in (("True model", TRUE_MODELS, samples), ("Wrong model", WRONG_MODELS, samples // 4)):
        print(f"\n| {title}, {count:,} samples | fitted | losses | {' | '.join(TESTS)} |\n|{' --- |' * 9}")
        for case in cases:
            if word in case.name:
                rates = np.mean(map_chunks(case.rejections, range(count)), axis=0)
                cells = " | ".join(f"{rate:.1%}" for rate in rates)
                print(f"| {case.name} | {case.family} | {case.count:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:3])
