"""The internal measurement and scorecard approaches."""

import math
from typing import Annotated, Any

from pydantic import Field

from oprisk.formulas.indicators import internal_measurement, scorecard
from service.database import Database
from service.formulas.base import Formula, FormulaResult, Size
from service.losses.fields import BusinessLine, EventType
from service.schemas.base import Name, Result, Schema, example
from service.settings import within_limit

_MEASUREMENT_RULE = "Internal measurement approach (Karam and Planchet, 2.3.2)"
_SCORECARD_RULE = "Scorecard approach (Karam and Planchet, 2.3.3)"
_UNLABELLED = dict.fromkeys(("name", "business_line", "event_type"))


class ExposedCell(Schema):
    name: Name | None = None
    """Given back with the cell's figures."""
    business_line: BusinessLine | None = None
    """A Basel name or code, given back likewise."""
    event_type: EventType | None = None
    """A Basel name or code, given back likewise."""
    exposure: Size
    """The exposure indicator, EI."""

    def labelled(self, figures: object) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _UNLABELLED} | vars(figures)


class CellCapital(Result):
    name: str | None
    """As sent."""
    business_line: str | None
    """Its Basel name."""
    event_type: str | None
    """Its Basel name."""
    capital: float
    """The cell's charge."""


class MeasurementCell(ExposedCell):
    """One business line and event type."""

    event_probability: float = Field(ge=0, le=1)
    """PE."""
    loss_given_event: Size
    """LGE, for one unit of exposure."""
    gamma: Size
    """The supervisor's factor from expected loss to capital."""
    risk_profile_index: Size = 1
    """Above 1 for a tail heavier than the industry's."""


class MeasuredCellResult(CellCapital):
    """One cell's figures."""

    expected_loss: float
    """EI · PE · LGE."""
    scaling_factor: float
    """`gamma` times `risk_profile_index`."""


class MeasurementResult(FormulaResult):
    """Capital by the internal measurement approach."""

    model_config = example(
        {
            "rule": _MEASUREMENT_RULE,
            "cells": [{**_UNLABELLED, "expected_loss": 8000, "scaling_factor": 5, "capital": 40000}],
            "expected_loss": 8000,
            "capital": 40000,
            "warnings": [],
        }
    )

    cells: list[MeasuredCellResult]
    """In the order sent."""
    expected_loss: float
    """The sum over the cells."""
    capital: float
    """The sum over the cells."""


class MeasurementRequest(Formula):
    """The parts of each cell's expected loss, and its factors."""

    model_config = example(
        {"cells": [{"exposure": 1e6, "event_probability": 0.02, "loss_given_event": 0.4, "gamma": 5}]}
    )

    cells: Annotated[list[MeasurementCell], Field(min_length=1), within_limit("max_cells")]
    """One or more."""

    def answer(self, database: Database) -> MeasurementResult:
        """Each cell's expected loss times the supervisor's factor and the bank's risk profile index, and their sum."""
        cells = [cell.labelled(internal_measurement(**cell.model_dump(exclude={*_UNLABELLED}))) for cell in self.cells]
        totals = {name: math.fsum(cell[name] for cell in cells) for name in ("expected_loss", "capital")}
        return MeasurementResult.model_validate({"rule": _MEASUREMENT_RULE, "cells": cells, "warnings": [], **totals})


class Question(Schema):
    """One answer of the questionnaire."""

    weight: Size = 1
    """In proportion to the others'."""
    score: Size
    """Higher is riskier."""


class ScorecardCell(ExposedCell):
    """One business line and event type."""

    scale: Size
    """The factor ω."""
    questions: list[Question] = Field(min_length=1, max_length=1000)
    """One or more."""

    def scored(self) -> dict[str, Any]:
        weights, scores = [each.weight for each in self.questions], [each.score for each in self.questions]
        return self.labelled(scorecard(self.exposure, self.scale, weights, scores))


class ScoredCellResult(CellCapital):
    """One cell's figures."""

    risk_score: float
    """The weighted mean of its scores."""


class ScorecardResult(FormulaResult):
    """Capital by the scorecard approach."""

    model_config = example(
        {
            "rule": _SCORECARD_RULE,
            "cells": [{**_UNLABELLED, "risk_score": 2, "capital": 2e4}],
            "capital": 2e4,
            "warnings": [],
        }
    )

    cells: list[ScoredCellResult]
    """In the order sent."""
    capital: float
    """The sum over the cells."""


class ScorecardRequest(Formula):
    """Each cell's exposure and questionnaire."""

    model_config = example({"cells": [{"exposure": 1e6, "scale": 0.01, "questions": [{"weight": 3, "score": 2}]}]})

    cells: Annotated[list[ScorecardCell], Field(min_length=1), within_limit("max_cells")]
    """One or more."""

    def answer(self, database: Database) -> ScorecardResult:
        """Each cell's exposure times its scale and its weighted mean score, and their sum."""
        cells = [cell.scored() for cell in self.cells]
        capital = math.fsum(cell["capital"] for cell in cells)
        return ScorecardResult.model_validate(
            {"rule": _SCORECARD_RULE, "cells": cells, "capital": capital, "warnings": []}
        )
