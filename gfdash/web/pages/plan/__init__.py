"""Plan: add k sites at once, or thin the network that the study has."""

import dash_mantine_components as dmc
from dash import Dash, Input, Output, html
from dash.development.base_component import Component

from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components import settings
from gfdash.web.pages import Page
from gfdash.web.pages.plan import adding, thinning
from gfdash.web.pages.plan.adding import GOAL
from gfdash.workflows.plan.stations import has_network

_GOALS = {"add": "Add sites", "thin": "Thin the network"}


def _for_goal(goal: str, part: str, children: list[Component]) -> Component:
    return html.Div(children, id=f"plan-{goal}-{part}", className="gf-stack", hidden=goal != "add")


def layout(current: Opened) -> list[Component]:
    offered = has_network(current.scenario)
    goal = dmc.SegmentedControl(
        id=GOAL,
        data=ui.choices(_GOALS),
        value="add",
        **(ui.REMEMBERED if offered else {}),
        **{"aria-label": "What to plan"},
    )
    side = settings.side_panel(
        settings.example_picker(current),
        _for_goal("add", "controls", [*adding.controls(), settings.criterion_control()]),
        _for_goal("thin", "controls", thinning.controls()),
        settings.threshold_controls(),
        settings.prior_controls(),
        settings.folded("covariance", "model", "area", "robust"),
    )
    stage = [
        html.Div(goal, hidden=not offered, className="gf-plan-goal"),
        _for_goal("add", "stage", adding.stage()),
        _for_goal("thin", "stage", thinning.stage()),
    ]
    return [side, html.Main(stage, className="gf-main")]


def register(app: Dash) -> None:
    app.clientside_callback(
        "(goal) => ['add', 'add', 'thin', 'thin'].map((own) => own !== goal)",
        *(Output(f"plan-{goal}-{part}", "hidden") for goal in _GOALS for part in ("controls", "stage")),
        Input(GOAL, "value"),
    )
    adding.register(app)
    thinning.register(app)


PAGE = Page("plan", "Plan", "Where do I put k fixed sensors?", 30, layout, register)
