"""A model's parameters, declared once: the same declaration checks a value and describes it in the API."""

import math
from dataclasses import MISSING, dataclass, field, fields
from numbers import Real
from typing import Any

from oprisk.diagnostics.errors import ModelError


@dataclass(frozen=True)
class Parameter:
    """What one number of a model means, and the values that it may take."""

    description: str
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    whole: bool = False

    def checked(self, name: str, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"`{name}` must be a finite number, not {value}.")
        number = float(value)
        if self.whole and not number.is_integer():
            raise ModelError(f"`{name}` must be a whole number, not {number:g}.")
        if self.above is not None and number <= self.above:
            raise ModelError(f"`{name}` must be above {self.above:g}, not {number:g}.")
        if self.at_least is not None and number < self.at_least:
            raise ModelError(f"`{name}` must be at least {self.at_least:g}, not {number:g}.")
        if self.at_most is not None and number > self.at_most:
            raise ModelError(f"`{name}` must be at most {self.at_most:g}, not {number:g}.")
        return int(number) if self.whole else number


def parameter(description: str, default: Any = MISSING, **limits: Any) -> Any:
    """A dataclass field that holds a number within `limits`, which are those of `Parameter`."""
    return field(default=default, metadata={"parameter": Parameter(description, **limits)})


def positive(description: str, default: Any = MISSING, at_most: float | None = None) -> Any:
    return parameter(description, default, above=0.0, at_most=at_most)


def declared_parameters(model: Any) -> list[tuple[str, Parameter, Any]]:
    """The name, declaration and default of each parameter of a model or its class."""
    return [(each.name, each.metadata["parameter"], each.default) for each in fields(model) if each.metadata]


def check_parameters(model: Any) -> None:
    """Refuse a frozen model's bad parameters, and store the good ones as plain Python numbers."""
    for name, declared, _ in declared_parameters(model):
        object.__setattr__(model, name, declared.checked(name, getattr(model, name)))


def parameter_values(model: Any) -> dict[str, Any]:
    return {name: getattr(model, name) for name, _, _ in declared_parameters(model)}


def check_names(family: str, model_class: Any, given: dict[str, Any]) -> None:
    """Refuse parameters that a family lacks, and the want of one that it needs."""
    known = {each.name: each.default for each in fields(model_class)}
    faults = [f"`{name}` is unknown" for name in given if name not in known]
    faults += [f"`{name}` is missing" for name, default in known.items() if default is MISSING and name not in given]
    if faults:
        raise ModelError(f"The {family} family takes {', '.join(known)}: {' and '.join(faults)}.")
