"""C 17.02: the period's largest new events, one to a row."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import date
from decimal import Decimal
from typing import TypeVar

import numpy as np
from sqlalchemy import Connection, or_

from oprisk.data.categories import BUSINESS_LINES, EVENT_TYPES
from oprisk.runtime.arrays import Integers
from service.corep.c17_01 import LINES, in_currency
from service.corep.classification import Classified, Entries
from service.losses.columns import select_standing, stream
from service.losses.counting import Ledger
from service.losses.postings import DIRECT_RECOVERIES
from service.losses.rows import ROW_COLUMNS, LossRow
from service.losses.tables import loss_versions
from service.losses.values import EXACT, exact_sum

Key = TypeVar("Key", bound=Hashable)
LargeEvent = dict[str, str | Decimal | None]
"""By column code."""
_Shares = list[tuple[LossRow, Decimal]]

LINE_COLUMNS = {f"{80 + 10 * number:04}": line for number, line in enumerate(LINES)}
COLUMN_LABELS = {
    "0010": "Event id",
    "0020": "Date of first accounting",
    "0030": "Date of occurrence",
    "0040": "Date of discovery",
    "0050": "Event type",
    "0060": "Gross loss",
    "0070": "Gross loss less direct recoveries",
    **{code: BUSINESS_LINES.title(line) for code, line in LINE_COLUMNS.items()},
    "0170": "Legal entity",
    "0181": "Its code",
    "0185": "Type of code",
    "0190": "Business unit",
    "0200": "Description",
}
AMOUNT_COLUMNS = ("0060", "0070", *LINE_COLUMNS)

_LEAST_EUROS = 100_000
_OTHERS = 10


def fill_c17_02(
    connection: Connection, ledger: Ledger, classified: Classified, as_of: date, euro_rate: Decimal
) -> list[LargeEvent]:
    """Largest first."""
    events = classified.events.take(_large_events(classified.events, in_currency(_LEAST_EUROS, euro_rate)))
    members = np.flatnonzero(np.isin(ledger.events.numbers, events.events) & classified.gross.astype(np.bool_))
    stored = _read_losses(connection, ledger, members)
    postings = ledger.postings
    direct = postings.take(postings.of(*DIRECT_RECOVERIES) & postings.between(date.min, as_of))
    rows = []
    for place, number in enumerate(events.events):
        own = members[ledger.events.numbers[members] == number]
        shares = sorted(((stored[ledger.losses.ids[row]], classified.gross[row]) for row in own), key=lambda s: -s[1])
        recovered = exact_sum(direct.amounts[ledger.events.numbers[direct.rows] == number])
        rows.append(_row(events.event_ids[place], EVENT_TYPES.names[events.event_types[place]], shares, recovered))
    return rows


def _large_events(events: Entries, least: float) -> Integers:
    """The largest of each event type, and the ten largest of the rest."""
    large = np.flatnonzero(events.is_new & (events.sizes >= least))
    large = large[np.argsort(-events.sizes[large], kind="stable")]
    types, firsts = np.unique(events.event_types[large], return_index=True)
    chosen = np.zeros(len(large), np.bool_)
    chosen[firsts[types < len(EVENT_TYPES.titles)]] = True
    chosen[np.flatnonzero(~chosen)[:_OTHERS]] = True
    return large[chosen]


def _read_losses(connection: Connection, ledger: Ledger, rows: Integers) -> dict[str, LossRow]:
    """These losses in full. A group is asked for by its id, since it may have any number of them."""
    table, groups = loss_versions.c, ledger.losses.group_ids[rows]
    wanted = [table.id.in_(ledger.losses.ids[rows[groups == ""]].tolist())]
    wanted += [table.group_id.in_(named)] if (named := set(groups) - {""}) else []
    batches = stream(connection, select_standing(ledger.dataset, *ROW_COLUMNS).where(or_(*wanted)))
    return {row[0]: LossRow._make(row) for batch in batches for row in batch}


def _row(event_id: str, event_type: str, shares: _Shares, recovered: Decimal) -> LargeEvent:
    losses, gross = [loss for loss, _ in shares], exact_sum(amount for _, amount in shares)
    by_line = _totals(shares, lambda loss: loss.business_line)
    entity = _largest(shares, _entity)
    of_entity = [loss for loss in losses if _entity(loss) == entity]
    code = _first(loss.legal_entity_code for loss in of_entity)
    return {
        "0010": event_id,
        "0020": min(loss.day for loss in losses),
        "0030": min(filter(None, (loss.occurred_on for loss in losses)), default=None),
        "0040": min(filter(None, (loss.discovered_on for loss in losses)), default=None),
        "0050": event_type,
        "0060": gross,
        "0070": EXACT.subtract(gross, recovered),
        **{column: by_line.get(line, Decimal(0)) for column, line in LINE_COLUMNS.items()},
        "0170": _first(loss.legal_entity for loss in of_entity),
        "0181": code,
        "0185": _first(loss.legal_entity_code_type for loss in of_entity) or (code and _code_type(code)),
        "0190": _largest(shares, lambda loss: loss.unit),
        "0200": _first(loss.description for loss in losses),
    }


def _entity(loss: LossRow) -> str | None:
    return loss.legal_entity_code or loss.legal_entity


def _totals(shares: _Shares, key: Callable[[LossRow], Key]) -> dict[Key, Decimal]:
    totals = defaultdict[Key, Decimal](Decimal)
    for loss, amount in shares:
        totals[key(loss)] = EXACT.add(totals[key(loss)], amount)
    return totals


def _largest(shares: _Shares, key: Callable[[LossRow], Key]) -> Key:
    totals = _totals(shares, key)
    return max(totals, key=totals.__getitem__)


def _first(texts: Iterable[str | None]) -> str | None:
    return next(filter(None, texts), None)


def _code_type(code: str) -> str:
    """An LEI has twenty letters and digits, and its check digits leave 1 modulo 97 (ISO 17442)."""
    is_lei = re.fullmatch("[0-9A-Z]{20}", code) and int("".join(str(int(char, 36)) for char in code)) % 97 == 1
    return "LEI" if is_lei else "not LEI"
