"""Models as the API takes them and gives them back."""

import json

import pytest
from pydantic import TypeAdapter

from oprisk.frequency import FREQUENCIES
from oprisk.severity import Empirical, Piece, Spliced
from service.schemas.distributions import FrequencyModel, SeverityModel
from tests.oprisk.severity.examples import CUT, PLAIN

POISSON = {"family": "poisson", "mean": 2}
LOGNORMAL = {"family": "lognormal", "mu": 1, "sigma": 2}


def spliced(*severities, weight=1, **bounds):
    return {"family": "spliced", "pieces": [{"weight": weight, "severity": each} for each in severities], **bounds}


def nested(depth):
    return spliced(nested(depth - 1)) if depth else LOGNORMAL


def test_a_model_is_written_in_the_form_that_builds_it():
    inner = Spliced((Piece(2, CUT[0]), Piece(1, Empirical([3, 1]))))
    severities = [*PLAIN, *CUT, Spliced((Piece(1, inner), Piece(3, PLAIN[0])))]
    frequencies = [family(*family.example, periods_per_year=12) for family in FREQUENCIES.values()]
    for adapter, models in ((TypeAdapter(SeverityModel), severities), (TypeAdapter(FrequencyModel), frequencies)):
        for model in models:
            written = adapter.dump_json(adapter.validate_python(model))
            assert json.loads(written) == model.to_dict()
            assert adapter.validate_json(written).build() == model


def test_a_piece_of_no_weight_is_no_part_of_the_model():
    stated = spliced(LOGNORMAL, {"family": "pareto", "alpha": 0.5, "minimum": 1})
    stated["pieces"][1]["weight"] = 0
    assert TypeAdapter(SeverityModel).validate_python(stated).build().mean == pytest.approx(20.0855369)


@pytest.mark.parametrize(
    ("field", "stated", "pointer", "words"),
    [
        ("severity", LOGNORMAL | {"sigma": -2}, "/severity/sigma", "greater than 0"),
        ("severity", LOGNORMAL | {"sigma": True}, "/severity/sigma", "true or false"),
        ("severity", LOGNORMAL | {"scale": 1}, "/severity/scale", ""),
        ("severity", {"family": "lognormal", "mu": 1}, "/severity/sigma", ""),
        ("severity", {"family": "normal"}, "/severity/family", "lognormal, loggamma"),
        ("severity", {"family": "cauchy"}, "/severity/family", "no family 'cauchy'"),
        ("frequency", {"family": "Poisson"}, "/frequency/family", "no family 'Poisson'"),
        ("severity", {"family": ["gpd"]}, "/severity/family", "lognormal, loggamma"),
        ("severity", {"mu": 1}, "/severity", "Give a `family`"),
        ("severity", "lognormal", "/severity", ""),
        ("severity", LOGNORMAL | {"lower": 9, "upper": 3}, "/severity", "`upper` (3) must be above `lower` (9)"),
        ("severity", {"family": "beta", "a": 1, "b": 1, "scale": 5, "lower": 5}, "/severity", "no losses left"),
        ("severity", {"family": "empirical", "values": [1, -1]}, "/severity/values/1", "0"),
        ("severity", {"family": "empirical", "values": [1, 2], "lower": 3}, "/severity", "no losses left"),
        (
            "severity",
            spliced(LOGNORMAL, spliced(LOGNORMAL | {"sigma": 0})),
            "/severity/pieces/1/severity/pieces/0/severity/sigma",
            "greater than 0",
        ),
        ("severity", spliced(LOGNORMAL | {"lower": 9, "upper": 3}), "/severity/pieces/0/severity", "`upper`"),
        ("severity", spliced(LOGNORMAL | {"upper": 3}, lower=4), "/severity", "no losses left"),
        ("severity", spliced(LOGNORMAL, weight=0), "/severity", "`weight`"),
        ("severity", nested(9), "/severity", "nested"),
        ("severity", spliced(*[spliced(*[LOGNORMAL] * 21)] * 21), "/severity", "over 400"),
        ("frequency", {"family": "binomial", "trials": 2.5, "probability": 0.1}, "/frequency/trials", "integer"),
        ("frequency", POISSON | {"mean": 1e300}, "/frequency", "losses a year"),
        ("frequency", POISSON | {"periods_per_year": 0}, "/frequency/periods_per_year", "greater than 0"),
    ],
)
def test_a_bad_model_is_refused_at_submission_naming_the_field(client, field, stated, pointer, words):
    answer = client.post("/v1/aggregations", json={"frequency": POISSON, "severity": LOGNORMAL, field: stated})
    assert answer.status_code == 422
    (error,) = answer.json()["errors"]
    assert error["pointer"].lstrip("#") == pointer
    assert words in error["detail"]
