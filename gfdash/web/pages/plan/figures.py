"""The maps, charts and tables of a reviewed plan."""

from collections.abc import Sequence

import numpy as np
from dash.development.base_component import Component

from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.field.arrays import Floats
from gfdash.study.resolving.frame import site_points
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, quantity
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import Spec, line_spec, map_spec, points_spec
from gfdash.workflows.plan.review import Review, Sketch

_LISTED_SWAPS = 50
_NO_MOVES = np.zeros((0, 2))
_NO_EFFICIENCY = "Undefined: the best value is not above 0."


def coordinates(point: Sequence[float]) -> str:
    return ", ".join(f"{round(part, 6 - len(str(int(abs(part))))):.10g}" for part in point)


def _sites(review: Sketch) -> list[Spec]:
    specs = []
    for pinned, kind, label in (False, "site", "Planned"), (True, "pinned", "Pinned"):
        own = {number: site for number, site in enumerate(review.sites, 1) if site.pinned == pinned}
        specs.append(
            points_spec(kind, site_points(own.values()), label, text=[str(number) for number in own])
        )
    return specs


def maps(scenario: Scenario, review: Sketch, moves: Floats = _NO_MOVES) -> tuple[Spec, Spec]:
    line = line_spec("estimate", review.line.vertices, "Expected level line")
    shifts = line_spec("move", moves, "Moved")
    start = points_spec("measured", moves[::3], "Greedy start", colour="#ff2d87")
    return (
        map_spec(scenario, review.before, [line, shifts], [start, *_sites(review)]),
        map_spec(scenario, review.after, [line], _sites(review)),
    )


def trace(scenario: Scenario, review: Review, colour: str) -> charts.Figure:
    found, optimizer = review.found, OPTIMIZERS[scenario.study.plan.optimizer]
    if not found.steps:
        return charts.empty("The greedy design makes no swaps.")
    values = [found.start_value, *(move.value for move in found.moves)]
    path = {
        "x": [0, *(move.step for move in found.moves), found.steps],
        "y": [*values, values[-1]],
        "mode": "lines",
        "line": {"shape": "hv", "color": colour, "width": 1.6},
        "hovertemplate": f"{optimizer.step} %{{x:,}}: %{{y:.4~g}}<extra></extra>",
    }
    start = {
        "x": [0, found.steps],
        "y": [found.start_value] * 2,
        "mode": "lines",
        "line": {"color": charts.GREY, "width": 1, "dash": "dash"},
        "name": "Greedy start",
        "hoverinfo": "skip",
    }
    x = charts.axis(optimizer.step, tickformat=",d", nticks=4)
    return charts.figure([start, path | {"name": "Search"}], x, "Criterion")


def rivals(review: Review, colour: str) -> charts.Figure:
    if len(review.rivals) < 2:
        return charts.empty(_NO_EFFICIENCY)
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": list(review.rivals),
        "x": list(review.rivals.values()),
        "marker": {
            "color": [
                colour if name == review.name else charts.faded(charts.GREY, 0.55) for name in review.rivals
            ]
        },
        "texttemplate": "%{x:.1%}",
        "textposition": "outside",
        "textfont": {"size": 11},
        "constraintext": "none",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    names = charts.axis(
        autorange="reversed", dtick=1, showgrid=False, tickfont={"size": 11}, ticklabelstandoff=4
    )
    margin = {"l": 8, "r": 46, "t": 0, "b": 0}
    return charts.figure([bars], {"visible": False, "range": [0, 1]}, names, margin=margin)


def histogram(review: Review, colour: str) -> charts.Figure:
    if not len(review.random) or review.name not in review.rivals:
        return charts.empty(_NO_EFFICIENCY)
    own = review.rivals[review.name]
    bars = {
        "type": "histogram",
        "x": review.random.tolist(),
        "nbinsx": 20,
        "marker": {"color": charts.faded(charts.GREY, 0.55)},
        "name": counted(len(review.random), "random design"),
        "hovertemplate": "%{x}: %{y} designs<extra></extra>",
    }
    mark = {"type": "line", "x0": own, "x1": own, "yref": "paper", "y0": 0, "y1": 1, "name": "This plan"}
    mark |= {"line": {"color": colour, "width": 2.5}, "showlegend": True}
    low = min(own, float(np.min(review.random)), 0.98)
    span = [low - 0.08 * (1 - low), 1 + 0.04 * (1 - low)]
    x = charts.axis("Efficiency", tickformat=".1~%", range=span)
    return charts.figure([bars], x, "Designs", shapes=[mark], showlegend=True, bargap=0.05)


def sites_table(scenario: Scenario, review: Review) -> Component:
    points = scenario.frame.to_user(site_points(review.sites))
    rows = [
        (number, coordinates(point), "Pinned" if site.pinned else "Free")
        for number, (site, point) in enumerate(zip(review.sites, points, strict=True), 1)
    ]
    return ui.table(["Site", "Longitude, latitude" if scenario.study.degrees else "x, y", "State"], rows)


def swaps_table(scenario: Scenario, review: Review) -> list[Component]:
    moves = review.found.moves
    if not moves:
        return [ui.hint("No swap was made.")]
    rows = [
        (
            f"{move.step:,}",
            move.site,
            coordinates(move.old),
            coordinates(move.new),
            quantity(move.value, digits=5),
        )
        for move in reversed(moves[-_LISTED_SWAPS:])
    ]
    whose = "the optimiser's own search" if review.by_hand else "all"
    told = f"{counted(len(moves), 'swap')} in {whose}, latest first."
    if len(moves) > _LISTED_SWAPS:
        told += f" These are the last {_LISTED_SWAPS}; Export has every one."
    step = OPTIMIZERS[scenario.study.plan.optimizer].step
    return [ui.hint(told), ui.table([step, "Site", "From", "To", "Criterion"], rows)]
