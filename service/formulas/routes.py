"""One route for each formula."""

from inspect import getdoc
from typing import Any, get_type_hints

from fastapi import Response

from service.formulas.base import Formula
from service.formulas.basel2 import BasicIndicatorRequest, CapitalRatioRequest, StandardisedRequest
from service.formulas.basel3 import Basel3Request
from service.formulas.experts import CredibilityRequest, ScenarioRequest
from service.formulas.indicators import MeasurementRequest, ScorecardRequest
from service.formulas.single_loss import PremiumRequest, SeverityRequest
from service.formulas.solvency2 import Solvency2Request
from service.schemas.base import DatasetReference
from service.web.action import Answer, CalculateAction
from service.web.routing import api_router

_FORMULAS: dict[str, tuple[str, type[Formula]]] = {
    "basic-indicator": ("Basel II: basic indicator", BasicIndicatorRequest),
    "standardised": ("Basel II: standardised, or its alternative", StandardisedRequest),
    "basel3": ("Basel III: standardised", Basel3Request),
    "solvency2": ("Solvency II: the operational charge", Solvency2Request),
    "internal-measurement": ("Internal measurement", MeasurementRequest),
    "scorecard": ("Scorecard", ScorecardRequest),
    "capital-ratio": ("The capital ratio", CapitalRatioRequest),
    "credibility": ("Blend external, internal and expert views", CredibilityRequest),
    "scenario": ("A model from experts' figures", ScenarioRequest),
    "premium": ("An insurance premium", PremiumRequest),
    "severity": ("The figures of a severity", SeverityRequest),
}

router = api_router("formulas")


def _add_route(name: str, summary: str, formula: type[Formula]) -> None:
    def answer(request: Any, action: CalculateAction) -> Response:
        dataset = request.dataset if isinstance(request, DatasetReference) else None
        if dataset is not None:
            action.caller.require_dataset(dataset)
        # Worked out before the transaction, which on SQLite holds up every other writer.
        found = Answer(request.answer(action.database))
        return action.perform(lambda _connection: found, dataset=dataset)

    answer.__annotations__["request"] = formula
    router.post(
        f"/v1/formulas/{name}",
        name=f"formula_{name.replace('-', '_')}",
        summary=summary,
        description=getdoc(formula.answer),
        response_model=get_type_hints(formula.answer)["return"],
    )(answer)


for _name, (_summary, _formula) in _FORMULAS.items():
    _add_route(_name, _summary, _formula)
