"""The result shown in the API's documentation: one stated cell."""

from typing import Any

_MEASURE: dict[str, Any] = {
    "level": 0.999,
    "var": 5853.06,
    "var_low": 5853.0,
    "var_high": 5853.12,
    "expected_shortfall": 9470.71,
    "unexpected_loss": 5114.15,
    "capital": 5853.06,
    **dict.fromkeys(("net_var", "net_expected_shortfall", "var_without_external", "share_of_assets")),
    **dict.fromkeys(("interval_low", "interval_high", "interval_level")),
}
_MODEL = {"frequency": {"family": "poisson", "mean": 100}, "severity": {"family": "lognormal", "mu": 0, "sigma": 2}}
_FIGURES = {"loss_count": 0, "mean": 738.91, "curve": [{"probability": 0.001, "amount": 5853.06}]}

EXAMPLE: dict[str, Any] = {
    "currency": None,
    "total": {
        "method": "sum",
        **_FIGURES,
        "measures": [{**_MEASURE, "sum_of_cells": 5853.06, "diversification": 0, "diversification_share": 0}],
    },
    "cells": [
        {
            "name": "fraud",
            "source": "stated",
            "description": "lognormal",
            "method": "fft",
            **_MODEL,
            **_FIGURES,
            "measures": [{**_MEASURE, "allocated": 5853.06}],
            **dict.fromkeys(("business_line", "event_type", "unit", "pool", "reason", "credibility")),
            **dict.fromkeys(("threshold", "truncation", "share_below_threshold")),
            "parts": [],
            "candidates": [],
            "warnings": [],
        }
    ],
    "left_out": {},
    "external": None,
    "sensitivities": [],
    "inputs": {
        **dict.fromkeys(("dataset", "revision", "external_digest", "observed_from", "observed_to")),
        "digest": "9f2c…",
        "seed": 2012,
        "version": "0.1.0",
        "settings": {"levels": [0.999], "cells": [{"name": "fraud", **_MODEL}]},
    },
    "warnings": [],
}
