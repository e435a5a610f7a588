import numpy as np
import pytest

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from tests.support.banks import PATH, PERIOD, lognormal_above, pareto
from tests.support.register import Register, loss
from tests.support.reports import AWKWARD_NAMES, LOGNORMAL, capital_run, stated_cell, succeeded

QUICK = {"replicates": 9}


def spread_losses(amounts, **labels):
    """Each label cycles through its values."""
    for place, amount in enumerate(amounts):
        chosen = {name: values[place % len(values)] for name, values in labels.items()}
        yield loss(f"L{place}", f"{amount:.2f}", str(np.datetime64("2015-01-01") + place * 2258 % 3653), **chosen)


@pytest.fixture(scope="package")
def register(client):
    """Made up: 56 Basel cells, and units with awkward names."""
    register = Register(client).create(collection_threshold=1000, **PERIOD)
    labels = {"business_line": BUSINESS_LINES.names[:8], "event_type": EVENT_TYPES.names[:7], "unit": AWKWARD_NAMES}
    register.post(*spread_losses(lognormal_above(1000, 700), **labels), loss("small", "5"))
    return register


@pytest.fixture(scope="package")
def jobs(client, register):
    """A job of every kind, and capital runs of every shape."""
    heavy = Register(client).create(currency="XXX", **PERIOD)
    heavy.post(*spread_losses(pareto(90, 2.5)))
    heaped = Register(client).create(collection_threshold=0, **PERIOD)
    kinds = ["external_fraud"] * 59 + ["internal_fraud"]
    heaped.post(*spread_losses([*[25.0] * 240, *lognormal_above(1000, 180)], event_type=kinds))
    peers = Register(client).create(kind="external", collection_threshold=1e5, **PERIOD)
    peers.post(*spread_losses(pareto(80, 0.6, 1e5), unit=["a", "b"]))
    external = {"dataset": peers.name, "above": 2e5, "size": 1, "sizes": {"a": 1, "b": 2}, "families": ["pareto"]}
    data = {"dataset": register.name}
    awkward = {
        **LOGNORMAL,
        "group_by": ["unit"],
        "levels": [0.9985, 0.999],
        "dependence": {"family": "student_t", "correlation": np.eye(len(AWKWARD_NAMES) + 1).tolist()},
        "simulated_years": 5000,
        "scenarios": [
            {
                "name": f"{AWKWARD_NAMES[0]}!",
                "losses_per_year": 2,
                "points": [{"once_in_years": 10, "amount": 5e6}, {"once_in_years": 100, "amount": 5e7}],
            }
        ],
        "insurance": {"cells": [AWKWARD_NAMES[1]], "deductible": 1e5},
        "formula": {
            "standardised": {"gross_income": {"retail_banking": [8e9, 9e9, 1e10]}},
            "basel3": {"business_indicator": 2e9, "year": 2024},
        },
        "sensitivities": {"kinds": ["largest_removed"]},
        "metadata": dict(zip(AWKWARD_NAMES, AWKWARD_NAMES, strict=True)),
    }
    model = {name: value for name, value in stated_cell("").items() if name != "name"}
    made = {
        "plain": capital_run(client, register, group_by=[], external=external),
        "56 cells": capital_run(client, register, **LOGNORMAL, group_by=["business_line", "event_type"]),
        "awkward": capital_run(client, register, **awkward),
        "no mean": capital_run(client, heavy, model={"families": ["gpd"]}),
        "smooth": capital_run(client, heaped, capital_basis="predictive", insurance={"deductible": 1e5, "limit": 1e5}),
        "preset": capital_run(client, heavy, model={"preset": "fontnouvelle"}, date_from="2017-01-01"),
        "backtest": succeeded(
            client, "/v1/backtests", {**data, **LOGNORMAL, "group_by": ["unit"], "minimum_years": 8, "levels": [0.6]}
        ),
        "stated": succeeded(client, PATH, {"cells": [stated_cell("tiny", 1e-9), stated_cell("vast", 1e30, 2)]}),
        "aggregation": succeeded(
            client, "/v1/aggregations", {**model, "compare_methods": True, "simulated_years": 999}
        ),
        "severity": succeeded(
            client,
            "/v1/severity-fits",
            {"data": data, "families": ["gpd", "gamma"], "splice": {"breaks": [5e4]}, **QUICK},
        ),
        "frequency": succeeded(client, "/v1/frequency-fits", {"data": data, "compare_periods": True, **QUICK}),
        "tail": succeeded(client, "/v1/tail-analyses", {"data": data, **QUICK, "scan_replicates": 0}),
        "maxima": succeeded(client, "/v1/block-maxima", {"data": data, "block": "quarter"}),
    }
    register.post(loss(AWKWARD_NAMES[0], "4000000", unit=AWKWARD_NAMES[2]))
    runs = {"before": made["plain"]["id"], "after": capital_run(client, register, group_by=["unit"], **LOGNORMAL)["id"]}
    return made | {"comparison": succeeded(client, "/v1/comparisons", runs)}
