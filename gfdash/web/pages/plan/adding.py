"""Adding k sites at once."""

from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, ctx, html, no_update, set_props
from dash.development.base_component import Component

from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.errors import InputError
from gfdash.storage.cache import Cache
from gfdash.study.document.schema.plan import PlannedSite
from gfdash.study.resolving.frame import site_points
from gfdash.study.scenario import Scenario
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import Maker, download
from gfdash.web.components.job_panel import JobPanel, require
from gfdash.web.components.maps import click_id, map_panel, spec_id
from gfdash.web.pages.plan import figures
from gfdash.web.pages.plan.first import GOAL as GOAL
from gfdash.web.pages.plan.first import go_to_campaign
from gfdash.web.server.services import Ref, commit, guarded, opened, services
from gfdash.workflows.fitting import FIT
from gfdash.workflows.plan import exports
from gfdash.workflows.plan.design import plan_criterion
from gfdash.workflows.plan.edits import click_plan, replan, type_plan
from gfdash.workflows.plan.review import SEARCH, review_plan, shown_sites, sketch_of

_JOB = JobPanel("plan-job", eager=True)
_MAPS = "plan-before", "plan-after"
_EXPORTS = {
    "plan.csv": ("Sites (CSV)", exports.sites_csv),
    "plan.geojson": ("Sites (GeoJSON)", exports.sites_geojson),
    "plan.gpx": ("Sites for a GPS (GPX)", exports.sites_gpx),
    "plan-swaps.csv": ("Swaps (CSV)", exports.swaps_csv),
}


def _with_cache(export: Callable[[Scenario, Cache], str]) -> Maker:
    return lambda current: export(require(SEARCH, current.scenario), services().cache)


def _shown(scenario: Scenario) -> tuple[PlannedSite, ...]:
    return scenario.study.plan.by_hand or shown_sites(require(SEARCH, scenario), services().cache)


def controls() -> list[Component]:
    return [
        ui.columns(ui.number_setting("plan.count", "Sites to place"), ui.number_setting("seed", "Seed")),
        ui.described_setting("plan.optimizer", "Search", ui.names_in(OPTIMIZERS)),
        ui.hint("Each search begins at the greedy start: the best-looking cell, one site at a time."),
    ]


def _toolbar() -> Component:
    mode = dmc.SegmentedControl(
        id="plan-mode",
        data=ui.choices({"pin": "Adds or pins", "remove": "Removes"}),
        value="pin",
        **{"aria-label": "What a click on a map does"},
    )
    editing = [
        html.Span("A click on a map", className="gf-hint"),
        mode,
        ui.button("Optimise around the pins", primary=True, id="plan-again", disabled=True),
        ui.button("Start over", "undo", id="plan-reset", disabled=True),
        ui.button(
            "To Campaign",
            id="plan-start",
            **ui.action("campaignPlanned") | {"aria-label": "Make it a round in Campaign"},
        ),
    ]
    files = [(label, ui.action("download", name)) for name, (label, _) in _EXPORTS.items()]
    images = [item for name in _MAPS for item in ui.map_files(f"Map {name.removeprefix('plan-')}", name)]
    images.append(("Efficiency chart (SVG)", ui.action("svg", "plan-rivals")))
    tools = html.Fieldset(editing, className="gf-row gf-wrap gf-editing")
    return ui.row(tools, ui.download_menu([*files, *images]), className="gf-plan-tools")


def _typing() -> list[Component]:
    box = dmc.TextInput(
        id="plan-typed",
        label="Site number, or x, y",
        value="",
        autoComplete="off",
        style={"flex": 1},
        debounce=True,  # the text then travels with Enter; otherwise a quick Enter can overtake it
    )
    controls = [box, ui.button("Pin or add", id="plan-pin"), ui.button("Remove", id="plan-remove")]
    return [
        html.Fieldset(controls, className="gf-row gf-bottom gf-wrap gf-editing"),
        ui.problem_slot("plan-typed-problem"),
    ]


def _listing(title: str, name: str, *above: Component) -> Component:
    label = ui.attributes({"aria-label": title})
    return ui.card(
        title, *above, html.Div(id=name, className="gf-plan-list", tabIndex=0, role="group", **label)
    )


