"""A capital run's `formula`: the regulators' capital beside the model's."""

from typing import Self

from pydantic import model_validator

from oprisk.diagnostics import ModelWarning, from_part
from service.database import Database
from service.formulas.basel2 import BasicIndicatorRequest, BasicIndicatorResult, StandardisedRequest, StandardisedResult
from service.formulas.basel3 import Basel3Inputs
from service.formulas.basel3_result import Basel3Result
from service.schemas.base import DatasetReference, Figure, Result, Schema, example

REGULATORY_LEVEL = 0.999
FormulaAnswers = dict[str, BasicIndicatorResult | StandardisedResult | Basel3Result]


class FormulaCapital(Result):
    """One formula against the model."""

    formula: str
    """`basic_indicator`, `standardised` or `basel3`."""
    rule: str
    """The rule that was applied."""
    capital: Figure
    """The capital by this formula."""
    model_ratio: Figure
    """The model's capital divided by it; null where it is zero."""


class FormulaComparison(Result):
    """The model's capital beside the formulas'."""

    level: float
    """0.999, at which the rules compare them."""
    model_capital: Figure
    """The total's `capital` at that level."""
    formulas: list[FormulaCapital]
    """One for each formula given."""
    floor: float | None
    """75% of the Basel II standardised capital; null without `standardised`."""
    floored_capital: Figure
    """The larger of the model's capital and the floor."""
    basic_indicator: BasicIndicatorResult | None
    """As its own route gives it."""
    standardised: StandardisedResult | None
    """As its own route gives it."""
    basel3: Basel3Result | None
    """As its own route gives it."""


class FormulaInputs(Schema):
    """The inputs of one or more formulas, as their own routes take them, in the run's currency."""

    model_config = example({"basel3": {"business_indicator": 2e9, "year": 2024}})

    basic_indicator: BasicIndicatorRequest | None = None
    """For Basel II's basic indicator approach."""
    standardised: StandardisedRequest | None = None
    """For Basel II's standardised approach, which also gives the floor."""
    basel3: Basel3Inputs | None = None
    """For Basel III. With a `year` and no `dataset`, it reads the run's own."""

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if not (self.basic_indicator or self.standardised or self.basel3):
            raise ValueError("Give the inputs of `basic_indicator`, `standardised` or `basel3`.")
        return self

    def answers(self, database: Database, run: DatasetReference) -> FormulaAnswers:
        """Compute each formula. Call it before fitting the model, so that bad inputs are refused at once."""
        answers: FormulaAnswers = {}
        if self.basic_indicator:
            answers["basic_indicator"] = self.basic_indicator.answer(database)
        if self.standardised:
            answers["standardised"] = self.standardised.answer(database)
        if self.basel3:
            answers["basel3"] = self.basel3.answer_for(database, self.basel3 if self.basel3.dataset else run)
        return answers


def compare_with_model(answers: FormulaAnswers, model_capital: float) -> tuple[FormulaComparison, list[ModelWarning]]:
    standardised = answers.get("standardised")
    floor = standardised.model_floor if isinstance(standardised, StandardisedResult) else None
    warnings: list[ModelWarning] = []
    formulas = []
    for name, answer in answers.items():
        warnings += from_part(name, (ModelWarning(warning.code, warning.message) for warning in answer.warnings))
        ratio = model_capital / answer.capital if answer.capital else None
        formulas.append(FormulaCapital(formula=name, rule=answer.rule, capital=answer.capital, model_ratio=ratio))
    if floor is not None and model_capital < floor:
        message = (
            f"The model's capital, {model_capital:,.0f}, is below the Basel II floor of {floor:,.0f}, which is 75% of "
            "the standardised figure. Where that floor applies, it is the capital."
        )
        warnings.append(ModelWarning("below_floor", message))
    comparison = {
        "level": REGULATORY_LEVEL,
        "model_capital": model_capital,
        "formulas": formulas,
        "floor": floor,
        "floored_capital": None if floor is None else max(floor, model_capital),
        **dict.fromkeys(FormulaInputs.model_fields),
        **answers,
    }
    return FormulaComparison.model_validate(comparison), warnings
