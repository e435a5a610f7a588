"""Solvency II's standard charge for operational risk (Karam and Planchet, 2.4.1, with the growth factor in force)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from oprisk.diagnostics import ModelError, ModelWarning

Calibration = Literal["in_force", "qis5"]

_CALIBRATIONS: dict[Calibration, tuple[float, str]] = {
    "in_force": (1.2, "Solvency II standard formula, as in force"),
    "qis5": (1.1, "Solvency II standard formula, as in QIS5"),
}
_MODULES = ("market", "default", "life", "health", "non_life")
_CORRELATION = np.array(
    [
        [1.00, 0.25, 0.25, 0.25, 0.25],
        [0.25, 1.00, 0.25, 0.25, 0.50],
        [0.25, 0.25, 1.00, 0.25, 0.00],
        [0.25, 0.25, 0.25, 1.00, 0.00],
        [0.25, 0.50, 0.00, 0.00, 1.00],
    ]
)


@dataclass(frozen=True)
class Volumes:
    """Premiums and technical provisions, gross of reinsurance. The life figures include the unit-linked ones."""

    earned_life: float
    prior_earned_life: float
    earned_unit_linked: float
    prior_earned_unit_linked: float
    earned_non_life: float
    prior_earned_non_life: float
    provisions_life: float
    provisions_unit_linked: float
    provisions_non_life: float
    unit_linked_expenses: float

    def __post_init__(self) -> None:
        for earned in ("earned", "prior_earned"):
            if getattr(self, f"{earned}_unit_linked") > getattr(self, f"{earned}_life"):
                raise ModelError(f"{earned}_unit_linked is above {earned}_life. Include it in {earned}_life.")


@dataclass(frozen=True)
class Solvency2:
    rule: str
    growth_factor: float
    basic_scr: float
    life_premium_charge: float
    non_life_premium_charge: float
    life_growth_charge: float
    non_life_growth_charge: float
    premium_charge: float
    life_provision_charge: float
    non_life_provision_charge: float
    provision_charge: float
    basic_charge: float
    cap: float
    unit_linked_charge: float
    capital: float
    warnings: tuple[ModelWarning, ...] = ()


def basic_scr_of(modules: Mapping[str, float]) -> float:
    """√(Σ corr · SCR · SCR) over the five risk modules, plus the charge for intangibles."""
    charges = np.array([modules[name] for name in _MODULES])
    return math.sqrt(charges @ _CORRELATION @ charges) + modules["intangibles"]


def operational_charge(volumes: Volumes, basic_scr: float, calibration: Calibration) -> Solvency2:
    """min(30% of the basic SCR, the larger of the premium and provision charges) + 25% of unit-linked expenses."""
    growth, rule = _CALIBRATIONS[calibration]
    life = volumes.earned_life - volumes.earned_unit_linked
    prior_life = volumes.prior_earned_life - volumes.prior_earned_unit_linked
    premiums = {
        "life_premium_charge": 0.04 * life,
        "non_life_premium_charge": 0.03 * volumes.earned_non_life,
        "life_growth_charge": 0.04 * max(life - growth * prior_life, 0.0),
        "non_life_growth_charge": 0.03 * max(volumes.earned_non_life - growth * volumes.prior_earned_non_life, 0.0),
    }
    provisions = {
        "life_provision_charge": 0.0045 * max(volumes.provisions_life - volumes.provisions_unit_linked, 0.0),
        "non_life_provision_charge": 0.03 * max(volumes.provisions_non_life, 0.0),
    }
    premium_charge, provision_charge = sum(premiums.values()), sum(provisions.values())
    basic_charge, cap = max(premium_charge, provision_charge), 0.3 * basic_scr
    unit_linked_charge = 0.25 * volumes.unit_linked_expenses
    return Solvency2(
        rule,
        growth,
        basic_scr,
        **premiums,
        premium_charge=premium_charge,
        **provisions,
        provision_charge=provision_charge,
        basic_charge=basic_charge,
        cap=cap,
        unit_linked_charge=unit_linked_charge,
        capital=min(cap, basic_charge) + unit_linked_charge,
        warnings=tuple(_warnings(volumes)),
    )


def _warnings(volumes: Volumes) -> Iterator[ModelWarning]:
    for earned in ("earned_life", "earned_non_life"):
        if getattr(volumes, earned) and not getattr(volumes, f"prior_{earned}"):
            yield ModelWarning(
                "no_prior_premiums",
                f"prior_{earned} is zero or left out, so all of {earned} counts as growth and is charged twice. "
                "Unless the business is new, give the premiums of the year before.",
            )
