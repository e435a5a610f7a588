"""Made-up banks for the capital tests."""

from datetime import date

import numpy as np

from oprisk.capital import CapitalSettings, CellModel, run_capital
from oprisk.data.events import LossEvents
from tests.support.register import Register

PATH = "/v1/capital-runs"
PERIOD = {"observed_from": "2015-01-01", "observed_to": "2024-12-31"}


def lognormal_above(threshold, count, mu=9.0, sigma=1.8, seed=1):
    drawn = np.random.default_rng(seed).lognormal(mu, sigma, 40 * count)
    return drawn[drawn >= threshold][:count]


def pareto(count, xi, minimum=1000.0, seed=1):
    return minimum * np.random.default_rng(seed).random(count) ** -xi


def bank(cells, threshold=0.0, units="unassigned"):
    """Ten years of events. `cells` is amounts, or maps an event type or "line/type" to amounts."""
    cells = cells if isinstance(cells, dict) else {"fraud": cells}
    amounts = np.concatenate([np.asarray(each, dtype=float) for each in cells.values()])
    labels = [["unassigned", *name.split("/")][-2:] for name in cells]
    lines, types = np.repeat(np.array(labels, dtype=object), [len(each) for each in cells.values()], axis=0).T
    count = len(amounts)
    return LossEvents(
        ids=np.arange(count).astype(str).astype(object),
        amounts=amounts,
        thresholds=np.broadcast_to(np.asarray(threshold, dtype=float), count).copy(),
        dates=np.datetime64("2015-01-01") + np.arange(count) * 2258 % 3653,
        year_only=np.zeros(count, dtype=bool),
        business_lines=lines,
        event_types=types,
        units=np.broadcast_to(np.asarray(units, dtype=object), count).copy(),
        observed_from=date(2015, 1, 1),
        observed_to=date(2024, 12, 31),
    )


def run(events, external_events=None, **settings):
    return run_capital(events, CapitalSettings(**settings), external_events=external_events)


def fitted_cell(events, **model):
    [cell] = run(events, model=CellModel(**model)).cells
    return cell


def codes(part):
    warnings = part["warnings"] if isinstance(part, dict) else map(vars, part.warnings)
    return {warning["code"] for warning in warnings}


def stored(client, events, **settings):
    """The events as a new dataset of the service."""
    register = Register(client).create(**{"collection_threshold": events.thresholds.min(), **PERIOD, **settings})
    columns = zip(events.ids, events.amounts, events.dates, events.event_types, events.units, strict=True)
    register.post(
        *(
            {"id": name, "gross_amount": f"{amount:.2f}", "accounted_on": str(day), "event_type": kind, "unit": unit}
            for name, amount, day, kind, unit in columns
        )
    )
    return register
