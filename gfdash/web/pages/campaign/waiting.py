"""The campaign's long work, in the order in which the page waits for it."""

import time
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.web.components import controls as ui
from gfdash.web.components.job_panel import JobPanel, Step, at_hand
from gfdash.web.server.services import Ref, commit, guarded, opened
from gfdash.workflows.campaign import upgrade
from gfdash.workflows.campaign.tasks import CHOICE, WEIGHING
from gfdash.workflows.fitting import FIT
from gfdash.workflows.work import Work

_PANEL = JobPanel("campaign-work", eager=True)
FITTED = Input("campaign-fitted", "data")  # changes whenever a wait ends
# Follows the fit without being asked, and holds the report back. A feature may append its own.
UNASKED: list[Work[Any]] = [WEIGHING]


def panel() -> Component:
    stores = [dcc.Store(id=f"campaign-{name}") for name in ("wanted", "granted", "fitted")]
    return html.Div([_PANEL.layout("Resume", hidden=True), *stores], style={"display": "contents"})


def is_ready(scenario: Scenario, _fitted: object = None) -> bool:
    return at_hand(FIT, scenario)


def is_weighed(scenario: Scenario) -> bool:
    return is_ready(scenario) and at_hand(WEIGHING, scenario)


def ask_for(kind: str, scenario: Scenario) -> Study:
    """In a command: start choosing "sites", or fitting the model on "offer". The study stays as it is."""
    set_props("campaign-wanted", {"data": {"kind": kind, "of": CHOICE.key(scenario), "time": time.time()}})
    return scenario.study


def with_choice(scenario: Scenario) -> Study:
    changes, notes = CHOICE.result(scenario)
    set_props("campaign-choice-notes", {"children": ui.notes_list(notes)})
    return with_changes(scenario.study, changes)


def register(app: Dash) -> None:
    @app.callback(
        Output("campaign-granted", "data"),
        Input("campaign-wanted", "data"),
        *_PANEL.dependencies,
        State("campaign-granted", "data"),
    )
    @guarded("campaign-work-problem")
    def follow(wanted: Any, ref: Ref, *state: Any) -> Any:
        polls, starts, cancels, seen, visitor, granted = state
        scenario = opened(ref).scenario
        kind = wanted["kind"] if wanted != granted and wanted["of"] == CHOICE.key(scenario) else ""
        steps: list[Step] = [(work, scenario) for work in (FIT, *UNASKED)]
        if kind == "sites":
            steps.insert(1, (CHOICE, scenario))
        elif kind == "offer":
            steps.insert(1, (FIT, Scenario(upgrade.upgraded(scenario.study), scenario.cache)))
        # Asking again resumes, as the button does, and so does opening the page.
        given = polls, [starts, wanted], cancels, seen, visitor
        awaited = _PANEL.wait(ref, given, *steps)
        asked = bool(kind) and any(awaited is step for step in steps[:2])
        set_props("campaign-report", {"disabled": awaited is steps[0] or bool(awaited and not asked)})
        subject = awaited[0].key(awaited[1]) if awaited else ""
        if _PANEL.subject(given) not in ("", subject) or (kind == "offer" and not asked):
            set_props("campaign-fitted", {"data": time.time()})

        def with_sites(latest: Scenario) -> Study:
            if latest.study != scenario.study:
                raise InputError("The study changed while the sites were being chosen. Choose them again.")
            return with_choice(latest)

        if kind == "sites" and not asked:
            commit(ref, with_sites)
        return granted if asked else wanted
