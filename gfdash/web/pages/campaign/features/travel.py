"""The route on the page: its start and costs, and sites that are added or moved by hand."""

import numpy as np
from dash import html, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.study.document.schema import Study
from gfdash.study.resolving.site_register import Register
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import Spec, line_spec, points_spec
from gfdash.web.pages.campaign.features import Feature, Given, Slots
from gfdash.web.pages.campaign.parts import command, fold, slot
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.forecast import outlook
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.sizes import share_in_words
from gfdash.workflows.campaign.parcels.finding import finding_of
from gfdash.workflows.campaign.sampling import next_sites, route


def _picker(label: str, icon: str, name: str, **props: str) -> Component:
    """A button after which a click on the map runs the command `name`."""
    return ui.button(label, icon, **ui.action("campaignPick", name), **props)


def _route() -> list[Component]:
    costs = [
        ui.columns(
            ui.number_setting("travel.site_cost", "Cost of a site"),
            ui.number_setting("travel.distance_cost", "Cost of distance"),
        ),
        slot("travel-hint"),
        ui.columns(_picker("Move the start", "", "set-start"), command("No route", "no-start")),
    ]
    priced = html.Div(costs, id="travel-costs", className="gf-stack", hidden=True)
    return [fold("Route", slot("route-start"), priced)]


def _by_hand() -> list[Component]:
    return [
        fold(
            "Place sites by hand",
            ui.hint("Drag a waiting site on the map to move it."),
            ui.columns(_picker("Add a site", "plus", "add-site"), _picker("Move a site", "pin", "move-site")),
        ),
    ]


def _prompt() -> list[Component]:
    told = html.Span(id="campaign-prompt", role="status", style={"flex": 1})
    return [ui.row(told, ui.button("Cancel", **ui.action("campaignDraw")), className="gf-picking gf-message")]


def _forecast(scenario: Scenario) -> str:
    study, answer = scenario.study, Answer.of(scenario)
    if not (study.campaign.pending and len(answer.sampled) and has_limit(study)):
        return ""
    if study.parcels:
        return finding_of(answer).error
    now, then = (
        share_in_words(scenario, one) for one in (answer.misclassified, outlook(answer).after_planned)
    )
    waiting = counted(len(study.campaign.pending), "waiting site")
    if now == then:
        return f"With the {waiting}, the ground on the wrong side should still be {now}."
    return f"The {waiting} should cut the ground on the wrong side from {now} to {then}."


def _view(scenario: Scenario) -> Slots:
    set_props("travel-costs", {"hidden": scenario.study.travel is None})
    unit = scenario.study.units.distance or "map unit"
    told = " ".join(filter(None, [_forecast(scenario), route.route_in_words(scenario)]))
    return {
        "route-outlook": ui.hint(told) if told else None,
        "route-start": None
        if scenario.study.travel
        else _picker("Route them from a start", "pin", "set-start"),
        "travel-hint": ui.hint(
            f"Distance is priced per {unit}. With a price, the next sites you choose trade what they tell "
            "against the travel."
        ),
    }


def _overlay(scenario: Scenario, spec: Spec) -> Spec:
    if (found := route.route_of(scenario)) is None:
        return spec
    start, grid = found.path[:1], scenario.grid
    length = route.route_in_words(scenario).split(". ")[0].rstrip(".")
    near = np.hypot(*(start[0] - grid.centre)) < grid.extent  # a far depot would shrink the area to a dot
    return spec | {
        "lines": [*spec["lines"], line_spec("route", found.path, length)],
        "points": [points_spec("start", start, "Start"), *spec["points"]],
        "beyond": start.tolist() if near else [],
    }


def _clicked(scenario: Scenario, given: Given) -> list[float]:
    """The last of the places that were clicked on the map, in the user's coordinates."""
    return scenario.frame.to_user(np.array(given.argument, dtype=float).reshape(-1, 2))[-1].tolist()


def _move(scenario: Scenario, given: Given) -> Study:
    """The site is known by where it was picked up, since the route may have changed its number."""
    pending = Register(scenario.study).to_visit
    gaps = np.hypot(*(scenario.points_of(pending) - given.argument[0]).T)
    found = np.flatnonzero(gaps < 1e-3 * min(scenario.grid.spacing)).tolist()
    if not found:
        raise InputError("That site is no longer waiting to be visited.")
    x, y = _clicked(scenario, given)
    return next_sites.move_site(scenario, pending[found[0]].key, x, y)


FEATURE = Feature(
    controls={
        "sites.folds": _route,
        "sites.more": _by_hand,
        "sites.choice": lambda: [slot("route-outlook")],
        "map.tools": _prompt,
    },
    views={"sites": _view},
    commands={
        "set-start": lambda scenario, given: route.set_start(scenario, *_clicked(scenario, given)),
        "no-start": lambda scenario, _: route.clear_start(scenario.study),
        "add-site": lambda scenario, given: next_sites.add_site(scenario, *_clicked(scenario, given)),
        "move-site": _move,
    },
    overlay=_overlay,
)
