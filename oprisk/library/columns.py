"""A notebook's lists, arrays and table columns as losses that the models can take, counting what is left out."""

import re
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oprisk.capital.settings import Grouping
from oprisk.data.categories import TAXONOMIES, UNASSIGNED
from oprisk.data.collected import CollectedLosses
from oprisk.data.events import LossEvents
from oprisk.data.screening import screen
from oprisk.diagnostics import ModelError
from oprisk.runtime.arrays import Flags, Floats, Labels

Column = Collection[Any]

_YEAR_OR_ISO_DATE = re.compile(r"\d{4}$|\d{4}-\d\d-\d\d(?!\d)")


def numbers(name: str, given: ArrayLike) -> Floats:
    try:
        values = np.array(given, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} must be numbers: {error}.") from None
    if values.ndim > 1:
        raise ModelError(f"{name} must be one column of numbers, not a table.")
    if (bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))).size:
        raise ModelError(f"{name}[{bad[0]}] is {values[bad[0]]:g}. Give finite numbers of zero or more.")
    return values


def collected_losses(
    amounts: ArrayLike, threshold: ArrayLike | None, censored: ArrayLike | None, heaps: str
) -> CollectedLosses:
    """The losses that a model may use, with warnings that count the others."""
    losses, thresholds = _with_thresholds(amounts, 0.0 if threshold is None else threshold)
    given = CollectedLosses(
        amounts=losses,
        thresholds=thresholds,
        threshold_is_stated=threshold is not None,
        censored=None if censored is None else _censoring_flags(censored, len(losses)),
    )
    return given.screened().without_heaps(heaps, "heaps").checked_for_censoring()


def _censoring_flags(given: ArrayLike, losses: int) -> Flags:
    flags = np.array(given, ndmin=1)
    if flags.ndim > 1 or not all(flag in (0, 1) for flag in flags.tolist()):
        raise ModelError("censored must be one column of True and False.")
    _require_one_each("censored flags", len(flags), losses)
    return flags.astype(np.bool_)


def events_from_columns(
    amounts: ArrayLike,
    dates: Column,
    threshold: ArrayLike | None,
    observed_from: date | str,
    observed_to: date | str,
    labels: Mapping[Grouping, Column],
    censored: ArrayLike | None = None,
) -> LossEvents:
    losses, thresholds = _with_thresholds(amounts, 0.0 if threshold is None else threshold)
    flags = None if censored is None else _censoring_flags(censored, len(losses))
    for name, column in (("date", dates), *labels.items()):
        _require_one_each(f"{name}s", len(column), len(losses))
    first, last = _moment("observed_from", observed_from), _moment("observed_to", observed_to)
    first, last = first.astype("datetime64[D]"), (last + 1).astype("datetime64[D]") - 1
    if first > last:
        raise ModelError("observed_from is after observed_to. Correct one of them.")
    moments = [_moment("dates", given) for given in dates]
    starts = np.array(moments, "datetime64[D]")
    ends = np.array([moment + 1 for moment in moments], "datetime64[D]") - 1
    found = screen(losses, thresholds, outside=(ends < first) | (starts > last))
    found.require_losses()
    rows = np.flatnonzero(found.kept)[np.argsort(starts[found.kept], kind="stable")]

    def labelled(name: Grouping) -> Labels:
        return _labels(name, labels.get(name, [None] * len(losses)))[rows]

    return LossEvents(
        ids=rows.astype(str).astype(object),
        amounts=losses[rows],
        thresholds=thresholds[rows],
        dates=np.maximum(starts[rows], first),
        year_only=(ends > starts)[rows],
        business_lines=labelled("business_line"),
        event_types=labelled("event_type"),
        units=labelled("unit"),
        observed_from=first.item(),
        observed_to=last.item(),
        warnings=found.warnings,
        censored=flags[rows] if flags is not None and flags[rows].any() else None,
        threshold_is_stated=threshold is not None,
    )


def _require_one_each(name: str, length: int, losses: int) -> None:
    if length != losses:
        raise ModelError(f"There are {losses:,} amounts but {length:,} {name}. Give one for each loss.")


def _with_thresholds(amounts: ArrayLike, threshold: ArrayLike) -> tuple[Floats, Floats]:
    losses, thresholds = numbers("amounts", amounts), numbers("threshold", threshold)
    if len(thresholds) != 1:
        _require_one_each("thresholds", len(thresholds), len(losses))
    return losses, np.broadcast_to(thresholds, losses.shape)


def _moment(name: str, given: object) -> Any:
    """A `datetime64` of a day, or of a whole year."""
    found = _YEAR_OR_ISO_DATE.match(str(given))
    try:
        return np.datetime64(found[0] if found else "not a date")
    except ValueError:
        raise ModelError(f"{name} holds {given!r}. Give a date, text such as 2024-03-15, or a year alone.") from None


def _labels(name: Grouping, column: Column) -> Labels:
    """Basel's names as the register spells them. Any other label stays as it is; a missing one is `unassigned`."""
    texts = ["" if label is None or label != label else str(label).strip() for label in column]
    known = TAXONOMIES.get(name)
    spelt = {text: (known and known.find(text)) or text or UNASSIGNED for text in set(texts)}
    return np.array([spelt[text] for text in texts], dtype=object)
