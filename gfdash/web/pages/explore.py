"""Explore: one criterion, step by step. assets/50-explore.js plays it."""

import json

import dash_mantine_components as dmc
import flask
from dash import Dash, Input, html
from dash.development.base_component import Component
from pydantic import Field

from gfdash.study.resolving.simulation import own_run
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components import settings
from gfdash.web.components.controls import on_change
from gfdash.web.components.downloads import EXPORT_SECONDS, download
from gfdash.web.components.maps import Spec, layer_spec, map_frame
from gfdash.web.pages import Page, game
from gfdash.web.server.http import maps_response
from gfdash.web.server.routes import Request, routes
from gfdash.web.server.services import services
from gfdash.workflows.explore import parcels
from gfdash.workflows.explore.playback import Playback
from gfdash.workflows.map_layers import LAYERS, MapLayer


@download("sites.csv")
def _sites(opened: Opened) -> str:
    playback = Playback(opened.simulation, own_run(opened.scenario), services().cache)
    return playback.table(EXPORT_SECONDS).to_csv()


class _Sweep(Request):
    run: str
    step: int = Field(ge=0)
    chances: bool


@routes.post("/sweep")
def sweep() -> flask.Response:
    """For assets/modules/threshold.js."""
    request = _Sweep.received()
    opened = request.open()
    run = Playback(opened.simulation, request.run, services().cache).run_at(request.step)
    grid, truth = opened.scenario.grid, opened.simulation.scorer.truth
    maps = [run.estimate, truth]
    spec: Spec = {
        "log": opened.scenario.scale.log,
        "low": float(truth.min()),
        "high": float(truth.max()),
        "z": [],
    }
    if request.chances and (quantiles := run.quantiles()):
        maps, spec["z"] = [*maps, *quantiles.values], quantiles.scores.tolist()
    layers = [layer_spec(grid, MapLayer("", values, 0, 1)) for values in maps]
    spec |= {"estimate": layers[0], "truth": layers[1], "quantiles": layers[2:]}
    return maps_response(json.dumps(spec).encode())


def _map_card(side: str, layer: str, more: dict[str, str]) -> Component:
    picker = dmc.Select(
        id=f"layer-{side}",
        data=ui.choices({name: title for name, (title, _) in LAYERS.items()} | more),
        value=layer,
        className="gf-title-select",
        **ui.REMEMBERED | {"persistence": "parcels" if more else True},
        **{"aria-label": f"What the {side} map shows"},
    )
    return ui.card(picker, map_frame(side, "explore", clickable=True), tools=html.Div(className="gf-key"))


def layout(opened: Opened) -> list[Component]:
    panel = settings.side_panel(
        settings.example_picker(opened),
        settings.prior_controls(),
        settings.truth_controls(),
        settings.threshold_controls(),
        settings.criterion_control(),
        ui.number_setting("budget", "Budget, in sites"),
        ui.switch_setting("use_covariates", "Use the covariates"),
        ui.folds(settings.more_settings()),
    )
    export = ui.download_menu(
        [
            ("Sites and scores (CSV)", ui.action("download", "sites.csv")),
            ("Animation for slides (GIF)", ui.action("animation")),
            ("Maps and curves (SVG)", ui.action("slide")),
            ("Left figure (SVG)", ui.action("svg", "map-left")),
            ("Right figure (SVG)", ui.action("svg", "map-right")),
            ("Left map (PNG)", ui.action("png", "left")),
            ("Right map (PNG)", ui.action("png", "right")),
        ]
    )
    more = parcels.LAYERS if opened.study.parcels else {}
    stage = [
        ui.row(html.Div(className="gf-transport"), game.start_button(), export, className="gf-toolbar"),
        html.Div(
            [_map_card("left", "mean", more), _map_card("right", "parcels" if more else "criterion", more)],
            className="gf-pair",
        ),
        html.Div(className="gf-story"),
        html.Div(className="gf-curves"),
    ]
    return [
        panel,
        html.Main(stage, className="gf-main gf-explore", **ui.attributes({"data-widget": "explore"})),
    ]


def register(app: Dash) -> None:
    on_change(app, "exploreLayers", "layer-left", Input("layer-left", "value"), Input("layer-right", "value"))


PAGE = Page("explore", "Explore", "What does this criterion do, step by step?", 10, layout, register)
