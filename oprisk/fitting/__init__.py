"""Severities fitted to losses by maximum likelihood, and tests of how well they fit."""

from oprisk.fitting.fit import SeverityFit, fit_severity, fit_tail
from oprisk.fitting.goodness_of_fit.bootstrap import assess_fit
from oprisk.fitting.goodness_of_fit.p_values import REJECTION_LEVEL, FitTest, FitTests
from oprisk.fitting.goodness_of_fit.plots import pp_points, qq_points, tail_points
from oprisk.fitting.rounded_sample import with_rounding
from oprisk.fitting.rounding.detection import detect_rounding
from oprisk.fitting.rounding.rules import EXACT, Rounding
from oprisk.fitting.sample import Sample
from oprisk.fitting.selection import FamilyFit, fit_severities
from oprisk.fitting.splice import SpliceFit, fit_splice
from oprisk.severity import FAMILIES

FITTED_FAMILIES = tuple(FAMILIES)

__all__ = [
    "EXACT",
    "FITTED_FAMILIES",
    "REJECTION_LEVEL",
    "FamilyFit",
    "FitTest",
    "FitTests",
    "Rounding",
    "Sample",
    "SeverityFit",
    "SpliceFit",
    "assess_fit",
    "detect_rounding",
    "fit_severities",
    "fit_severity",
    "fit_splice",
    "fit_tail",
    "pp_points",
    "qq_points",
    "tail_points",
    "with_rounding",
]
