"""The campaign's long work, in the order in which the page waits for it."""

import json
import time
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.web.components import controls as ui
from gfdash.web.components.job_panel import JobPanel, Step, at_hand
from gfdash.web.server.services import Ref, commit, guarded, notify, opened, services
from gfdash.workflows.campaign import upgrade
from gfdash.workflows.campaign.sampling.late_choice import adopted, asks_the_same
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
    key = CHOICE.key(scenario)
    services().cache.set(f"asked/{key}", json.dumps(scenario.study.document()).encode())
    set_props("campaign-wanted", {"data": {"kind": kind, "of": key, "time": time.time()}})
    return scenario.study


def _as_asked(key: str, latest: Scenario) -> Scenario | None:
    """The study of which sites were asked. Entries and results that have come since do not cancel that."""
    if key == CHOICE.key(latest):
        return latest
    if (text := services().cache.get(f"asked/{key}")) is None:
        return None
    asked = parse_study(json.loads(text))
    return Scenario(asked, latest.cache) if asks_the_same(asked, latest.study) else None


def with_choice(latest: Scenario, asked: Scenario | None = None) -> Study:
    asked = asked or latest
    changes, notes = CHOICE.result(asked)
    study, more = adopted(latest, asked.study, with_changes(asked.study, changes))
    set_props("campaign-choice-notes", {"children": ui.notes_list([*notes, *more])})
    return study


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
        kind = wanted["kind"] if wanted != granted else ""
        chosen_on = _as_asked(wanted["of"], scenario) if kind else None
        if kind == "sites" and chosen_on is None:
            notify("The settings changed while the sites were being chosen. Choose them again.", "yellow")
        kind = kind if chosen_on else ""
        steps: list[Step] = [(work, scenario) for work in (FIT, *UNASKED)]
        if kind == "sites" and chosen_on:
            steps[:0] = [(FIT, chosen_on), (CHOICE, chosen_on)]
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
        if kind == "sites" and not asked:
            once = {"edit": f"choice {wanted['time']} {ref['tab']}"}  # two calls may both find it done
            commit(ref | once, lambda latest: with_choice(latest, chosen_on))
        return granted if asked else wanted
