"""The severities that the suite runs over. A newly registered family joins by its `example`."""

import numpy as np

from oprisk.severity import (
    FAMILIES,
    GB2,
    GPD,
    Beta,
    Burr,
    Empirical,
    Exponential,
    Gamma,
    Loggamma,
    Loglogistic,
    Lognormal,
    Pareto,
    Piece,
    Spliced,
    Weibull,
)

PLAIN = [family(*family.example) for family in FAMILIES.values()]
CUT = [severity.between(*bounds) for severity in PLAIN for bounds in ((25e3, None), (None, 3e5), (25e3, 3e5))]

NO_MEAN = [
    Pareto(1, 1e4),
    Pareto(0.4, 1),
    Pareto(0.01, 1),
    GPD(1, 2, 3),
    GPD(2.5, 88),
    Burr(2, 0.5, 10),
    Burr(0.8, 0.5, 10),
    GB2(2, 3, 0.5, 10),
    GB2(0.7, 2, 0.6, 10),
    Loglogistic(1, 5),
    Loglogistic(0.4, 5),
    Loggamma(3, 1),
    Loggamma(0.5, 2, 7),
    Burr(3, 0.003, 1).between(2),
]
CAPPED_WITH_NO_MEAN = [severity.between(None, 1e9) for severity in NO_MEAN]

NEAR_A_LIMIT = [
    GPD(0, 2, 1),
    GPD(1e-12, 2),
    GPD(-1e-12, 2),
    GPD(1 - 1e-9, 2),
    GPD(1 + 1e-9, 2),
    GPD(-0.5, 2, 1),
    GPD(-1, 2),
    GPD(-2, 2),
    GPD(0.2, 1, 1e6),
    Pareto(1 + 1e-9, 3),
    Pareto(1e4, 3),
    Burr(1.001, 1, 3),
    Burr(0.7, 1e7, 1e10),
    Burr(1e4, 2e-4, 10),
    GB2(1.5, 1e7, 1.2, 1e-4),
    GB2(0.6, 2, 1e7, 1e11),
    GB2(0.1, 300, 200, 1),
    GB2(1e4, 1e-4, 3e-4, 10),
    GB2(6.73, 24.69, 0.25, 606.68).between(5000, 38000),
    GB2(0.68, 1.45, 8.8, 13723.58).between(None, 5000),
    Gamma(0.02, 3),
    Gamma(1e4, 3),
    Weibull(0.1, 3),
    Weibull(40, 3),
    Lognormal(0, 8),
    Lognormal(3, 1e-4),
    Loggamma(900, 0.02, 1e-4),
    Loggamma(0.5, 0.3, 10),
    Beta(0.3, 0.6, 7),
    Beta(500, 300, 7),
    Beta(0.8, 1e7, 1e9),
]

CUT_FAR_OUT = [
    Lognormal(-500, 30).between(1e4),
    Lognormal(-2e4, 100).between(1e4),
    Lognormal(0, 0.2).between(1e4),
    Lognormal(0, 0.2).between(1e4, 1.01e4),
    Lognormal(500, 10).between(None, 1e4),
    Lognormal(500, 10).between(10, 1e4),
    Lognormal(5, 2).between(100, 100.001),
    Gamma(1e-12, 1e5).between(1e4),
    Gamma(1e-200, 1e5).between(1e4, 1e6),
    Gamma(2.5, 10).between(1e4),
    Gamma(300, 1e4).between(None, 1e3),
    Weibull(0.02, 1e-140).between(1e4),
    Weibull(2, 100).between(1e4),
    Weibull(200, 1e4).between(None, 100),
    Exponential(1).between(1e4),
    Exponential(1e15).between(1, 100),
    Loglogistic(3, 1e-150).between(1e4),
    Burr(2, 1.5, 1e-150).between(1e4),
    Burr(1.5, 1e-9, 1).between(10, 1e6),
    GB2(2, 3, 1.5, 1e-150).between(1e4),
    GB2(1, 2.5, 2000, 1e4).between(1e4),
    GB2(1, 2000, 2.5, 1e4).between(None, 1e3),
    GB2(1, 1e-9, 3, 1e4).between(1e3),
    Pareto(3, 1e-150).between(1e4),
    GPD(0.3, 1e-150).between(1e4),
    GPD(-0.001, 1).between(600),
    Loggamma(3, 0.01).between(1e4),
    Loggamma(1e-10, 0.4).between(1e4),
    Beta(2, 2000, 1e4).between(5e3),
]

ODD_UNITS = [severity.scaled(unit) for severity in PLAIN for unit in (1e-200, 1e200)]

CONTINUOUS = PLAIN + CUT + NO_MEAN + CAPPED_WITH_NO_MEAN + NEAR_A_LIMIT + CUT_FAR_OUT + ODD_UNITS


def label(severity):
    return "-".join(f"{value:.10g}" if isinstance(value, float) else value for value in severity.to_dict().values())


def splice(*pairs):
    return Spliced(tuple(Piece(weight, severity) for weight, severity in pairs))


VALUES = np.array([7, 0, 3, 3, 12, 40, 3, 7, 9, 25.0])
BODY_AND_TAIL = splice((9, Lognormal(1, 1).between(None, 20)), (1, Pareto(3, 20)))
WITH_A_GAP = splice((1, GPD(0.2, 10, 100)), (3, Empirical(VALUES)))
OVERLAPPING = splice((2, Exponential(5)), (1, Empirical(VALUES)), (1, Lognormal(3, 0.5)))
NESTED = splice((1, BODY_AND_TAIL), (2, WITH_A_GAP), (1, OVERLAPPING))
SPLICES = [BODY_AND_TAIL, WITH_A_GAP, OVERLAPPING, NESTED, NESTED.between(3, 150)]
