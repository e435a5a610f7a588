"""A GPD scan of 30 thresholds with 199 replicates each, on one thread, against SciPy; and a million losses."""

import numpy as np
from scipy import stats

from benchmarks.support import best_time, duration, print_table, seconds_taken
from oprisk.runtime.work import Runner, running_on
from oprisk.tails import analyse_tail
from oprisk.tails.peaks import Bootstrap, fit_above
from oprisk.tails.threshold import SCAN_REPLICATES, candidate_thresholds

DANISH_SIZE = 2167
# SciPy's whole scan would take minutes, and its time is in proportion to its fits.
PEER_REPLICATES = 39


def made_up_losses(size):
    return np.sort(1 + stats.genpareto.rvs(0.6, size=size, random_state=1))[::-1]


def our_scan(ordered):
    bootstrap = Bootstrap(SCAN_REPLICATES)
    for threshold, count in zip(*candidate_thresholds(ordered), strict=True):
        sample = bootstrap.sample(ordered[:count], threshold)
        bootstrap.assess(fit_above("gpd", sample)[0], sample)


def scipy_scan(ordered):
    for threshold, count in zip(*candidate_thresholds(ordered), strict=True):
        excesses = ordered[:count] - threshold
        stats.goodness_of_fit(
            stats.genpareto, excesses, known_params={"loc": 0}, statistic="ks", n_mc_samples=PEER_REPLICATES, rng=1
        )


def main():
    losses, million = made_up_losses(DANISH_SIZE), made_up_losses(1_000_000)
    with running_on(Runner(1)):
        ours, whole = best_time(lambda: our_scan(losses)), best_time(lambda: analyse_tail(losses), 3)
    peer = seconds_taken(lambda: scipy_scan(losses)) * (SCAN_REPLICATES + 1) / (PEER_REPLICATES + 1)
    large = seconds_taken(lambda: analyse_tail(million))
    rows = [
        ["GPD scan, 2,167 losses", duration(ours), duration(peer), f"{peer / ours:.0f}×"],
        ["whole analysis, three tails, 2,167 losses", duration(whole), "", ""],
        ["whole analysis, 1,000,000 losses, all threads", duration(large), "", ""],
    ]
    print_table(["work", "oprisk", "SciPy", "ratio"], rows)


if __name__ == "__main__":
    main()
