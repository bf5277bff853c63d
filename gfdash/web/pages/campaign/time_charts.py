"""Charts with a date axis: one site's results, and the area or the mass."""

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.web.components import charts
from gfdash.workflows.answer.plots import round_numbers
from gfdash.workflows.answer.site_series import SiteSeries

_MODEL = "#d55e00"
_FONT = {"family": "Inter, system-ui, sans-serif", "size": 11}


def _dates(days: Floats) -> list[str]:
    return days.astype("M8[D]").astype(str).tolist()


def _band(days: Floats, band: Floats, name: str) -> list[charts.Figure]:
    middle, low, high = band
    outline = {"x": _dates(np.append(days, days[::-1])), "y": np.append(low, high[::-1]).tolist()}
    fill = {"fill": "toself", "fillcolor": charts.faded(_MODEL), "line": {"width": 0}, "hoverinfo": "skip"}
    hover = "%{x|%Y-%m-%d}: %{y:,.3~r} (%{customdata[0]:,.2~r} to %{customdata[1]:,.2~r})<extra></extra>"
    line = {"x": _dates(days), "y": middle.tolist(), "customdata": np.column_stack([low, high]).tolist()}
    return [
        outline | fill | {"mode": "lines", "name": "band", "showlegend": False},
        line | {"mode": "lines", "name": name, "line": {"color": _MODEL, "width": 2}, "hovertemplate": hover},
    ]


def _figure(traces: list[charts.Figure], y: charts.Figure, marked: list[str], key: bool) -> charts.Figure:
    """`marked` is the date, or the ends of the period, that the map is of."""
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": charts.GREY, "width": 1}}
    legend = {
        "orientation": "h",
        "x": 0,
        "y": 1,
        "yanchor": "bottom",
        "itemclick": False,
        "itemdoubleclick": False,
    }
    shapes = [line | {"x0": date, "x1": date} for date in marked]
    x = charts.axis(type="date", nticks=6, tickangle=0)
    return charts.figure(
        traces, x, y, shapes=shapes, showlegend=key, legend=legend | {"font": {"size": 10}}, font=_FONT
    )


def series_figure(found: SiteSeries, unit: str, marked: list[str]) -> charts.Figure:
    results, traces = found.results, _band(found.days, found.band, "Model, 90%")
    size = 7 if len(results.days) < 60 else 3.5
    for side, name, symbol in (
        (0, "Result", "circle"),
        (-1, "Not detected", "triangle-down-open"),
        (1, "Over range", "triangle-up"),
    ):
        if (own := results.sides == side).any():
            hover = f"%{{x|%Y-%m-%d}}: {['', '&gt;', '&lt;'][side]}%{{y:,.6~r}}<extra></extra>"
            marker = {
                "color": charts.BLUE,
                "size": size + abs(side),
                "symbol": symbol,
                "line": {"width": 1.5 * (side < 0)},
            }
            dots = {"x": _dates(results.days[own]), "y": results.values[own].tolist(), "marker": marker}
            traces.append(dots | {"mode": "markers", "name": name, "hovertemplate": hover})
    if found.limit is not None:
        limit = {
            "x": _dates(found.days[[0, -1]]),
            "y": [found.limit] * 2,
            "mode": "lines",
            "hoverinfo": "skip",
        }
        traces.append(
            limit | {"name": "Limit", "line": {"color": charts.RED, "width": 1.5, "dash": "4px,3px"}}
        )
    y = charts.axis(charts.plain(unit), tickformat=",.9~g")
    if found.log:
        shown = np.concatenate([trace["y"] for trace in traces])
        y |= {"type": "log", "tickvals": round_numbers(shown.min() / 1.1, shown.max() * 1.1, log=True)}
    return _figure(traces, y, marked, key=True)


def course_figure(days: Floats, rows: Floats, title: str, marked: list[str]) -> charts.Figure:
    """`rows` (d, 3) hold an estimate and its interval."""
    y = charts.axis(charts.plain(title), tickformat=",.9~g", rangemode="tozero", nticks=6)
    return _figure(_band(days, rows.T, title), y, marked, key=False)
