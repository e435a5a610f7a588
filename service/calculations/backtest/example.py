"""The result shown in the API's documentation: one made-up year."""

from typing import Any

from service.calculations.capital_run.example import EXAMPLE as CAPITAL_RUN

_SCORE = {"breaches": 0, "p_value": 1, "quantile_score": 0.0669, "scored_years": 1}

EXAMPLE: dict[str, Any] = {
    "currency": "EUR",
    "years": [
        {
            "year": 2024,
            "date_from": "2019-01-01",
            "date_to": "2023-12-31",
            "observed_loss": 705.2,
            "observed_count": 96,
            "exceedance_probability": 0.39,
            "measures": CAPITAL_RUN["total"]["measures"],
        }
    ],
    "summary": {
        "year_count": 1,
        "levels": [
            {
                "level": 0.999,
                "expected_breaches": 0.001,
                "var": {**_SCORE, "mean_move": None, "largest_move": None},
                "predictive_var": None,
            }
        ],
        "calibration": {"statistic": 0.61, "p_value": 0.78, "mean_probability": 0.39},
        "rejected": False,
        "verdict": "The years do not reject the model. …",
    },
    "cells": [],
    "refused_years": [],
    "left_out": {},
    "inputs": {**CAPITAL_RUN["inputs"], "dataset": "bank", "revision": 2, "settings": {"dataset": "bank"}},
    "warnings": [],
}
