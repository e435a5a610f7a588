"""The families on offer. One listed here can be stated in any request, aggregated and simulated."""

from collections.abc import Mapping
from typing import Any

from oprisk.diagnostics import ModelError
from oprisk.diagnostics.parameters import check_names
from oprisk.severity.base import Severity
from oprisk.severity.beta_families import GB2, Beta, Burr, Loglogistic
from oprisk.severity.continuous import Family
from oprisk.severity.empirical import Empirical
from oprisk.severity.gamma_families import Exponential, Gamma, Loggamma, Weibull
from oprisk.severity.lognormal import Lognormal
from oprisk.severity.pareto_families import GPD, Pareto
from oprisk.severity.piecewise_pareto import splice
from oprisk.severity.spliced import Piece, Spliced

_PARAMETRIC = (Exponential, Weibull, Gamma, Loglogistic, Lognormal, Loggamma, Pareto, GPD, Burr, GB2, Beta)
FAMILIES: dict[str, type[Family]] = {family.name: family for family in _PARAMETRIC}


def severity_from_dict(stated: Mapping[str, Any]) -> Severity:
    """The inverse of `Severity.to_dict`."""
    given = dict(stated)
    family, lower, upper = given.pop("family", None), given.pop("lower", None), given.pop("upper", None)
    classes: dict[str, Any] = {**FAMILIES, "empirical": Empirical, "spliced": Spliced}
    if family not in classes:
        raise ModelError(f"There is no severity `family` called {family}. Choose from {', '.join(classes)}.")
    check_names(family, classes[family], given)
    if family == "spliced":
        pieces = [Piece(piece["weight"], severity_from_dict(piece["severity"])) for piece in given["pieces"]]
        return splice(pieces).between(lower, upper)
    severity: Severity = classes[family](**given)
    return severity.between(lower, upper)
