"""The maps, the chart and the table of the Robust page."""

from collections.abc import Sequence
from itertools import cycle

from dash import html
from dash.development.base_component import Component

from gfdash.design.space_filling import DESIGNS
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import Spec, map_spec, points_spec
from gfdash.workflows.robust.survey import MAXIMIN, ROBUST, Curves, Snapshot, names_in
from gfdash.workflows.robust.trials import Trials

_SPREAD_COLOURS = charts.PURPLE, charts.RED, charts.ORANGE, charts.BLUE
_NUMBERED = 10  # sites: they crowd, and more numbers would hide the map
_MARKS = {1: ("▲", "clearly worse than robust"), -1: ("▼", "clearly better than robust")}


def _colours(study: Study, names: Sequence[str]) -> dict[str, str]:
    spare = cycle(_SPREAD_COLOURS)
    return {
        name: study.criteria[name].colour
        if name not in DESIGNS
        else charts.GREY
        if name == MAXIMIN
        else next(spare)
        for name in names
    }


def maps(scenario: Scenario, shot: Snapshot) -> list[Spec]:
    numbers = [str(number + 1) for number in range(len(shot.sites))]
    sites = [
        points_spec("site", shot.sites, "Sites", text=numbers)
        if len(numbers) <= _NUMBERED
        else points_spec("measured", shot.sites, "Sites", hover=numbers),
        points_spec("next", shot.next_sites, "Next"),
    ]
    shifts = [
        points_spec("above", shot.raised, "Raised at a site"),
        points_spec("below", shot.lowered, "Lowered"),
    ]
    return [
        map_spec(scenario, shot.chance, points=sites),
        map_spec(scenario, shot.losses, points=sites),
        map_spec(scenario, shot.trend_error, points=shifts),
    ]


def loss_chart(study: Study, curves: Curves, names: Sequence[str]) -> charts.Figure:
    if not curves.losses:
        return charts.empty("There is no loss to plot: see above.")
    colours = _colours(study, names)
    traces = [
        {
            "x": curves.tau2,
            "y": losses,
            "name": name,
            "mode": "lines",
            "line": {
                "color": colours[name],
                "width": 3 if name == ROBUST else 2,
                "dash": "solid" if name not in DESIGNS else "dash",
            },
            "hovertemplate": "%{y:.4g}",
        }
        for name, losses in curves.losses.items()
    ]
    own = {"type": "line", "x0": curves.own_tau2, "x1": curves.own_tau2, "y0": 0, "y1": 1, "yref": "paper"}
    return charts.figure(
        traces,
        "Doubt about the mean, τ² (dotted: yours)",
        "Worst-case loss",
        shapes=[own | {"line": {"color": charts.GREY, "width": 1, "dash": "dot"}}],
        hovermode="x unified",
        hoverlabel={"bgcolor": "#ffffff", "font": {"color": "#1c2330"}},
        showlegend=True,
    )


def _score(mean: float, error: float, verdict: int, share: bool) -> Component:
    text, margin = (f"{mean:.1%}", f"{error:.1%}") if share else (quantity(mean), quantity(error, digits=2))
    mark, meaning = _MARKS.get(verdict, ("", ""))
    sign = html.Span(mark, className="gf-robust-mark", **ui.attributes({"aria-hidden": "true"}))
    title = f"Standard error {margin}" + f"; {meaning}" * bool(meaning)
    return html.Span([text, sign, html.Span(meaning, className="gf-hidden")], title=title)


def trials_table(study: Study, trials: Trials) -> Component:
    """Needs two fields."""
    means, errors, verdicts = trials.means, trials.errors, trials.against_robust
    worlds = [
        html.Th([world.name, html.Small(world.detail)], colSpan=2, scope="colgroup")
        for world in trials.worlds
    ]
    measures = [html.Th(name, scope="col") for _ in trials.worlds for name in ("Loss", "Wrong side")]
    rows = []
    for j, (name, colour) in enumerate(_colours(study, trials.names).items()):
        cells = [
            html.Td(_score(means[i, j, k], errors[i, j, k], int(verdicts[i, j, k]), share=k == 1))
            for i in range(len(trials.worlds))
            for k in range(2)
        ]
        rows.append(
            html.Tr([html.Th([ui.swatch(colour), name], scope="row", title=names_in(study)[name]), *cells])
        )
    head = html.Thead([html.Tr([html.Td(), *worlds]), html.Tr([html.Th("Design", scope="col"), *measures])])
    key = (
        "Loss: the error of the estimated chance. Wrong side: the share of the area misclassified. "
        "▲ clearly worse than robust, ▼ clearly better."
    )
    return html.Div([html.Table([head, html.Tbody(rows)], className="gf-table"), ui.hint(key)])
