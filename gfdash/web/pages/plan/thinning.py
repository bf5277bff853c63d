"""Thinning the network: which stations to close, and where to open others."""

from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import Dash, Input, Output, State, dcc, html, no_update, set_props
from dash.development.base_component import Component

from gfdash.messages import joined
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.study.workspace import Opened
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import download
from gfdash.web.components.job_panel import JobPanel, require
from gfdash.web.components.maps import Spec, click_id, map_panel, map_spec, points_spec, spec_id
from gfdash.web.pages.plan.adding import GOAL
from gfdash.web.pages.plan.figures import coordinates
from gfdash.web.server.services import Ref, commit, guarded, opened
from gfdash.workflows.plan.design import plan_criterion, sites_table
from gfdash.workflows.plan.stations import Stations, click_station, stations_of, with_stations
from gfdash.workflows.plan.thinning import THINNING, Thinned, closed_table, held_notes, loss_layer

_JOB = JobPanel("thin-job", eager=True)
_MAP = "thin-loss"
_AIMS = {"auto": "The side of the limit", "ic-var": "The whole map", "ic-high": "The worst values"}


def _names(key: str, label: str) -> Component:
    box = dmc.MultiSelect(id=f"thin-{key}", label=label, placeholder="Add…", searchable=True)
    return html.Div([box, dcc.Store(id=f"thin-{key}-shown")], id=f"thin-{key}-box", hidden=key == "released")


def controls() -> list[Component]:
    close = ui.number_setting("plan.thinning.close", "Stations to close", placeholder="A fifth")
    halve = ui.number_setting("plan.thinning.halve", "Stations to visit half as often")
    return [
        ui.columns(close, ui.number_setting("plan.thinning.open", "New ones to open")),
        html.Div(halve, id="thin-halve", hidden=True),
        _names("protected", "Protected stations"),
        _names("released", "May close, though high or rising"),
        dmc.Select(id="thin-aim", label="The network is for", data=ui.choices(_AIMS), allowDeselect=False),
        dcc.Store(id="thin-aim-shown"),
    ]


def stage() -> list[Component]:
    files = [
        ("Stations to close (CSV)", ui.action("download", "close.csv")),
        ("Stations to open (CSV)", ui.action("download", "open.csv")),
        *ui.map_files("Map", _MAP),
        ("Loss curve (SVG)", ui.action("svg", "thin-curve")),
    ]
    listed = html.Div(id="thin-list", tabIndex=0, role="group", **ui.attributes({"aria-label": "Stations"}))
    beside = [
        ui.card(
            "The error added as more stations close", charts.chart("thin-curve", "Loss by number closed", 170)
        ),
        ui.card("The least useful first", listed),
    ]
    shown = ui.card(
        "Loss (red) or gain (blue), in % of the largest",
        map_panel(_MAP, clickable=True),
        tools=ui.hint("Click a station to protect or release it"),
    )
    results = [
        html.P(id="thin-sentence", className="gf-sentence", role="status"),
        html.Div([shown, *beside], className="gf-plan-thinning"),
        html.Div(id="thin-notes"),
    ]
    return [
        ui.row(ui.download_menu(files), className="gf-plan-tools"),
        _JOB.layout("Start again", hidden=True),
        ui.problem_slot("thin-problem"),
        ui.problem_slot("thin-edit-problem"),
        html.Div(results, id="thin-results", className="gf-stack", hidden=True),
    ]


def _map(scenario: Scenario, found: Thinned) -> Spec:
    stations = stations_of(scenario)
    protected, halved = sorted({*stations.protected(), *stations.held()}), [one for one, _ in found.halved]
    kept = np.setdiff1d(np.arange(len(stations.labels)), [*found.closed, *protected, *halved])

    hovers = [
        ": ".join(filter(None, [name, stations.causes.get(n)])) for n, name in enumerate(stations.labels)
    ]

    def marks(kind: str, label: str, index: Any, **more: Any) -> Spec:
        index = list(index)
        return points_spec(kind, stations.points[index], label, hover=[hovers[i] for i in index], **more)

    points = [
        marks("allowed", "Keep", kept),
        marks("pinned", "Protected", protected),
        marks("sampled", "Half as often", halved, text=["½"] * len(halved)),
        marks("site", "Close", found.closed, text=[str(order + 1) for order in range(found.count)]),
        points_spec("next", np.reshape(found.opened, (-1, 2)), "Open"),
    ]
    return map_spec(scenario, loss_layer(scenario, found)) | {"points": points}


def _loss(found: Thinned, loss: float) -> str:
    return f"{loss / found.before:+.2%}".replace("-", "−") if found.before > 0 else quantity(loss)


def _curve(found: Thinned, colour: str) -> charts.Figure:
    unit, form = (found.before, ".2~%") if found.before > 0 else (1.0, ".3~g")
    losses = (np.array([found.before, *found.values]) - found.before) / unit
    hover = {"hovertemplate": f"%{{x}} closed: %{{y:{form}}}<extra></extra>", "cliponaxis": False}
    chosen = {"x": [found.count], "mode": "markers"} | hover
    traces = [
        {"y": losses.tolist(), "mode": "lines", "line": {"color": colour}, "showlegend": False} | hover,
        chosen | {"y": [losses[found.count]], "name": "Your choice", "marker": {"size": 10, "color": colour}},
    ]
    if found.opened or found.halved:
        diamond = {"size": 10, "color": "#ff2d87", "symbol": "diamond"}
        after = (found.after - found.before) / unit
        traces.append(
            chosen
            | {
                "y": [after],
                "name": "With the other changes" if found.halved else "With the new stations",
                "marker": diamond,
            }
        )
    x = charts.axis("Stations closed", tickformat=",d", dtick=1 if len(losses) < 12 else None)
    return charts.figure(traces, x, charts.axis("Error added", tickformat=form), showlegend=True)


