"""Exact amounts drawn for censored and rounded losses, so that a fit to them can be tested like any other."""

from contextlib import suppress

import numpy as np

from oprisk.diagnostics import ModelError
from oprisk.fitting.fit import SeverityFit
from oprisk.fitting.sample import LARGEST_AMOUNT, Sample
from oprisk.runtime.streams import stream


def imputed(fit: SeverityFit, sample: Sample, seed: int) -> Sample:
    """The sample with each loss drawn from the fit within its interval.

    The parameters are first drawn from their own error (Rubin's proper imputation). If the family is right, the result
    is then distributed as an exact sample from it; without that draw it would fit too well.
    """
    generator = stream(seed, "imputation", fit.family)
    lows, highs = sample.intervals
    rows = np.flatnonzero(lows < highs)
    rows = rows[np.lexsort((sample.thresholds[rows], sample.amounts[rows]))]
    lows, highs, severity = lows[rows], highs[rows], fit.severity
    if fit.covariance is not None:
        with suppress(ModelError, np.linalg.LinAlgError):  # The draw may leave the family, or rule out a loss.
            shift = np.linalg.cholesky(fit.covariance) @ generator.standard_normal(len(fit.parameters))
            drawn = fit.severity_at(fit.parameters + shift)
            severity = drawn if drawn.support[1] > sample.largest else severity
    at_lows, at_highs = severity.log_survival(lows), severity.log_survival(highs)
    levels = at_lows + np.log1p(generator.random(len(rows)) * np.expm1(at_highs - at_lows))
    amounts = sample.amounts.copy()
    amounts[rows] = severity.inverse_log_survival(levels).clip(lows, np.minimum(highs, LARGEST_AMOUNT))
    return sample.with_amounts(amounts)
