"""Times `aggregate` and `gemact` on their best grids. Run by `aggregation_speed` in the peers' own environment.

Reads the cells as JSON on standard input, and writes each peer's grid, error and time as JSON.
"""

import json
import math
import sys
import timeit
import warnings
from functools import partial

LEVEL = 0.999
TOLERANCE = 1e-5
REPEATS = 3


def by_aggregate(count, severity, var, log2):
    from aggregate import build

    if severity["family"] == "lognormal":
        law = f"{math.exp(severity['mu'])} * lognorm {severity['sigma']}"
    elif severity["family"] == "gpd":
        law = f"{severity['scale']} * genpareto {severity['xi']} + {severity['location']}"
    else:
        law = f"{severity['minimum']} * pareto {severity['alpha']}"
    program = f"agg Cell {count} claims sev {law} poisson"
    return build(program, bs=1.5 * var / 2**log2, log2=log2, normalize=False).q(LEVEL)


def by_gemact(count, severity, var, log2):
    from gemact import Frequency, LossModel, Severity

    if severity["family"] == "lognormal":
        law = Severity("lognormal", {"scale": math.exp(severity["mu"]), "shape": severity["sigma"]})
    elif severity["family"] == "gpd":
        law = Severity("genpareto", {"c": severity["xi"], "scale": severity["scale"], "loc": severity["location"]})
    else:
        xi, minimum = 1 / severity["alpha"], severity["minimum"]
        law = Severity("genpareto", {"c": xi, "scale": minimum * xi, "loc": minimum})
    return LossModel(
        severity=law,
        frequency=Frequency("poisson", {"mu": count}),
        aggr_loss_dist_method="fft",
        n_aggr_dist_nodes=2**log2,
        n_sev_discr_nodes=2**log2,
        sev_discr_step=1.5 * var / 2**log2,
        # Its better discretisation divides by zero where the tail index is 1.
        sev_discr_method="massdispersal" if severity.get("alpha") == 1 else "localmoments",
        tilt=True,
        tilt_value=20 / 2**log2,
    ).ppf(LEVEL)


def on_best_grid(peer, cell):
    """The smallest grid that reaches the tolerance, or else the largest that works."""
    for log2 in range(12, 23):
        work = partial(peer, cell["frequency"]["mean"], cell["severity"], cell["var"], log2)
        try:
            found = {"log2": log2, "error": abs(float(work()) / cell["var"] - 1)}
        except ValueError:  # On large grids, rounding gives gemact negative probabilities.
            break
        best = work
        if found["error"] <= TOLERANCE:
            break
    return found | {"seconds": min(timeit.repeat(best, number=1, repeat=REPEATS))}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cells = json.load(sys.stdin)
    peers = {"aggregate": by_aggregate, "gemact": by_gemact}
    print(json.dumps({name: [on_best_grid(peer, cell) for cell in cells] for name, peer in peers.items()}))
