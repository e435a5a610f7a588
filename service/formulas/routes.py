"""One route for each formula."""

from collections.abc import Callable, Mapping
from inspect import getdoc
from typing import Annotated, Any, Literal, get_type_hints

import orjson
from fastapi import APIRouter, Query, Response

from service.formulas.base import Formula, FormulaResult
from service.formulas.basel2 import BasicIndicatorRequest, CapitalRatioRequest, StandardisedRequest
from service.formulas.basel3 import Basel3Request
from service.formulas.experts import CredibilityRequest, ScenarioRequest
from service.formulas.indicators import MeasurementRequest, ScorecardRequest
from service.formulas.single_loss import PremiumRequest, SeverityRequest
from service.formulas.solvency2 import Solvency2Request
from service.schemas.base import DatasetReference
from service.web.action import Action, Answer, CalculateAction
from service.web.downloads import download, file_responses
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

Workbook = Callable[[Any], bytes]
"""Lays out a formula's result."""

_Format = Annotated[Literal["json", "xlsx"], Query(description="`xlsx` gives the disclosure tables as a workbook.")]


def formula_router(workbooks: Mapping[str, Workbook]) -> APIRouter:
    """The formulas named in `workbooks` also take `format=xlsx`."""
    router = api_router("formulas")
    for name, (summary, formula) in _FORMULAS.items():
        result = get_type_hints(formula.answer)["return"]
        endpoint = _endpoint(name, result, workbooks.get(name))
        endpoint.__annotations__["request"] = formula
        router.post(
            f"/v1/formulas/{name}",
            name=f"formula_{name.replace('-', '_')}",
            summary=summary,
            description=getdoc(formula.answer),
            response_model=result,
            responses=file_responses("The result.", "xlsx") if name in workbooks else None,
        )(endpoint)
    return router


def _endpoint(name: str, result: type[FormulaResult], workbook: Workbook | None) -> Callable[..., Response]:
    def answer(request: Any, action: CalculateAction) -> Response:
        return _commit(request, action).response()

    if workbook is None:
        return answer

    def answer_or_file(request: Any, action: CalculateAction, format: _Format = "json") -> Response:
        found = _commit(request, action)
        if format == "json":
            return found.response()
        return download(workbook(result.model_validate(orjson.loads(found.text or ""))), name, format)

    return answer_or_file


def _commit(request: Formula, action: Action) -> Answer:
    dataset = request.dataset if isinstance(request, DatasetReference) else None
    if dataset is not None:
        action.caller.require_dataset(dataset)
    # Worked out before the transaction, which on SQLite holds up every other writer.
    found = Answer(request.answer(action.database))
    return action.commit(lambda _connection: found, dataset=dataset)