def _list(scenario: Scenario, found: Thinned) -> Component:
    labels, halved = stations_of(scenario).labels, dict(found.halved)
    rows = [
        [
            f"{order}. {labels[station]}",
            _loss(found, loss),
            *([_loss(found, halved.get(station, found.instead[order - 1]))] if found.instead else []),
            "Close" if order <= found.count else "Halve" if station in halved else "Keep",
        ]
        for order, (station, loss) in enumerate(zip(found.ranked, found.losses, strict=True), 1)
    ]
    blanks = [""] * (1 + bool(found.instead))
    unranked = [one for one in found.halved if one[0] not in found.ranked]
    others = [[labels[station], "", _loss(found, loss), "Halve"] for station, loss in unranked]
    new = scenario.frame.to_user(np.reshape(found.opened, (-1, 2)))
    rows[found.count : found.count] = others + [[f"New, at {coordinates(at)}", *blanks, "Open"] for at in new]
    return ui.table(["Station", "Error if closed", *["If halved"] * bool(found.instead), "Advice"], rows)


def _show_settings(scenario: Scenario) -> None:
    stations, study = stations_of(scenario), scenario.study
    offers = {"protected": stations.labels, "released": [stations.labels[one] for one in stations.causes]}
    for key, offered in offers.items():
        names = list(getattr(study.plan.thinning, key))
        set_props(f"thin-{key}-shown", {"data": names})
        set_props(f"thin-{key}", {"data": list(dict.fromkeys([*offered, *names])), "value": names})
        set_props(f"thin-{key}-box", {"hidden": not (offered or names)})
    usual = "None" if study.plan.thinning.halve else "A fifth"
    set_props(ui.setting_id("plan.thinning.close", "number"), {"placeholder": usual})
    if study.plan.thinning.halve:
        set_props("thin-halve", {"hidden": False})
    aims = {study.criterion: f"As in “Add sites”: {study.criterion}"} | _AIMS
    set_props("thin-aim-shown", {"data": study.criterion})
    set_props("thin-aim", {"data": ui.choices(aims), "value": study.criterion})


def _saving(app: Dash, name: str, edit: Callable[[Study, Any], Study]) -> None:
    @app.callback(
        Input(f"thin-{name}", "value"),
        State(f"thin-{name}-shown", "data"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    @guarded("thin-edit-problem")
    def save(chosen: Any, shown: Any, ref: Ref) -> None:
        # What `show` puts in the box comes back here, perhaps after a newer edit, and is no edit itself.
        if chosen is not None and shown is not None and chosen != shown:
            commit(ref, lambda scenario: edit(scenario.study, chosen))


def _staying(stations: Stations) -> str:
    names = [stations.labels[one] for one in stations.held()]
    some = joined(names[:3] + [f"{len(names) - 3:,} more"] * (len(names) > 3)) if names else ""
    return some and f" Kept for their level or trend: {some}. The notes below say why."


def _found(scenario: Scenario) -> Thinned:
    return THINNING.result(require(THINNING, scenario))


@download("close.csv")
def _closed_csv(current: Opened) -> str:
    return closed_table(current.scenario, _found(current.scenario)).to_csv()


@download("open.csv")
def _opened_csv(current: Opened) -> str:
    return sites_table(current.scenario, np.reshape(_found(current.scenario).opened, (-1, 2))).to_csv()


def register(app: Dash) -> None:
    @app.callback(
        Output(spec_id(_MAP), "data"),
        Output("thin-curve", "figure"),
        *(Output(f"thin-{name}", "children") for name in ("sentence", "notes", "list")),
        Input(GOAL, "value"),
        *_JOB.dependencies,
    )
    @guarded("thin-problem")
    def show(goal: str, ref: Ref, *state: Any) -> Any:
        if goal != "thin":
            _JOB.idle(ref, state)
            return no_update
        scenario, ready = opened(ref).scenario, False
        try:
            if not _JOB.only_polled:
                _show_settings(scenario)
            ready = not _JOB.wait(ref, state, (THINNING, scenario))
        finally:
            set_props("thin-results", {"hidden": not ready})  # they would belong to other settings
        if not ready:
            return no_update
        found, stations = THINNING.result(scenario), stations_of(scenario)
        set_props("thin-halve", {"hidden": not (found.instead or found.halved)})
        curve = _curve(found, plan_criterion(scenario).colour)
        return (
            _map(scenario, found),
            curve,
            found.sentence + _staying(stations),
            ui.notes_list(
                [*held_notes(stations), f"Errors are shares of {found.measure} today.", *found.notes]
            ),
            _list(scenario, found),
        )

    @app.callback(Input(click_id(_MAP), "data"), State("study", "data"), prevent_initial_call=True)
    @guarded("thin-edit-problem")
    def protect_by_click(click: dict[str, float] | None, ref: Ref) -> None:
        if click:
            commit(ref, lambda scenario: click_station(scenario, click["x"], click["y"], click["reach"]))

    _saving(app, "protected", lambda study, labels: with_stations(study, "protected", labels))
    _saving(app, "released", lambda study, labels: with_stations(study, "released", labels))
    _saving(app, "aim", lambda study, aim: with_changes(study, {"criterion": aim}))
