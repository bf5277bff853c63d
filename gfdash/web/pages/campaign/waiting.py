"""The progress bar of slow work. It appears only while there is some."""

import time
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.jobs import JobStatus
from gfdash.study.scenario import Scenario
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components.job_panel import job_owner, job_panel, show_job
from gfdash.web.server.services import Ref, commit, guarded, opened, services
from gfdash.workflows.answer.covariate_use import uses_key
from gfdash.workflows.campaign import tasks, upgrade

_NAME = "campaign-work"
FITTED = Input("campaign-fitted", "data")  # the key of the last fit that a job finished
WEIGHED = Input("campaign-weighed", "data")  # the same for the covariates' verdicts
_WAITING = {
    "fit": " The maps and the report wait for the fit.",
    "weigh": " The verdicts and the report wait.",
}


def panel() -> Component:
    stores = [dcc.Store(id=f"campaign-{name}") for name in ("wanted", "job", "fitted", "weighed")]
    return html.Div(job_panel(_NAME, "Resume", *stores), id=_NAME, hidden=True)


def is_ready(scenario: Scenario, fitted: str | None) -> bool:
    """A finished job counts even if the cache could not keep its result."""
    return tasks.is_fitted(scenario) or fitted == tasks.fit_key(scenario)


def _has_verdicts(scenario: Scenario, weighed: str | None) -> bool:
    return tasks.is_weighed(scenario) or weighed == uses_key(scenario)


def is_weighed(scenario: Scenario, fitted: str | None, weighed: str | None) -> bool:
    return is_ready(scenario, fitted) and _has_verdicts(scenario, weighed)


def ask_for(kind: str) -> None:
    """In a callback: start choosing "sites", or fitting the model on "offer"."""
    set_props("campaign-wanted", {"data": {"kind": kind, "time": time.time()}})


def _subject(current: Opened, kind: str) -> Scenario:
    scenario = current.scenario
    return Scenario(upgrade.upgraded(scenario.study), scenario.cache) if kind == "offer" else scenario


def _due(current: Opened, seen: dict[str, Any], fitted: str | None, weighed: str | None) -> tuple[str, str]:
    """The kind of job that the page waits for, and what it depends on."""
    if not is_ready(current.scenario, fitted):
        return "fit", tasks.fit_key(current.scenario)
    if seen.get("digest") == current.saved.digest and seen.get("kind"):
        return seen["kind"], f"{seen['kind']}/{seen['digest']}"
    if not _has_verdicts(current.scenario, weighed):
        return "weigh", uses_key(current.scenario)
    return "", ""


def _submit(current: Opened, kind: str, owner: str) -> str:
    scenario, jobs = _subject(current, kind), services().jobs
    if task := {"sites": tasks.choice_task, "weigh": tasks.weighing_task}.get(kind):
        return jobs.submit(task, tasks.fitted_payload(scenario), 1, owner)
    return jobs.submit(tasks.fit_task, tasks.fit_payload(scenario), 1, owner)


def _finish(ref: Ref, current: Opened, kind: str, result: dict[str, Any]) -> None:
    if kind == "weigh":
        tasks.keep_weighing(current.scenario, result)
        set_props("campaign-weighed", {"data": uses_key(current.scenario)})
        return
    if kind != "sites":
        scenario = _subject(current, kind)
        tasks.keep_fit(scenario, result)
        set_props("campaign-fitted", {"data": tasks.fit_key(scenario)})
        return

    def with_sites(scenario: Scenario) -> Any:
        if scenario.study != current.study:
            raise InputError("The study changed while the sites were being chosen. Choose them again.")
        return tasks.with_choice(scenario.study, result)

    commit(ref, with_sites)
    set_props("campaign-choice-notes", {"children": ui.notes_list(result["notes"])})


def _show(status: JobStatus | None, polls: int | None, kind: str) -> None:
    report = status.snapshots.get(0, {}) if status and status.state == "running" else {}
    show_job(_NAME, status, polls, share=report.get("share"))
    set_props(_NAME, {"hidden": status is None})
    set_props("campaign-report", {"disabled": status is not None and kind in _WAITING})
    if status and status.state != "queued":
        stopped = "Cancelled." + _WAITING.get(kind, "")
        words = f"{report.get('stage', 'Starting')}…" if status.active else status.message or stopped
        set_props(f"{_NAME}-status", {"children": words})


def register(app: Dash) -> None:
    @app.callback(
        Output("campaign-job", "data"),
        Input("study", "data"),
        Input("campaign-wanted", "data"),
        Input(f"{_NAME}-poll", "n_intervals"),
        Input(f"{_NAME}-start", "n_clicks"),
        Input(f"{_NAME}-cancel", "n_clicks"),
        State("campaign-job", "data"),
        State("campaign-fitted", "data"),
        State("campaign-weighed", "data"),
    )
    @guarded("campaign-work-problem")
    def follow(
        ref: Ref, wanted: Any, polls: int, starts: int, cancels: int, seen: Any, *finished: str | None
    ) -> dict[str, Any]:
        current, jobs, owner, seen = opened(ref), services().jobs, job_owner(ref), seen or {}
        # Clicks are counted, because Dash forgets what triggered a call when a newer call replaces it.
        now = seen | {"wanted": wanted, "starts": starts, "cancels": cancels}
        if asked := wanted != seen.get("wanted"):
            now |= {"kind": wanted["kind"], "digest": current.saved.digest}
        kind, now["subject"] = _due(current, now, *finished)
        changed = now["subject"] != seen.get("subject")
        if seen.get("key") and (changed or cancels != seen.get("cancels")):
            jobs.cancel(seen["key"], owner)
        if not kind:
            now["key"] = None
        elif changed or asked or starts != seen.get("starts"):
            now["key"] = _submit(current, kind, owner)
        status = jobs.status(now["key"], owner) if kind else None
        if status and status.state == "done":
            _finish(ref, current, kind, jobs.results(now["key"])[0])
            status, now["key"], now["subject"] = None, None, ""
            if kind != "fit":
                now["kind"] = ""
            if kind in ("fit", "offer"):  # on to what was asked for meanwhile, or else to the covariates
                ask_for(now.get("kind", ""))
        _show(status, polls, kind)
        return now
