"""Two example datasets: published legal losses, and a made-up bank."""

from dataclasses import dataclass
from datetime import date, timedelta
from importlib import resources

import numpy as np

from oprisk.runtime.streams import DEFAULT_SEED, stream
from oprisk.severity import GPD, Loglogistic, Lognormal, Severity, Weibull

_FIRST_DAY, _LAST_DAY = date(2015, 1, 1), date(2024, 12, 31)
_THRESHOLD = 10_000

# Made up: each event type's collected losses a year, their severity, and the business lines that they fall in.
_MADE_UP_CELLS: dict[str, tuple[float, Severity, tuple[str, ...]]] = {
    "internal_fraud": (9, Lognormal(9.8, 1.9), ("retail_banking", "trading_and_sales", "retail_brokerage")),
    "external_fraud": (110, Lognormal(9.2, 1.3), ("retail_banking", "commercial_banking", "payment_and_settlement")),
    "employment_practices": (24, Weibull(0.7, 40_000), ("retail_banking", "corporate_items")),
    "clients_products": (60, GPD(0.6, 45_000), ("retail_banking", "asset_management", "corporate_finance")),
    "physical_assets": (6, Lognormal(10.0, 1.2), ("retail_banking", "corporate_items")),
    "business_disruption": (14, Lognormal(10.2, 1.3), ("payment_and_settlement", "trading_and_sales")),
    "execution_delivery": (90, Loglogistic(1.8, 22_000), ("trading_and_sales", "agency_services", "retail_banking")),
}


@dataclass(frozen=True)
class Example:
    name: str
    settings: dict[str, str]
    csv: bytes


def legal_losses() -> Example:
    settings = {
        "description": "42 published legal losses: Karam and Planchet (2012), Table 15",
        "currency": "EUR",
        "observed_from": "2004-01-01",
        "observed_to": "2007-12-31",
    }
    return Example("legal", settings, resources.files(__package__).joinpath("legal-losses.csv").read_bytes())


def made_up_bank() -> Example:
    days = (_LAST_DAY - _FIRST_DAY).days + 1
    rows = []
    for event_type, (yearly, severity, lines) in _MADE_UP_CELLS.items():
        generator = stream(DEFAULT_SEED, "demo", event_type)
        count = generator.poisson(yearly * days / 365.25)
        amounts = severity.between(lower=_THRESHOLD).inverse_survival(1 - generator.random(count))
        shares = 0.4 ** np.arange(len(lines))
        line_of_loss = generator.choice(lines, count, p=shares / shares.sum())
        for day, amount, line in zip(generator.integers(days, size=count), amounts, line_of_loss, strict=True):
            rows.append(f"{_FIRST_DAY + timedelta(int(day))},{amount:.2f},{line},{event_type}")
    numbered = (f"MADE-UP-{number:04},{row}" for number, row in enumerate(sorted(rows), 1))
    settings = {
        "description": "A made-up bank: every loss is drawn at random",
        "currency": "EUR",
        "collection_threshold": str(_THRESHOLD),
        "observed_from": _FIRST_DAY.isoformat(),
        "observed_to": _LAST_DAY.isoformat(),
    }
    return Example("bank", settings, "\n".join(["id,date,amount,business_line,event_type", *numbered]).encode())
