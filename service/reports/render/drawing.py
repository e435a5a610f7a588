"""Charts, bars and shades as plain geometry, for the template to write as SVG.

Shapes lie in a square that stretches to any width, while text is placed by percentages and keeps its size. So one
drawing serves a phone, a desk and paper.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from service.reports.document import Bridge, Chart, Fact, Series, Table, Value
from service.reports.render.scales import Scale, is_drawable

SIDE = 1000
_MOST_TICKS = 5
_SHADES = 6
_NEAREST = 8
"""A point nearer than this to the one before adds bytes and shows nothing."""

_Points = list[tuple[float, float]]


@dataclass(frozen=True)
class Label:
    place: float
    """A percentage, from the left or from the top."""
    text: str


@dataclass(frozen=True)
class Drawing:
    paths: list[tuple[Series, str]]
    x_ticks: list[Label]
    y_ticks: list[Label]
    marks: list[Label]
    names: list[tuple[float, Label]]
    """Each with its place from the left; its own is from the top."""


def can_draw(chart: Chart) -> bool:
    return any(drawable_points(series, chart) for series in chart.series if not _is_background(series))


def draw(chart: Chart) -> Drawing:
    """A chart's geometry. Bands and faint lines are clipped to the range of the other series."""
    drawn = [(series, points) for series in chart.series if (points := drawable_points(series, chart))]
    framed = [point for series, points in drawn if not _is_background(series) for point in points]
    marks = [(mark.at, mark.label) for mark in chart.marks if mark.at is not None and is_drawable(mark.at, chart.x)]
    xs, ys = [x for x, _ in framed] + [at for at, _ in marks], [y for _, y in framed]
    bars = [x for series, points in drawn if series.style == "bars" for x, _ in points]
    width = min((abs(right - left) for left, right in pairwise(bars) if right != left), default=1.0)
    if bars:
        xs += [min(bars) - width / 2, max(bars) + width / 2]
    # All but the extremes of a band stay in sight.
    for edge in (sorted(y for _, y in points) for series, points in drawn if series.style == "band"):
        ys += [edge[len(edge) // 10], edge[-1 - len(edge) // 10]]
    across, up = Scale.around(chart.x, xs), Scale.around(chart.y, ys, from_zero=bool(bars))
    return Drawing(
        paths=[(series, _path(series, points, across, up, width)) for series, points in drawn],
        x_ticks=[
            Label(round(100 * share, 1), text) for share, text in across.ticks(_MOST_TICKS + (chart.x.kind == "year"))
        ],
        y_ticks=[Label(round(100 - 100 * share, 1), text) for share, text in up.ticks(_MOST_TICKS + 1)],
        marks=[Label(round(100 * across.share(at), 1), text) for at, text in sorted(marks)],
        names=[
            (round(100 * across.share(x), 1), Label(round(100 - 100 * up.share(y), 1), name))
            for series, points in drawn
            for (x, y), name in zip(points, series.names, strict=False)
        ],
    )


def _is_background(series: Series) -> bool:
    return series.style == "band" or (series.colour == "faint" and series.style != "bars")


def drawable_points(series: Series, chart: Chart) -> _Points:
    known = ((x, y) for x, y in series.points if x is not None and y is not None)
    return [(x, y) for x, y in known if is_drawable(x, chart.x) and is_drawable(y, chart.y)]


def _path(series: Series, points: _Points, across: Scale, up: Scale, bar_width: float) -> str:
    placed = [(_units(across.share(x)), _units(1 - up.share(y))) for x, y in points]
    if series.style == "bars":
        half = max(1, round(0.38 * SIDE * bar_width / (across.high - across.low)))
        return "".join(f"M{x - half} {SIDE}V{y}h{2 * half}V{SIDE}z" for x, y in placed)
    kept = placed[:1]
    for x, y in placed[1:-1]:
        if abs(x - kept[-1][0]) + abs(y - kept[-1][1]) >= _NEAREST:
            kept.append((x, y))
    kept.append(placed[-1])
    if series.style == "dots":
        return "".join(f"M{x} {y}h0" for x, y in kept)
    return "M" + " ".join(f"{x} {y}" for x, y in kept)


def _units(share: float) -> int:
    return round(SIDE * min(max(share, -50.0), 50.0))


@dataclass(frozen=True)
class Span:
    """One bar of a bridge, in percentages of its width."""

    fact: Fact
    start: float
    width: float
    colour: str


def bridge_spans(bridge: Bridge) -> list[Span]:
    *steps, last = [_size(fact.value) for fact in bridge.facts]
    reached = list(accumulate(steps))
    ends = [*pairwise([0.0, *reached]), (0.0, last)]
    widest = max(*reached, last) or 1.0
    colours = ["ink", *("second" if step > 0 else "third" for step in steps[1:]), "ink"]
    return [
        Span(fact, round(100 * max(min(pair), 0) / widest, 2), round(100 * abs(pair[1] - pair[0]) / widest, 2), colour)
        for fact, pair, colour in zip(bridge.facts, ends, colours, strict=True)
    ]


def shades(table: Table) -> list[list[int]]:
    """Each heat-map figure's shade, 1 to `_SHADES`, by the square root of its share of the largest. 0 is unshaded."""
    inner: Sequence[Sequence[Value]] = [row[:-1] for row in table.rows[:-1]] if table.is_heat_map else []
    largest = max((_size(value) for row in inner for value in row), default=0.0)
    found = [[0] * len(row) for row in table.rows]
    for shaded, row in zip(found, inner, strict=False):
        shaded[:-1] = [math.ceil(_SHADES * math.sqrt(_size(value) / (largest or 1.0))) for value in row]
    return found


def bar_width(table: Table, column: int, share: float) -> float:
    """The width of a table's bar, as a percentage of the longest in its column."""
    return round(100 * max(share, 0) / (max(_size(row[column]) for row in table.rows) or 1.0), 1)


def _size(value: Value) -> float:
    return value if isinstance(value, int | float) and math.isfinite(value) else 0.0
