"""Dates that can be read, but may not be what was meant."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress, islice

import numpy as np

from oprisk.data.outlying_dates import PLACEHOLDER_DAYS, outlying_dates
from oprisk.diagnostics import Message, ModelWarning, Option
from service.database import utc_now
from service.imports.batch import Batch, row_name
from service.imports.values.dates import DateVotes
from service.losses.values import first_day

_EARLIEST_PLAUSIBLE_END = "1985"
"""Day numbers of SAS, Stata or R, read as a spreadsheet's, end 60 or 70 years early, and so before this."""
_MOST_NAMED = 20
OTHER_ORIGINS = Option("date_origin", ("1960-01-01", "1970-01-01"))


def doubts_about_column(header: str, votes: DateVotes, *, origin_is_stated: bool) -> Iterator[ModelWarning]:
    if votes.true_dates_could_be_swapped and votes.votes and not votes.ambiguous:
        yield ModelWarning(
            "dates_may_be_swapped",
            f"In the column {header!r}, every date up to the 12th of a month is a true date and the others are text. "
            "A spreadsheet does this when it opens a file with day and month the other way round, and swaps them in "
            "the true dates. Check a few against their source.",
        )
    if votes.last_day_number and not origin_is_stated and votes.last_day_number[0] < _EARLIEST_PLAUSIBLE_END:
        day, cell = votes.last_day_number
        message = Message(
            f"The column {header!r} holds day numbers, which were counted as spreadsheets count them. That makes the "
            f"latest, {cell.value!r} in row {cell.row}, {day}. SAS and Stata count from 1960, and R from 1970: if the "
            "numbers are theirs, import with ",
            OTHER_ORIGINS,
            ".",
        )
        yield ModelWarning("format_uncertain", message)
    if doubt := votes.months and _doubt_about_months(votes):
        month, cell = next(iter(votes.months.items()))
        yield ModelWarning(
            "format_uncertain",
            f"In the column {header!r}, {cell.value!r} in row {cell.row} was read as the month {month}. {doubt}",
        )


def _doubt_about_months(votes: DateVotes) -> str | None:
    cells = votes.months.items()
    if votes.has_days:
        return "Other rows give days. If the rows with a month alone are subtotals, remove them."
    if all(int(month[5:]) == (int(month[:4]) + 1) % 100 and cell.value[:4] == month[:4] for month, cell in cells):
        return "If such cells are financial years, write each as one year."
    if not any(month[:4] in cell.value or not "01" <= month[2:4] <= "31" for month, cell in cells):
        return "If such cells are days with no year, write the dates in full."
    return None


class LossDates:
    """The date and the row of each loss that was read."""

    def __init__(self) -> None:
        self._batches: list[tuple[str | None, Sequence[int], Sequence[str | None]]] = []
        self._placeholders: dict[tuple[str | None, int], str] = {}

    def add(
        self, batch: Batch, days: Sequence[str | None], columns: Sequence[Sequence[str | None]], kept: Sequence[bool]
    ) -> None:
        """`days` are the dates that models go by, and `columns` all the dates of the rows."""
        self._batches.append((batch.sheet, list(compress(batch.rows, kept)), list(compress(days, kept))))
        for column in columns:
            if not PLACEHOLDER_DAYS.isdisjoint(column):
                rows = compress(zip(batch.rows, column, strict=True), kept)
                self._placeholders |= {(batch.sheet, row): day for row, day in rows if day in PLACEHOLDER_DAYS}

    def warnings(self) -> Iterator[ModelWarning]:
        counts: Counter[str] = Counter()
        for _, _, days in self._batches:
            counts.update(filter(None, days))
        if not counts:
            return
        distinct = np.array([first_day(day) for day in counts], "datetime64[D]")
        dates = np.repeat(distinct, list(counts.values()))
        outlying = set(compress(counts, np.isin(distinct, dates[outlying_dates(dates)])))
        # In a history that runs through it, the turn of 1970 is a date like any other.
        near = {
            day
            for day in PLACEHOLDER_DAYS
            if any(0 < abs(int(each[:4]) - int(day[:4])) <= 2 for each in counts.keys() - PLACEHOLDER_DAYS)
        }
        found = {place: day for place, day in self._placeholders.items() if day not in near}
        for sheet, rows, days in self._batches if outlying else ():
            found |= {(sheet, row): day for row, day in zip(rows, days, strict=True) if day in outlying}
        if found:
            named = [f"{row_name(row, sheet)} ({day})" for (sheet, row), day in islice(found.items(), _MOST_NAMED)]
            yield ModelWarning(
                "outlying_date",
                f"{len(found):,} of the rows had a date that lies far from the others, or that systems write for no "
                f"date: {', '.join(named)}{' and more' if len(found) > _MOST_NAMED else ''}. They were read as they "
                "stand. Correct them and import the file again.",
            )
        if (latest := max(counts)) > utc_now().date().isoformat():
            yield ModelWarning(
                "future_dates",
                f"The file has losses dated in the future, as late as {latest}. Check their years: "
                "a wrong one stretches the observed period, and lowers the yearly frequency.",
            )
