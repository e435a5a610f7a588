"""Newton's method inside a box, with a trust region (Levenberg's damping) for where the likelihood is not concave.

It also tells a maximum from a drift. Near a maximum the gain and the step vanish together. On the way to a limit of
the family the gain vanishes, but the step stays long.
"""

import math

import numpy as np
from numba import intp

from oprisk.fitting.kernels.autodiff import PARAMETERS, Dual
from oprisk.fitting.kernels.calls import Points, call_hazard, call_likelihood
from oprisk.fitting.kernels.decorators import inner
from oprisk.runtime.arrays import Floats
from oprisk.runtime.compiled import kernel

IMPOSSIBLE, UNFINISHED, AT_LIMIT, AT_MAXIMUM = range(4)

_SETTLED_STEP = 1e-3
_AT_BOUND = 1e-6
_UNCHECKED_STEP = 0.05
_ROUNDING_NOISE = 1e-7
# A replicate's last step is at most a fifth of a standard error, and leaves an error of about its square.
_REFIT_TOLERANCE, _REFIT_STEPS = 0.02, 100
# Rows of the workspace, below the Cholesky factor.
_STEP, _FIXED, _STEP_SCALE, _TRIAL = range(PARAMETERS, PARAMETERS + 4)


@inner
def _solve(here: Dual, damping: float, work: Floats) -> float:
    """Find the damped Newton step in the free parameters. Gives its length, or infinity if Cholesky's method fails."""
    for i in range(PARAMETERS):
        for j in range(i + 1):
            if work[_FIXED, i] or work[_FIXED, j]:
                work[i, j] = 1.0 if i == j else 0.0
                continue
            entry = -here.hessian[i][j]
            for k in range(j):
                entry -= work[i, k] * work[j, k]
            if i > j:
                work[i, j] = entry / work[j, j]
                continue
            entry += damping / (work[_STEP_SCALE, i] * work[_STEP_SCALE, i])
            if not entry > 0.0:
                return math.inf
            work[i, i] = math.sqrt(entry)
        step = 0.0 if work[_FIXED, i] else here.gradient[i]
        for k in range(i):
            step -= work[i, k] * work[_STEP, k]
        work[_STEP, i] = step / work[i, i]
    length = 0.0
    for i in range(PARAMETERS - 1, -1, -1):
        for k in range(i + 1, PARAMETERS):
            work[_STEP, i] -= work[k, i] * work[_STEP, k]
        work[_STEP, i] /= work[i, i]
        length = max(length, abs(work[_STEP, i]) / work[_STEP_SCALE, i])
    return length


@inner
def _plan(here: Dual, theta: Floats, box: Floats, radius: float, work: Floats) -> tuple[float, float, bool]:
    """Put the next point to try in the workspace. Gives the step's length, its expected gain, and if it is Newton's."""
    steepest = 1e-30
    for i in range(PARAMETERS):
        slope = here.gradient[i]
        work[_FIXED, i] = (theta[i] <= box[0, i] and slope <= 0.0) or (theta[i] >= box[1, i] and slope >= 0.0)
        work[_STEP_SCALE, i] = 1.0 + 0.25 * abs(theta[i])
        if not work[_FIXED, i]:
            steepest = max(steepest, abs(slope) * work[_STEP_SCALE, i])
    damping, share, length = 0.0, 0.0, 0.0
    while share == 0.0 and damping < 1e300:
        length = _solve(here, damping, work)
        if not length <= radius:
            damping = max(3.0 * damping, 1e-4 * steepest / radius)
            continue
        share = 1.0
        for i in range(PARAMETERS):
            step = work[_STEP, i]
            room = (box[1, i] if step > 0.0 else box[0, i]) - theta[i]
            if abs(step) > abs(room):
                share = min(share, abs(room / step))
                work[_FIXED, i] = room == 0.0
    gain = 0.0
    for i in range(PARAMETERS):
        step = share * work[_STEP, i]
        # The slight overshoot lands a shortened step exactly on its bound.
        work[_TRIAL, i] = min(max(theta[i] + step * (1.0 + 1e-12), box[0, i]), box[1, i])
        gain += step * here.gradient[i]
        for j in range(PARAMETERS):
            gain += 0.5 * step * here.hessian[i][j] * share * work[_STEP, j]
    return share * length, gain if share == 1.0 else max(gain, _ROUNDING_NOISE), damping == 0.0 and share == 1.0