def stage() -> list[Component]:
    titles = "What is unknown now: c(x) before", "What would be left: c(x) after, on its own scale"
    maps = [ui.card(title, map_panel(name, "plan", True)) for title, name in zip(titles, _MAPS, strict=True)]
    graphs = [
        ui.card(
            "The search: lower is better", charts.chart("plan-trace", "The criterion during the search", 200)
        ),
        ui.card(
            "Efficiency: the best design is 100%",
            charts.chart("plan-rivals", "Efficiency of each design", 200),
        ),
        ui.card("Against random designs", charts.chart("plan-random", "Efficiency of random designs", 200)),
    ]
    overview = [
        html.Div(maps, className="gf-pair gf-plan-maps"),
        html.Div(
            [html.P(id="plan-sentence", className="gf-sentence", role="status"), html.Div(id="plan-notes")],
            className="gf-plan-found",
        ),
        html.Div(graphs, className="gf-trio gf-plan-found"),
    ]
    results = [
        html.Div(overview, className="gf-stack gf-plan-overview"),
        html.Div(
            [_listing("Sites", "plan-sites", *_typing()), _listing("Swaps", "plan-swaps")],
            className="gf-pair gf-plan-lists gf-plan-found",
        ),
    ]
    return [
        _toolbar(),
        _JOB.layout("Start again", hidden=True),
        ui.problem_slot("plan-problem"),
        ui.problem_slot("plan-edit-problem"),
        html.Div(results, id="plan-results", className="gf-stack"),
    ]


def register(app: Dash) -> None:
    for name, (_, export) in _EXPORTS.items():
        download(name)(_with_cache(export))

    @app.callback(
        *(Output(spec_id(name), "data") for name in _MAPS),
        *(Output(f"plan-{name}", "figure") for name in ("trace", "rivals", "random")),
        *(Output(f"plan-{name}", "children") for name in ("sentence", "notes", "sites", "swaps")),
        Input(GOAL, "value"),
        *_JOB.dependencies,
    )
    @guarded("plan-problem")
    def show(goal: str, ref: Ref, *state: Any) -> Any:
        if goal != "add":
            _JOB.idle(ref, state)
            return no_update
        scenario = opened(ref).scenario
        plan, colour = scenario.study.plan, plan_criterion(scenario).colour
        set_props("plan-again", {"disabled": all(site.pinned for site in plan.by_hand)})
        set_props("plan-reset", {"disabled": not plan.sites})
        for slot in "plan-edit-problem", "plan-typed-problem":
            set_props(slot, {"children": None})
        try:
            awaited = _JOB.wait(ref, state, (FIT, scenario), (SEARCH, scenario))
            if awaited and awaited[0] is FIT:
                set_props("plan-results", {"hidden": True})
                return no_update
            if awaited:
                if _JOB.only_polled and _JOB.subject(state) == SEARCH.key(scenario):
                    return no_update
                own = plan.by_hand or tuple(site for site in plan.sites if site.pinned)
                set_props("plan-results", {"hidden": False, "className": "gf-stack gf-plan-waiting"})
                return *figures.maps(scenario, sketch_of(scenario, own)), *[no_update] * 7
            review = review_plan(scenario, services().cache)
        except InputError:
            set_props("plan-results", {"hidden": True})  # they would belong to other settings
            raise
        set_props("plan-results", {"hidden": False, "className": "gf-stack"})
        return (
            *figures.maps(scenario, review, review.shifts),
            figures.trace(scenario, review, colour),
            figures.rivals(review, colour),
            figures.histogram(review, colour),
            review.sentence,
            ui.notes_list(review.notes),
            figures.sites_table(scenario, review),
            figures.swaps_table(scenario, review),
        )

    @app.callback(
        *(Input(click_id(name), "data") for name in _MAPS),
        Input("plan-again", "n_clicks"),
        Input("plan-reset", "n_clicks"),
        State("plan-mode", "value"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    @guarded("plan-edit-problem")
    def edit(*arguments: Any) -> None:
        *_, mode, ref = arguments
        source, given = ctx.triggered_id, ctx.triggered[0]["value"]
        if isinstance(given, dict):
            click = given["x"], given["y"], given["reach"], mode == "remove"
            commit(ref, lambda scenario: click_plan(scenario, _shown(scenario), *click))
        elif given:
            commit(ref, lambda scenario: replan(scenario, keep_pins=source == "plan-again"))

    @app.callback(Input("plan-start", "n_clicks"), State("study", "data"), prevent_initial_call=True)
    @guarded("plan-edit-problem")
    def start(clicks: int | None, ref: Ref) -> None:
        if clicks:
            go_to_campaign(ref, lambda scenario: site_points(_shown(scenario)), "it is part of the plan")

    @app.callback(
        Input("plan-pin", "n_clicks"),
        Input("plan-remove", "n_clicks"),
        Input("plan-typed", "n_submit"),
        State("plan-typed", "value"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    @guarded("plan-typed-problem")
    def edit_typed(*arguments: Any) -> None:
        *presses, text, ref = arguments
        typed = text or "", ctx.triggered_id == "plan-remove"
        if any(presses):
            commit(ref, lambda scenario: type_plan(scenario, _shown(scenario), *typed))
