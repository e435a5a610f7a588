"""The law to draw replicates from: the fit itself or, for rounded losses, the law that they had before rounding."""

from oprisk.fitting.fit import SeverityFit
from oprisk.fitting.replicates import Layout, Source
from oprisk.fitting.rounding import Rounding


def source_of(fit: SeverityFit, layout: Layout, rounding: Rounding) -> Source:
    return Source(layout, fit.base, layout.sample.thresholds[layout.firsts], fit.frame.upper, rounding)
