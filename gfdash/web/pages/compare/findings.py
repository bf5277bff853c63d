"""The verdict, the charts and the table of many runs. They pass through plain JSON, which can be cached."""

from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import html, set_props
from dash.development.base_component import Component

from gfdash.field.arrays import Floats
from gfdash.messages import joined
from gfdash.study.wording import counted, quantity
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.workflows.compare.comparison import Comparison
from gfdash.workflows.compare.statistics import Band
from gfdash.workflows.compare.summary import SCORE_NAMES, Summary

Findings = dict[str, Any]
_CHARTS = {
    "curves": "Mean score against the number of sites, with confidence bands",
    "differences": "Paired differences from the leader, with confidence bands",
    "reached": "The share of runs that have reached the target",
}
_BRIEFLY = {"q_area": "Area", "q_dist": "Distance", "q_mu": "Value"}
_PLAIN: dict[str, Any] = {"showlegend": False, "hovermode": "x", "dragmode": False}
_DASHES = "dash", "dot", "dashdot"
_INTERVALS = (
    "Bands are 95% intervals at each number of sites. The table's ± all hold at once, with 95% confidence."
)
_PROVISIONAL = "So far. This may still change: wait for the last run before you trust it."


def score_label(score: str) -> Component:
    words, notation = SCORE_NAMES[score]
    letter, index = notation.split("_")
    return html.Span([f"{_BRIEFLY[score]} {letter}", html.Sub(index)], title=words)


def places() -> list[Component]:
    boxes = [
        dmc.Checkbox(value="log", label="Log scale"),
        dmc.Checkbox(value="distance", label="By distance", className="gf-mobile-only"),
    ]
    view = dmc.CheckboxGroup(ui.row(*boxes), id="compare-view", value=[], **ui.REMEMBERED)
    cards = [
        ui.card(
            html.H2(id=f"compare-{name}-title"),
            charts.chart(f"compare-{name}", description, 200),
            *[view] * (name == "curves"),
        )
        for name, description in _CHARTS.items()
    ]
    table = html.Div(id="compare-table", className="gf-card", tabIndex=0)
    results = [html.Div(cards, className="gf-trio"), table, html.Div(id="compare-notes")]
    return [
        html.Div(id="compare-verdict", className="gf-card"),
        html.Div(results, id="compare-results", className="gf-many-results", hidden=True),
    ]


def _style(summary: Summary, row: int) -> dict[str, Any]:
    """Baselines are grey, and told apart by their dashes."""
    name, criteria = summary.names[row], summary.runs.comparison.scenario.study.criteria
    if name in criteria:
        return {"color": criteria[name].colour, "width": 2, "dash": "solid"}
    earlier = sum(other not in criteria for other in summary.names[:row])
    return {"color": charts.GREY, "width": 1.5, "dash": _DASHES[earlier % len(_DASHES)]}


def _rounded(values: Floats) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]


def _line(summary: Summary, row: int, values: Floats, hover: str = "", **more: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": charts.plain(summary.label(row)),
        "x": list(range(summary.first_count, len(values))),
        "y": _rounded(values[summary.first_count :]),
        "line": _style(summary, row),
        "hovertemplate": f"%{{y:.3~g}}{hover}",
    } | more


def _banded(summary: Summary, bands: dict[int, Band]) -> list[dict[str, Any]]:
    areas, lines = [], []
    for row, (mean, margin, count) in bands.items():
        edge = {"line": {"width": 0}, "hoverinfo": "skip", "hovertemplate": None, "name": "band"}
        fill = {"fill": "tonexty", "fillcolor": charts.faded(_style(summary, row)["color"], 0.14)}
        areas += [_line(summary, row, mean - margin) | edge, _line(summary, row, mean + margin) | edge | fill]
        undefined = summary.runs.count - count[summary.first_count :]
        gaps = [f", no score in {counted(int(runs), 'run')}" if runs else "" for runs in undefined]
        lines.append(_line(summary, row, mean, "%{text}", text=gaps))
    return areas + lines


def _mean_curves(
    summary: Summary, x: dict[str, Any], y: dict[str, Any], view: Sequence[str]
) -> charts.Figure:
    """`view` may ask for a "log" scale, and for the "distance" that a mobile sensor has travelled."""
    rows, study = range(len(summary.names)), summary.runs.comparison.scenario.study
    traces = _banded(summary, {row: summary.curve(row) for row in rows})
    if "distance" in view and study.explore.reach:
        ways = [_rounded(summary.runs.travelled(name)[summary.first_count :]) for name in summary.names]
        owners = [*np.repeat(rows, 2), *rows]  # each band's two edges come first
        traces = [trace | {"x": ways[row]} for trace, row in zip(traces, owners, strict=True)]
        unit = f", {charts.plain(study.units.distance)}" if study.units.distance else ""
        x = charts.axis(f"Mean distance travelled{unit}", showgrid=False)
    means = [value for trace in traces[-len(rows) :] for value in trace["y"] if value]
    if "log" in view and means:
        # A band may reach below 0, which has no place on this scale.
        floor = min(means) / 1.5
        traces = [
            trace | {"y": [value if value is None else max(value, floor) for value in trace["y"]]}
            if trace["name"] == "band"
            else trace
            for trace in traces
        ]
        y = y | {"type": "log", "minorloglabels": "complete", "exponentformat": "none"}
    return charts.figure(traces, x, y, **_PLAIN)


