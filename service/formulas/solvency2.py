"""Solvency II's charge for operational risk."""

from dataclasses import asdict
from typing import Self

from pydantic import model_validator

from oprisk.formulas.solvency2 import Calibration, Volumes, basic_scr_of, operational_charge
from service.database import Database
from service.formulas.base import Formula, FormulaResult, Signed, Size
from service.schemas.base import Schema, example


class Solvency2Result(FormulaResult):
    """The standard formula's charge for operational risk."""

    model_config = example(asdict(operational_charge(Volumes(0, 0, 0, 0, 500, 400, 0, 0, 900, 0), 160, "in_force")))

    growth_factor: float
    """Premiums beyond this multiple of the year before are charged twice."""
    basic_scr: float
    """As stated, or from the modules."""
    life_premium_charge: float
    """4% of life premiums other than unit-linked."""
    non_life_premium_charge: float
    """3% of non-life premiums."""
    life_growth_charge: float
    """4% of those life premiums' growth beyond the factor."""
    non_life_growth_charge: float
    """3% of non-life premiums' growth beyond the factor."""
    premium_charge: float
    """The sum of these four."""
    life_provision_charge: float
    """0.45% of life provisions other than unit-linked, if positive."""
    non_life_provision_charge: float
    """3% of non-life provisions, if positive."""
    provision_charge: float
    """The sum of these two."""
    basic_charge: float
    """The larger of the premium and provision charges."""
    cap: float
    """30% of the basic SCR."""
    unit_linked_charge: float
    """25% of unit-linked expenses."""
    capital: float
    """The smaller of `basic_charge` and `cap`, plus `unit_linked_charge`."""


class Modules(Schema):
    """The capital required by each risk module."""

    market: Size = 0
    """Market risk."""
    default: Size = 0
    """Counterparty default."""
    life: Size = 0
    """Life underwriting."""
    health: Size = 0
    """Health underwriting."""
    non_life: Size = 0
    """Non-life underwriting."""
    intangibles: Size = 0
    """The charge for intangible assets, which is added undiversified."""


class Solvency2Request(Formula):
    """An insurer's volumes, gross of reinsurance, and its basic SCR. A volume left out is zero."""

    model_config = example(
        {"earned_non_life": 500, "prior_earned_non_life": 400, "provisions_non_life": 900, "basic_scr": 160}
    )

    earned_life: Size = 0
    """Life premiums of the last twelve months, unit-linked ones included."""
    prior_earned_life: Size = 0
    """The same for the twelve months before."""
    earned_unit_linked: Size = 0
    """The part of `earned_life` where policyholders bear the investment risk."""
    prior_earned_unit_linked: Size = 0
    """The same for the twelve months before."""
    earned_non_life: Size = 0
    """Non-life premiums of the last twelve months."""
    prior_earned_non_life: Size = 0
    """The same for the twelve months before."""
    provisions_life: Signed = 0
    """Life technical provisions without the risk margin, unit-linked ones included."""
    provisions_unit_linked: Signed = 0
    """The unit-linked part of them."""
    provisions_non_life: Signed = 0
    """Non-life technical provisions without the risk margin."""
    unit_linked_expenses: Size = 0
    """Of the last twelve months."""
    basic_scr: Size | None = None
    """The basic solvency capital requirement."""
    modules: Modules | None = None
    """In place of `basic_scr`."""
    calibration: Calibration = "in_force"
    """The growth factor is 1.2 as in force, and 1.1 in `qis5`."""

    @model_validator(mode="after")
    def _has_one_basic_scr(self) -> Self:
        if (self.basic_scr is None) == (self.modules is None):
            raise ValueError("Give either `basic_scr` or its `modules`.")
        return self

    def answer(self, database: Database) -> Solvency2Result:
        """The larger of the charges on premiums and on provisions, up to 30% of the basic SCR."""
        volumes = Volumes(**self.model_dump(exclude={"basic_scr", "modules", "calibration"}))
        basic_scr = basic_scr_of(dict(self.modules)) if self.modules else self.basic_scr or 0
        return Solvency2Result.model_validate(operational_charge(volumes, basic_scr, self.calibration))
