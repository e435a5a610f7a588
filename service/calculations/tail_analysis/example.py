"""The tail analysis that the OpenAPI file shows: the Danish fire losses over 10 (McNeil 1997), with lists cut short."""

from typing import Any


def _interval(low: float, high: float | None) -> dict[str, Any]:
    return {"interval_low": low, "interval_high": high}


def _index(xi: float, error: float, low: float, high: float) -> dict[str, Any]:
    place = {"exceedances": 109, "threshold": 10}
    return {"xi": xi, "standard_error": error, **_interval(low, high), "interval_level": 0.95, **place}


_UNTESTED_TAIL: dict[str, Any] = {
    "weight": 0.0503,
    "interval_level": 0.95,
    "sound": True,
    "tests": None,
    "replicates": 0,
    "warnings": [],
}

EXAMPLE: dict[str, Any] = {
    "currency": None,
    "revision": None,
    "count": 2167,
    "threshold": 10,
    "threshold_choice": {"rule": "stated", "reason": "The request stated this threshold."},
    "centile": 0.9497,
    "exceedances": 109,
    "gpd": {
        "xi": 0.497,
        "scale": 6.975,
        "modified_scale": 2.006,
        "severity": {"family": "gpd", "xi": 0.497, "scale": 6.975, "location": 10, "lower": 10},
        "standard_errors": {"xi": 0.136, "scale": 1.113},
        "intervals": {"xi": _interval(0.275, 0.819), "scale": _interval(5.04, 9.46)},
        "log_likelihood": -374.9,
        "aic": 753.8,
        "quantiles": [
            {
                "level": 0.999,
                "amount": 94.34,
                **_interval(63.17, 189.1),
                "interval_level": 0.95,
                "expected_shortfall": 191.5,
                "expected_shortfall_interval": _interval(96.6, 1001),
                "source": "tail",
            }
        ],
        "largest_loss_probability": 0.000134,
        **_UNTESTED_TAIL,
    },
    "pareto": {
        "alpha": 1.614,
        "severity": {"family": "pareto", "alpha": 1.614, "minimum": 10, "lower": 10},
        "standard_errors": {"alpha": 0.155},
        "intervals": {"alpha": _interval(1.33, 1.937)},
        "log_likelihood": -375.3,
        "aic": 752.6,
        "quantiles": [],
        "largest_loss_probability": 0.000256,
        **_UNTESTED_TAIL,
    },
    "lognormal": None,
    "hill": _index(0.619, 0.059, 0.518, 0.754),
    "hkkp": None,
    "dedh": _index(0.551, 0.109, 0.337, 0.765),
    "thin_tail": {"rejected": True, "p_value": 4.4e-9, "dedh_p_value": 4.4e-9, "gpd_p_value": 1.1e-11},
    "largest_loss": {"amount": 263.25, "empirical_probability": 0.000461},
    "sufficiency": [
        {
            "level": 0.999,
            "tail_class": "infinite_variance",
            "exceedances": 109,
            "needed": 100,
            "enough": True,
            "beyond_tables": False,
        }
    ],
    "threshold_scan": [],
    "curves": {name: [] for name in ("tail", "qq", "mean_excess", "stability", "hill", "hkkp", "dedh")},
    "equal_tails": [],
    "scaling": None,
    "warnings": [],
}
