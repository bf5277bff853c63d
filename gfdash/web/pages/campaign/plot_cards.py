"""The campaign's charts, as the page draws them."""

from typing import Any

from dash.development.base_component import Component

from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.workflows.answer.plots import Plot, Series, round_numbers

_LINE = "#d55e00"


def _trace(series: Series) -> charts.Figure:
    dots = {"color": charts.faded(charts.BLUE, 0.8), "size": 7 if len(series.x) < 40 else 4}
    plain: charts.Figure = {"mode": "lines", "hoverinfo": "skip"}
    styles: dict[str, charts.Figure] = {
        "line": plain | {"line": {"color": _LINE, "width": 2}},
        "forecast": {"type": "bar", "marker": {"color": charts.faded(charts.GREY, 0.35)}},
        "dots": {"mode": "markers", "marker": dots, "cliponaxis": False},
        "band": plain | {"fill": "toself", "fillcolor": charts.faded(_LINE), "line": {"width": 0}},
        "whiskers": plain | {"line": {"color": charts.faded(charts.BLUE, 0.6), "width": 1.5}},
        "bars": {"type": "bar", "marker": {"color": charts.faded(charts.BLUE, 0.5)}},
    }
    hover = {} if "hoverinfo" in styles[series.kind] else {"hovertemplate": "%{y:,.3~r}<extra></extra>"}
    return {
        "name": series.kind,
        "x": series.x.tolist(),
        "y": series.y.tolist(),
        **hover,
        **styles[series.kind],
    }


def figure(plot: Plot) -> charts.Figure:
    if not all(len(series.x) for series in plot.series):
        return charts.empty("There are too few sites for this.")
    scale: dict[str, Any] = {"nticks": 6, "tickformat": ",.9~g"}
    if plot.log:
        low, high = plot.series[0].x[[0, -1]].tolist()
        ticks = round_numbers(low, high, log=True) if high > low else None
        scale |= {"type": "log", "tickvals": ticks}
    x = charts.axis(charts.plain(plot.x_title), **scale)
    y = charts.axis(charts.plain(plot.y_title), rangemode="tozero" if plot.from_zero else "normal", **scale)
    if count := len(plot.x_labels):
        x |= {"tickvals": list(range(count)), "ticktext": plot.x_labels, "range": [-0.5, max(count, 4) - 0.5]}
        x["showgrid"] = False
    font = {"family": "Inter, system-ui, sans-serif", "size": 10}
    return charts.figure(
        list(map(_trace, plot.series)), x, y, showlegend=False, barmode="overlay", bargap=0.15, font=font
    )


def plot_card(number: int, plot: Plot) -> Component:
    chart = charts.chart(f"campaign-plot-{number}", plot.title, 110, figure(plot))
    return ui.card(plot.title, ui.hint(plot.caption), chart)
