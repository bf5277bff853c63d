"""Plan: lay the first sites, add k sites at once, or thin the network that the study has."""

import dash_mantine_components as dmc
from dash import Dash, Input, Output, html
from dash.development.base_component import Component

from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components import settings
from gfdash.web.pages import Page
from gfdash.web.pages.plan import adding, first, thinning
from gfdash.web.pages.plan.first import GOAL
from gfdash.workflows.campaign.start import has_place
from gfdash.workflows.plan.stations import has_network

_GOALS = {"first": "First plan", "add": "Add sites", "thin": "Thin the network"}


def _for_goal(goal: str, part: str, children: list[Component]) -> Component:
    return html.Div(children, id=f"plan-{goal}-{part}", className="gf-stack", hidden=goal != "add")


def layout(current: Opened) -> list[Component]:
    study = current.study
    wanted = {
        "first": not (study.measurements.sites or study.allowed_sites),
        "thin": has_network(current.scenario),
    }
    goals = {key: label for key, label in _GOALS.items() if wanted.get(key, True)}
    offered = len(goals) > 1
    goal = dmc.SegmentedControl(
        id=GOAL,
        data=ui.choices(goals),
        value="first" if wanted["first"] and has_place(study) else "add",
        **(ui.REMEMBERED | {"persistence": " ".join(goals)} if offered else {}),
        **{"aria-label": "What to plan"},
    )
    of_the_model = [
        settings.threshold_controls(),
        settings.prior_controls(),
        settings.folded("covariance", "model", "area", "robust"),
    ]
    side = settings.side_panel(
        settings.example_picker(current),
        _for_goal("add", "controls", [*adding.controls(), settings.criterion_control()]),
        _for_goal("thin", "controls", thinning.controls()),
        _for_goal("first", "controls", first.controls()),
        html.Div(of_the_model, id="plan-model-controls", className="gf-stack"),
    )
    stage = [
        html.Div(goal, hidden=not offered, className="gf-plan-goal"),
        _for_goal("first", "stage", first.stage()),
        _for_goal("add", "stage", adding.stage()),
        _for_goal("thin", "stage", thinning.stage()),
    ]
    return [side, html.Main(stage, className="gf-main")]


def register(app: Dash) -> None:
    app.clientside_callback(
        f"(goal) => [...{list(_GOALS)}.flatMap((own) => [own !== goal, own !== goal]), goal === 'first']",
        *(Output(f"plan-{goal}-{part}", "hidden") for goal in _GOALS for part in ("controls", "stage")),
        Output("plan-model-controls", "hidden"),
        Input(GOAL, "value"),
    )
    first.register(app)
    adding.register(app)
    thinning.register(app)


PAGE = Page("plan", "Plan", "Where do I put k fixed sensors?", 30, layout, register)