def _figures(summary: Summary, view: Sequence[str]) -> dict[str, tuple[str, charts.Figure]]:
    """Each chart's title and figure."""
    rows, order, scenario = range(len(summary.names)), summary.ranking.order, summary.runs.comparison.scenario
    x = charts.axis(
        f"{summary.noun.capitalize()}s",
        showgrid=False,
        range=[summary.first_count, scenario.budget + 0.25],
        **({"dtick": 1} if scenario.budget - summary.first_count < 6 else {}),
    )
    unit = f", {charts.plain(summary.unit)}" if summary.unit else ""
    words, notation = SCORE_NAMES[summary.score]
    label = notation.replace("_", "<sub>") + "</sub>"

    def figure(traces: list[dict[str, Any]], title: str, **y: Any) -> charts.Figure:
        return charts.figure(traces, x, charts.axis(title, **y), **_PLAIN)

    curves = _mean_curves(summary, x, charts.axis(label + unit, rangemode="nonnegative"), view)
    gaps = _banded(summary, {row: summary.difference(row) for row in order[1:]})
    reached = [
        _line(summary, row, summary.share_on_target(row), "%", line=_style(summary, row) | {"shape": "hv"})
        for row in rows
    ]
    leader = summary.label(order[0]) if order else "the leader"
    zero = {
        "zeroline": True,
        "zerolinewidth": 2,
        "zerolinecolor": order and _style(summary, order[0])["color"],
    }
    return {
        "curves": (f"{words}, mean", curves),
        "differences": (
            f"How far behind {leader}",
            figure(gaps, f"Difference in {label}{unit}", rangemode="tozero", **zero)
            if gaps
            else charts.empty("Nothing to compare with"),
        ),
        "reached": (
            f"Runs within {quantity(100 * summary.target)}% misclassified",
            figure(reached, "Share of runs, %", range=[-2, 102]),
        ),
    }


def _cells(summary: Summary, row: int) -> list[str]:
    ranking, total, budget = summary.ranking, summary.runs.count, summary.runs.comparison.scenario.budget
    mean = gap = "–"
    if row in ranking.order:
        mean, behind = summary.amount(ranking.means[row]), ranking.behind
        gap = quantity(behind.mean[row], digits=2)
        gap += f" ± {quantity(behind.margin[row], digits=2)}" if np.isfinite(behind.margin[row]) else ""
        gap = "leads" if row == ranking.order[0] else gap
    needed = summary.typical[row], summary.safe[row]
    lost = {"undefined": summary.undefined(row), "failed": len(summary.runs.problems(summary.names[row]))}
    return [
        mean,
        gap,
        *(f"{sites:,.0f}" if np.isfinite(sites) else f"over {budget:,}" for sites in needed),
        f"{summary.misses(row)} of {total}",
        ", ".join(f"{count} {how}" for how, count in lost.items() if count) or "none",
    ]


def of(summary: Summary, running: bool, view: Sequence[str] = ()) -> Findings:
    runs, order = summary.runs, summary.ranking.order
    rows = [*order, *(row for row in range(len(summary.names)) if row not in order)]
    goal, total = f"{quantity(100 * summary.target)}%", runs.comparison.replicates
    caveat = (
        f"This rests on {runs.count} of the {total} runs. Press Run for the rest."
        if runs.count < total
        else ""
    )
    unit = {"%": ", % of area", "": ""}.get(summary.unit, f", {summary.unit}")
    return {
        "count": runs.count,
        "verdict": summary.verdict(),
        "answer": summary.answer(),
        "caveat": _PROVISIONAL if running else caveat,
        "failures": runs.failures(),
        "figures": _figures(summary, view),
        "header": [
            f"After {counted(runs.comparison.scenario.budget, summary.noun)}",
            f"Mean {_BRIEFLY[summary.score].lower()} error",
            f"Behind the leader{unit}",
            f"Sites to {goal}: median",
            "In 9 runs of 10",
            "Runs that miss it",
            "No score",
        ],
        "rows": [
            [_style(summary, row), runs.comparison.full_name(summary.names[row]), *_cells(summary, row)]
            for row in rows
        ],
        "notes": [_INTERVALS, *summary.notes()],
    }


def waiting(comparison: Comparison, count: int, running: bool, read_only: bool) -> Findings:
    """Before there is anything to show."""
    names = joined([*map(comparison.short_name, comparison.names)])
    needs = "more samples your site needs" if len(comparison.scenario.sites) else "sites each needs"
    promise = (
        f"{comparison.replicates} paired runs of {names} will tell which is best here, and how many {needs}."
    )
    if comparison.nothing_varies:
        same = "These runs are all the same, so they can give no verdict."
        first = "Take your own copy, and press" if read_only else "Press"
        answer = same if running else f"{first} “Use random truths” or add start sites, then Run. {promise}"
    else:
        answer = promise if running else f"Press Run. {promise}"
    return {
        "count": count,
        "verdict": "Waiting for the first runs…" if running else "A race can be won by luck.",
        "answer": answer,
        "caveat": "",
        "failures": [],
    }


def _named(style: dict[str, Any], name: str) -> Component:
    line = html.I(className=f"gf-line-sample gf-{style['dash']}", style={"color": style["color"]})
    return html.Span([line, name])


def show(found: Findings) -> None:
    """In a callback."""
    verdict = [
        html.P(found["verdict"], className="gf-sentence gf-verdict"),
        html.P(found["answer"], className="gf-sentence"),
        *([ui.hint(found["caveat"])] if found["caveat"] else []),
        *map(ui.problem, found["failures"]),
    ]
    set_props("compare-verdict", {"children": verdict})
    set_props("compare-results", {"hidden": "figures" not in found})
    if "figures" not in found:
        return
    for name, (title, figure) in found["figures"].items():
        set_props(f"compare-{name}-title", {"children": title})
        set_props(f"compare-{name}", {"figure": figure})
    rows = [[_named(style, name), *cells] for style, name, *cells in found["rows"]]
    set_props("compare-table", {"children": ui.table(found["header"], rows)})
    set_props("compare-notes", {"children": ui.notes_list(found["notes"])})
