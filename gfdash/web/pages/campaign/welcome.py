"""What a visitor sees while the open study is a simulation: the ways to start a campaign."""

from dash import html
from dash.development.base_component import Component

from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components import study_menu
from gfdash.web.pages.campaign.features import controls_at
from gfdash.web.pages.campaign.parts import command, editing, field, opener


def limit_prompt(primary: bool = True) -> Component:
    box = field("limit", "Legal limit", "limit", placeholder="In your results' unit", style={"flex": 1})
    return ui.row(box, command("Set the limit", "limit", primary=primary), className="gf-bottom")


def layout(opened: Opened) -> list[Component]:
    def way(title: str, text: str, *controls: Component) -> Component:
        return ui.card(title, html.P(text), editing(*controls, className="gf-stack gf-tight"))

    ways = [
        way(
            "I have measurements",
            "A spreadsheet or text file with coordinates and results, as the laboratory sent it.",
            opener("Add measurements", "measurements", primary=True),
        ),
        way(
            "Nothing is measured yet",
            "Start from the area, from its parcels or from the limit, and get a first set of sites.",
            opener("Add a boundary", "area"),
            opener("Add parcels", "parcels"),
            *controls_at("welcome"),
            limit_prompt(primary=False),
        ),
        way(
            "I am only looking",
            "Try every step on made-up data, or carry on from the open simulation.",
            command("Nitrate in a lake", "demonstration", icon="play"),
            command("Wells over time", "wells-demonstration", icon="play"),
            command("Gardens as parcels", "gardens", icon="play"),
            command("Carry on from the simulation", "adopt"),
        ),
    ]
    stage = [
        html.H2("Find where your measurements exceed a limit", className="gf-campaign-title"),
        html.P(
            "Bring your results. You get a map of what is above and below the limit, the best places to "
            "sample next as a file for your GPS, and a report.",
            className="gf-sentence",
        ),
        ui.problem_slot("campaign-problem"),
        html.Div(ways, className="gf-trio"),
        ui.hint(
            f"Each starts a new study. The simulation “{opened.study.name or 'Untitled'}” keeps its own link."
        ),
        ui.card("Carry on with a recent study", study_menu.recent_studies(), className="gf-campaign-recent"),
    ]
    return [html.Main(html.Div(stage, className="gf-stack gf-campaign-welcome"), className="gf-main")]
