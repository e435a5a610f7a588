"""A report's main charts as a spreadsheet's own, with the points that they are drawn from."""

import math
from collections.abc import Sequence
from itertools import count
from typing import Any

from service.reports.document import Axis, Chart, Series
from service.reports.render.drawing import drawable_points

CHARTS, POINTS = "Charts", "Points of the charts"
_ROWS_FOR_A_CHART = 20
_FIRST_POINT_ROW = 2
_COLOURS = {
    "ink": "#1b2733",
    "first": "#1f62a8",
    "second": "#c8571b",
    "third": "#17806d",
    "fourth": "#8a4fb0",
    "fifth": "#96760a",
    "faint": "#b4bdc7",
}
_NUMBER_FORMATS = {"money": "#,##0", "count": "#,##0", "probability": "0.0###%", "year": "0", "number": "General"}


def add_charts(book: Any, charts: Sequence[Chart]) -> None:
    page, data = book.add_worksheet(CHARTS), book.add_worksheet(POINTS)
    page.fit_to_pages(1, 0)
    columns = count(0, 3)
    for place, chart in enumerate(charts):
        drawn = [(series, points) for series in chart.series if (points := drawable_points(series, chart))]
        has_bars = any(series.style == "bars" for series, _ in drawn)
        if has_bars:
            # A column chart has categories in place of a scale, so other series would stand in the wrong places.
            drawn = [(series, points) for series, points in drawn if series.style == "bars"]
        picture = book.add_chart({"type": "column" if has_bars else "scatter"})
        for (series, points), column in zip(drawn, columns, strict=False):
            last = _FIRST_POINT_ROW + len(points) - 1
            data.write_string(0, column, chart.title)
            data.write_string(1, column, chart.x.label)
            data.write_string(1, column + 1, series.label or chart.y.label)
            data.set_column(column, column + 1, 24)
            for row, point in enumerate(points, _FIRST_POINT_ROW):
                data.write_row(row, column, point)
            ranges = {
                "name": [POINTS, 1, column + 1],
                "categories": [POINTS, _FIRST_POINT_ROW, column, last, column],
                "values": [POINTS, _FIRST_POINT_ROW, column + 1, last, column + 1],
            }
            picture.add_series(ranges | _look(series))
        xs, ys = zip(*(point for _, points in drawn for point in points), strict=True)
        picture.set_title({"name": chart.title, "name_font": {"size": 12}})
        picture.set_x_axis(_axis(chart.x, xs))
        picture.set_y_axis(_axis(chart.y, ys) | ({"min": 0} if has_bars else {}))
        picture.set_legend({"position": "bottom", "none": not any(series.label for series, _ in drawn)})
        picture.set_size({"width": 760, "height": 380})
        page.insert_chart(place * _ROWS_FOR_A_CHART, 0, picture)


def _look(series: Series) -> dict[str, Any]:
    colour = {"color": _COLOURS[series.colour]}
    if series.style == "bars":
        return {"fill": colour, "gap": 40}
    if series.style == "dots":
        names = {"data_labels": {"value": True, "custom": [{"value": name} for name in series.names]}}
        return {"marker": {"type": "circle", "size": 6, "fill": colour, "border": colour}} | (
            names if series.names else {}
        )
    dashes = "solid" if series.style == "line" else "dash"
    return {"marker": {"type": "none"}, "line": colour | {"width": 1.5, "dash_type": dashes}}


def _axis(axis: Axis, values: Sequence[float]) -> dict[str, Any]:
    options = {
        "name": axis.label,
        "num_format": _NUMBER_FORMATS[axis.kind],
        "label_position": "low",
        "major_gridlines": {"visible": True, "line": {"color": "#dde2e7"}},
    }
    # A spreadsheet would start a logarithmic axis at 1.
    return options | ({"log_base": 10, "min": 10.0 ** math.floor(math.log10(min(values)))} if axis.is_log else {})
