"""How near the default capital comes to the truth, and how often its interval holds it.

    python -m benchmarks.capital_accuracy [HISTORIES] [BANKS]

The prior was tried on seeds below 10,000. This reports on those from 100,000, and takes a few minutes.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from benchmarks.histories import KINDS, UNLIKE_THE_FAMILIES, as_events, simulate_history
from benchmarks.support import print_table
from oprisk.aggregation import Compound, value_at_risk
from oprisk.capital import CapitalSettings, Cell, CellModel, run_capital
from oprisk.fitting.fit import fit_exceedances
from oprisk.frequency import Poisson
from oprisk.runtime.streams import stream
from oprisk.runtime.work import Runner, running_on
from oprisk.severity import Empirical, Lognormal, Piece, Severity, Spliced

FIRST_SEED = 100_000
FIVE_FAMILIES = ("lognormal", "weibull", "gpd", "loglogistic", "burr")
SETTINGS = CapitalSettings(model=CellModel(truncation="above_threshold"))
BANK_CELLS = 7


@dataclass(frozen=True)
class Trial:
    kind: str
    errors: dict[str, float]
    """ln(capital / truth), by rule."""
    interval: tuple[float, float]
    """In the same terms."""


def plain_rules(cell: Cell, amounts: np.ndarray) -> dict[str, float]:
    """The capital of simpler rules. Those that choose among the five families use the run's own fits."""

    def capital(severity: Severity) -> float:
        return value_at_risk([Compound(Poisson(mean=len(amounts) / 10), severity)], 0.999)

    five = [each for each in cell.candidates if each.name in FIVE_FAMILIES and each.bic is not None]
    five = [each for each in five if not each.dropped] or five
    logs = np.log([each.capital or capital(each.severity) for each in five])
    bics = np.array([each.bic for each in five])
    weights = np.exp((bics.min() - bics) / 4) / np.exp((bics.min() - bics) / 4).sum()
    central = np.argmin(np.where(weights > 0.02, np.abs(logs - weights @ logs), np.inf))

    cut = float(np.quantile(amounts, 0.9))
    body, tail = amounts[amounts <= cut], fit_exceedances("gpd", amounts, cut).severity
    return {
        "lowest BIC of five": math.exp(logs[bics.argmin()]),
        "central of five, no priors": math.exp(logs[central]),
        "GPD above the 90th centile": capital(
            Spliced((Piece(len(body), Empirical(body)), Piece(len(amounts) - len(body), tail)))
        ),
        "untruncated lognormal": capital(Lognormal(mu=np.log(amounts).mean(), sigma=np.log(amounts).std())),
    }


def try_history(seed: int) -> Trial:
    history = simulate_history(seed)
    with running_on(Runner(1)):
        [cell] = run_capital(history.events, SETTINGS).cells
    [measure], truth = cell.measures, history.true_capital
    figures = {"default": measure.var, **plain_rules(cell, history.events.amounts)}
    errors = {rule: math.log(figure / truth) for rule, figure in figures.items()}
    return Trial(
        history.kind, errors, (math.log(measure.interval_low / truth), math.log(measure.interval_high / truth))
    )


def try_bank(seed: int) -> Trial:
    """Seven cells of random kinds, with 50 to 2,000 losses, added up."""
    generator = stream(seed, "bank")
    sizes = np.exp(generator.uniform(math.log(50), math.log(2000), BANK_CELLS))
    cells = [simulate_history(int(generator.integers(FIRST_SEED, 2**40)), size) for size in sizes]
    labels = np.repeat(np.array(list("abcdefg"), dtype=object), [len(cell.events) for cell in cells])
    events = as_events(np.concatenate([cell.events.amounts for cell in cells]), generator, event_types=labels)
    with running_on(Runner(1)):
        [measure] = run_capital(events, SETTINGS).total.measures
    error, *interval = np.log(
        np.array([measure.var, measure.interval_low, measure.interval_high]) / sum(cell.true_capital for cell in cells)
    )
    return Trial("bank", {"default": error}, tuple(interval))


def errors_of(trials: list[Trial], rule: str) -> np.ndarray:
    return np.array([trial.errors[rule] for trial in trials])


def median_factor(trials: list[Trial], rule: str) -> str:
    return f"{math.exp(np.median(np.abs(errors_of(trials, rule)))):.2f}"


def mean_error(trials: list[Trial], rule: str) -> float:
    return float(np.abs(errors_of(trials, rule)).mean())


def below_half(trials: list[Trial], rule: str) -> float:
    return float(np.mean(errors_of(trials, rule) < math.log(0.5)))


def coverage(trials: list[Trial]) -> float:
    return float(np.mean([trial.interval[0] <= 0 <= trial.interval[1] for trial in trials]))


def report(trials: list[Trial], banks: list[Trial]) -> None:
    unlike = [trial for trial in trials if trial.kind in UNLIKE_THE_FAMILIES]
    plain = [trial for trial in trials if trial.kind not in UNLIKE_THE_FAMILIES]
    print_table(
        ("rule", "mean absolute log error", "median factor", "plain truths", "other truths", "below half"),
        [
            (
                rule,
                f"{mean_error(trials, rule):.3f}",
                *(median_factor(part, rule) for part in (trials, plain, unlike)),
                f"{below_half(trials, rule):.1%}",
            )
            for rule in trials[0].errors
        ],
        f"{len(trials):,} histories of 1,000 losses",
    )
    groups = {kind: [trial for trial in trials if trial.kind == kind] for kind in KINDS} | {"all": trials}
    groups[f"sums of {BANK_CELLS} cells ({len(banks)})"] = banks
    print_table(
        (
            "truth",
            "median factor",
            "median ratio to the truth",
            "by lowest BIC, median factor",
            "covered",
            "median width",
        ),
        [
            (
                kind,
                median_factor(group, "default"),
                f"{math.exp(np.median(errors_of(group, 'default'))):.2f}",
                "" if group is banks else median_factor(group, "lowest BIC of five"),
                f"{coverage(group):.1%}",
                f"{math.exp(np.median([trial.interval[1] - trial.interval[0] for trial in group])):.1f}",
            )
            for kind, group in groups.items()
            if group
        ],
    )


def main(histories: int = 1000, banks: int = 100) -> None:
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(try_history, range(FIRST_SEED, FIRST_SEED + histories), chunksize=8))
        report(trials, list(pool.map(try_bank, range(FIRST_SEED, FIRST_SEED + banks))))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
