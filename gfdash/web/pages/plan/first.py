"""The first plan: state the aim, and get the count and the layout."""

from collections.abc import Callable
from typing import Any

import numpy as np
from dash import Dash, Input, Output, State, dcc, html, no_update, set_props
from dash.development.base_component import Component

from gfdash.design.fixed.probability_sampling import LAYOUTS
from gfdash.field.arrays import Floats
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, quantity
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import download
from gfdash.web.components.maps import map_panel, map_spec, points_spec, spec_id
from gfdash.web.server.services import Ref, commit, guarded, opened, services
from gfdash.workflows.campaign.start import is_simulation
from gfdash.workflows.map_layers import MapLayer
from gfdash.workflows.plan.first_plan import REASON, first_plan, first_plan_table, usual_radius
from gfdash.workflows.plan.first_round import as_campaign

GOAL = "plan-goal"  # the control that says which work is wanted
_AIMS = {
    "hot-spot": "Find a hot spot",
    "mean": "Show that a mean is within the limit",
    "count": "Take a number of samples",
}


def _chances(key: str, label: str, *levels: float) -> Component:
    return ui.select_setting(
        f"plan.first.{key}", label, ui.choices({str(one): f"{100 * one:g}%" for one in levels})
    )


def controls() -> list[Component]:
    def number(key: str, label: str, **props: Any) -> Component:
        return ui.number_setting(f"plan.first.{key}", label, **props)

    own = {
        "hot-spot": [
            ui.columns(number("radius", "Its radius"), number("shape", "Width ÷ length")),
            _chances("confidence", "Confidence of finding it", 0.8, 0.9, 0.95, 0.99),
        ],
        "mean": [
            number("deviation", "Standard deviation", description="That you expect of the results."),
            number("margin", "Margin", description="A mean this far within the limit should pass."),
            ui.columns(
                _chances("alpha", "Wrongly passed", 0.01, 0.05, 0.1),
                _chances("beta", "Wrongly failed", 0.05, 0.1, 0.2),
            ),
        ],
        "count": [number("count", "Samples", description="In each parcel, if there are any.")],
    }
    return [
        ui.select_setting("plan.first.aim", "Aim", ui.choices(_AIMS)),
        *(
            html.Div(boxes, id=f"first-{aim}", className="gf-stack", hidden=True)
            for aim, boxes in own.items()
        ),
        ui.select_setting("plan.first.layout", "Layout", ui.choices(LAYOUTS)),
        ui.hint("The area, the parcels and the limit are set in Campaign, under “Bring the data”."),
    ]


def stage() -> list[Component]:
    start = ui.button(
        "Make it the first round", primary=True, id="first-start", **ui.action("campaignPlanned")
    )
    saver = ui.button("Sites (CSV)", "download", **ui.action("download", "first-plan.csv"))
    copy = dcc.Clipboard(target_id="first-paragraph", title="Copy the paragraph")
    told = [html.P(id="first-paragraph", role="status"), html.Div(id="first-notes")]
    found = [
        ui.card(html.H2(id="first-title"), map_panel("first"), className="gf-first-map"),
        ui.card("For the work plan", *told, tools=copy),
    ]
    return [
        ui.row(saver, html.Fieldset(start, className="gf-editing"), className="gf-plan-tools"),
        ui.problem_slot("first-problem"),
        html.Div(found, id="first-found", className="gf-first-plan", hidden=True),
    ]


def go_to_campaign(ref: Ref, sites: Callable[[Scenario], Floats], reason: str) -> None:
    """In a callback: make the `sites` wait for their results, and open Campaign on them."""
    current, link = opened(ref), ref["link"]
    if is_simulation(current.study):
        study = as_campaign(current.scenario, sites(current.scenario), reason)
        link = services().workspace.create(study, False).saved.link
    else:
        commit(ref, lambda scenario: as_campaign(scenario, sites(scenario), reason))
    set_props("url", {"pathname": f"{services().config.url_prefix}campaign", "search": f"?study={link}"})


def register(app: Dash) -> None:
    download("first-plan.csv")(lambda current: first_plan_table(current.scenario).to_csv())

    @app.callback(Output(spec_id("first"), "data"), Input(GOAL, "value"), Input("study", "data"))
    @guarded("first-problem")
    def show(goal: str, ref: Ref) -> Any:
        if goal != "first":
            return no_update
        scenario = opened(ref).scenario
        study, units = scenario.study, scenario.study.units
        for aim in _AIMS:
            set_props(f"first-{aim}", {"hidden": aim != study.plan.first.aim})
        radius = {"rightSection": units.distance, "placeholder": quantity(usual_radius(scenario))}
        set_props(ui.setting_id("plan.first.radius", "number"), radius)
        for key in "deviation", "margin":
            set_props(
                ui.setting_id(f"plan.first.{key}", "number"),
                {"rightSection": units.value, "rightSectionWidth": 54},
            )
        set_props("first-found", {"hidden": True})  # until there is a plan for these settings
        set_props("first-start", {"disabled": True})
        found = first_plan(scenario)
        set_props("first-found", {"hidden": False})
        set_props("first-start", {"disabled": False})
        set_props("first-title", {"children": counted(len(found.sites), "site")})
        set_props("first-paragraph", {"children": found.paragraph})
        set_props("first-notes", {"children": ui.notes_list(found.notes)})
        blank = MapLayer("Area", np.zeros(scenario.grid.size), -1.5, 1.5, "zones")
        sites = points_spec("placed", found.sites, "Planned")
        return map_spec(scenario, blank, points=[sites]) | {"compact": True, "blank": True}

    @app.callback(Input("first-start", "n_clicks"), State("study", "data"), prevent_initial_call=True)
    @guarded("first-problem")
    def start(clicks: int | None, ref: Ref) -> None:
        if clicks:
            go_to_campaign(ref, lambda scenario: first_plan(scenario).sites, REASON)
