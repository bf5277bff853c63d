"""The race's places on the page. assets/51-compare.js fills and plays them."""

import dash_mantine_components as dmc
from dash import html
from dash.development.base_component import Component

from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import EXPORT_SECONDS, download
from gfdash.web.server.services import services
from gfdash.workflows.compare.comparison import race_table
from gfdash.workflows.map_layers import LAYERS


@download("race.csv")
def _race(opened: Opened) -> str:
    return race_table(opened.simulation, services().cache, EXPORT_SECONDS).to_csv()


def stage() -> Component:
    layer = dmc.SegmentedControl(
        id="compare-layer",
        data=ui.choices({name: LAYERS[name][0] for name in ("mean", "criterion", "error")}),
        value="mean",
        **ui.REMEMBERED,
        **{"aria-label": "What the maps show"},
    )
    scale = "Units differ, so each map runs from 0% to 100% of its range."
    header = ui.row(layer, html.P(scale, className="gf-hint gf-race-scale"))
    maps = ui.card(header, html.Div(className="gf-race-maps"), tools=html.Div(className="gf-key"))
    scores = [html.Div(className="gf-card gf-race-ranking"), html.Div(className="gf-curves")]
    return html.Div(
        [maps, html.Div(className="gf-story"), html.Div(scores, className="gf-race-scores")],
        className="gf-race gf-for-race",
    )