@inner
def _is_finite(dual: Dual) -> bool:
    total = dual.value
    for i in range(PARAMETERS):
        total += dual.gradient[i] + dual.hessian[i][i]
    return math.isfinite(total)


@kernel()
def maximise(
    address: int, points: Points, theta: Floats, box: Floats, tolerance: float, steps: int, information: Floats
) -> tuple[float, int]:
    """Move `theta` uphill, between the two rows of `box`, until less than `tolerance` is left to gain.

    Gives the log-likelihood and how the search ended, and fills `information` with minus the Hessian.
    """
    work = np.empty((_TRIAL + 1, PARAMETERS))
    for i in range(PARAMETERS):
        theta[i] = min(max(theta[i], box[0, i]), box[1, i])
    here = call_likelihood(address, theta, points)
    if not _is_finite(here):
        return -math.inf, IMPOSSIBLE
    radius, ending, last_gain = 1.0, UNFINISHED, 0.0
    for _ in range(steps):
        length, expected, is_newton = _plan(here, theta, box, radius, work)
        settled = is_newton and length < _SETTLED_STEP
        if is_newton and expected < tolerance and length < _UNCHECKED_STEP and tolerance > _ROUNDING_NOISE:
            # A replicate's fit saves its last evaluation: so short a Newton step is sure to be good.
            for i in range(PARAMETERS):
                theta[i] = work[_TRIAL, i]
            ending, last_gain = AT_MAXIMUM, expected
            break
        trial = call_likelihood(address, work[_TRIAL], points)
        gain = trial.value - here.value if _is_finite(trial) else -math.inf
        if gain >= 0.0 or (settled and gain > -_ROUNDING_NOISE):
            here = trial
            for i in range(PARAMETERS):
                theta[i] = work[_TRIAL, i]
        lost_in_noise = gain <= 0.0 and (expected < _ROUNDING_NOISE or length < 1e-12)
        if lost_in_noise or (expected < (tolerance if is_newton else 0.01 * tolerance) and gain > -math.inf):
            ending = AT_MAXIMUM if settled else AT_LIMIT
            break
        if gain < 0.25 * expected and (gain < 0.0 or expected > _ROUNDING_NOISE):
            radius = 0.3 * length
        elif gain > 0.6 * expected:
            radius = min(max(radius, 3.0 * length), 4.0)
    for i in range(PARAMETERS):
        low, high = box[0, i] + _AT_BOUND * abs(box[0, i]), box[1, i] - _AT_BOUND * abs(box[1, i])
        if ending == AT_MAXIMUM and low < high and not low < theta[i] < high:
            ending = AT_LIMIT
        for j in range(PARAMETERS):
            information[i, j] = -here.hessian[i][j]
    return here.value + last_gain, ending


@kernel()
def refit_rows(
    likelihood: int,
    hazard: int,
    like: Points,
    rows: Floats,
    marks: Floats,
    starts: Floats,
    box: Floats,
    hazards: Floats,
) -> None:
    """Fit each row from the first start that is possible, and give its hazards at its own values and at `marks`."""
    count, steps = rows.shape[1], intp(_REFIT_STEPS)  # For a bare constant, Numba would compile `maximise` again.
    theta, information = np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS))
    for row in range(len(rows)):
        values, out = rows[row], hazards[row]
        smallest = largest = values[0]
        for i in range(count):
            out[i] = values[i]
            if not smallest <= values[i] <= largest:
                smallest, largest = min(smallest, values[i]), max(largest, values[i])
        for i in range(len(marks)):
            out[count + i] = marks[i]
        _, weights, thresholds, counts, total, upper, _, _, spread, offset = like
        points = Points(values, weights, thresholds, counts, total, upper, smallest, largest, spread, offset)
        ending = IMPOSSIBLE
        for start in range(len(starts) if smallest < largest else 0):
            for i in range(PARAMETERS):
                theta[i] = starts[start, i]
            _, ending = maximise(likelihood, points, theta, box, _REFIT_TOLERANCE, steps, information)
            if ending != IMPOSSIBLE:
                break
        if ending == IMPOSSIBLE:
            out[:] = math.nan
        else:
            call_hazard(hazard, theta, points, out)
