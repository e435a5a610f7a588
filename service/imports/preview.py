"""What a dry run shows of the losses, so that a person can check them against the file."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any

import orjson

from service.imports.headers import tidy
from service.imports.results import CurrencyTotal, Preview, UnusedColumn, YearTotal
from service.imports.scan import ScannedFile
from service.losses.rates import Rates
from service.losses.rows import BOOLEAN_FIELDS, LossRow, PlainRow
from service.losses.values import EXACT, FLAG_SEPARATOR, converted, exact_sum

_LOSSES_SHOWN = 10
_EXAMPLES_SHOWN = 3
_DECODERS: dict[str, Callable[[str], object]] = {
    "attributes": orjson.loads,
    "postings": orjson.loads,
    "flags": lambda flags: flags.split(FLAG_SEPARATOR),
    **dict.fromkeys(BOOLEAN_FIELDS, bool),
}


class PreviewTally:
    def __init__(self, home: str, rates: Rates) -> None:
        self._home, self._rates = home, rates
        self._first: list[PlainRow] = []
        self._counts: Counter[tuple[str, str]] = Counter()
        self._totals: defaultdict[tuple[str, str], Decimal] = defaultdict(Decimal)
        """By currency and date, which settle the rate."""

    def watch(self, batches: Iterable[Sequence[PlainRow]]) -> Iterator[Sequence[PlainRow]]:
        for rows in batches:
            self._first += rows[: _LOSSES_SHOWN - len(self._first)]
            for loss in map(LossRow._make, rows):
                key = loss.currency or self._home, loss.day
                self._counts[key] += 1
                self._totals[key] = EXACT.add(self._totals[key], Decimal(loss.gross_amount))
            yield rows

    def preview(self, file: ScannedFile) -> Preview:
        years: defaultdict[int, list[tuple[int, Decimal]]] = defaultdict(list)
        currencies: defaultdict[str, list[tuple[int, Decimal]]] = defaultdict(list)
        for (currency, day), total in self._totals.items():
            count = self._counts[currency, day]
            years[int(day[:4])].append((count, converted(total, self._rates.rate(currency, day))))
            currencies[currency].append((count, total))
        return Preview(
            losses=[self._as_stored(LossRow._make(row)) for row in self._first],
            years=[YearTotal(year=year, **_summed(years[year])) for year in sorted(years)],
            currencies=[CurrencyTotal(currency=code, **_summed(currencies[code])) for code in sorted(currencies)],
            unused_columns=list(_unused_columns(file)),
        )

    def _as_stored(self, loss: LossRow) -> dict[str, Any]:
        fields = loss._replace(currency=loss.currency or self._home)._asdict()
        return {name: _DECODERS.get(name, str)(value) for name, value in fields.items() if value is not None}


def _summed(parts: list[tuple[int, Decimal]]) -> dict[str, Any]:
    counts, totals = zip(*parts, strict=True)
    return {"count": sum(counts), "total_gross_amount": format(exact_sum(totals), "f")}


def _unused_columns(file: ScannedFile) -> Iterator[UnusedColumn]:
    for part in file.parts:
        used = {*part.columns.fields.values(), part.sides and part.sides.index}
        for index, header in enumerate(part.columns.names):
            if index not in used:
                cells = tidy([cells[index][:100] for _, cells in part.layout.below if index < len(cells)])
                examples = list(dict.fromkeys(filter(None, cells)))[:_EXAMPLES_SHOWN]
                yield UnusedColumn(sheet=part.table.sheet_name, header=header, examples=examples)
