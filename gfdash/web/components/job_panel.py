"""The one way in which a page starts, follows and cancels long work."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import dash_mantine_components as dmc
from dash import Input, State, ctx, dcc, html, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.jobs import JobStatus
from gfdash.jobs.tasks import Task
from gfdash.study.scenario import Scenario
from gfdash.web.components import controls as ui
from gfdash.web.server.services import Ref, services
from gfdash.workflows.work import Work

_POLL_MS = 700
Parts = dict[int, dict[str, Any]]
Step = tuple[Work[Any], Scenario]
Given = tuple[Any, ...]  # the values of a panel's `dependencies`, after the study's


class Followed(Protocol):
    @property
    def key(self) -> str: ...

    def start(self, owner: str) -> None: ...

    def cancel(self, owner: str) -> None: ...

    def status(self, owner: str) -> JobStatus | None: ...


class Job:
    """A task's job in the queue, whether or not it has been started. `check` may refuse to start it."""

    def __init__(
        self, task: Task, payload: dict[str, Any], parts: int = 1, check: Callable[[], None] = lambda: None
    ) -> None:
        self._jobs, self._request, self._check = services().jobs, (task, payload, parts), check
        self.key = self._jobs.key_of(*self._request)

    def start(self, owner: str) -> None:
        self._check()
        self.key = self._jobs.submit(*self._request, owner)

    def cancel(self, owner: str) -> None:
        self._jobs.cancel(self.key, owner)

    def status(self, owner: str | None = None) -> JobStatus | None:
        return self._jobs.status(self.key, owner)

    def results(self) -> Parts:
        return self._jobs.results(self.key)

    def required(self) -> Parts:
        if not (finished := self.results()):
            raise InputError("There is no result for these settings yet. Run it first.")
        return finished


def _collect(work: Work[Any], scenario: Scenario, job: Job) -> bool:
    if finished := job.results():
        work.keep(scenario, finished[0])
    return bool(finished)


def at_hand(work: Work[Any], scenario: Scenario) -> bool:
    """Whether the result needs no more waiting. A finished job counts even if the cache cannot keep it."""
    if work.is_ready(scenario):
        return True
    job = Job(work.task, work.payload(scenario))
    return _collect(work, scenario, job) if job.status() else work.try_quickly(scenario)


def require(work: Work[Any], scenario: Scenario) -> Scenario:
    """For what cannot wait, such as a download."""
    if not at_hand(work, scenario):
        raise InputError("The search has not finished. Wait for it, or start it again if it was cancelled.")
    return scenario


@dataclass(frozen=True)
class JobPanel:
    """Start, Cancel and a progress bar. `noun` names the parts. An `eager` job starts without being asked."""

    name: str
    noun: str = "runs"
    eager: bool = False

    def layout(self, start_label: str, hidden: bool = False) -> Component:
        """A `hidden` one is for `wait`, which shows it only while there is a job."""
        name = self.name
        bar = dmc.Progress(id=f"{name}-progress", value=0, size="sm", **{"aria-label": "Progress"})
        parts = [
            ui.button(start_label, "play", primary=True, id=f"{name}-start"),
            ui.button("Cancel", id=f"{name}-cancel", disabled=True),
            html.Div([html.Span(id=f"{name}-status", role="status"), bar], className="gf-job-status"),
            dcc.Interval(id=f"{name}-poll", interval=_POLL_MS, n_intervals=0, max_intervals=0),
            dcc.Store(id=f"{name}-seen", data={}),
            dcc.Store(id=f"{name}-visitor", storage_type="session", data=secrets.token_hex(8)),
        ]
        row = html.Div(parts, className="gf-row gf-job", **ui.attributes({"data-poll": f"{name}-poll"}))
        return html.Div(row, id=name, hidden=True) if hidden else row

    @property
    def dependencies(self) -> list[Any]:
        """For a callback that ends in (ref, *given)."""
        return [
            Input("study", "data"),
            Input(f"{self.name}-poll", "n_intervals"),
            Input(f"{self.name}-start", "n_clicks"),
            Input(f"{self.name}-cancel", "n_clicks"),
            State(f"{self.name}-seen", "data"),
            State(f"{self.name}-visitor", "data"),
        ]

    @property
    def only_polled(self) -> bool:
        """In the callback: whether nothing but the job's progress can have changed."""
        return set(ctx.triggered_prop_ids.values()) == {f"{self.name}-poll"}

    @staticmethod
    def owner(ref: Ref, given: Given) -> str:
        """Visitors who share a view-only link must not cancel each other's job."""
        return f"{ref['link']}/{given[-1]}" if ref.get("readOnly") else str(ref["link"])

    @staticmethod
    def subject(given: Given) -> str:
        """The key of the work that the last call waited for."""
        return given[3].get("subject", "")

    def follow(self, ref: Ref, given: Given, job: Followed, subject: str = "") -> JobStatus | None:
        """Obey the buttons and show the progress."""
        (_, starts, cancels, seen, _), owner = given, self.owner(ref, given)
        self._remember(ref, given, job.key, subject)
        # Clicks are counted, because Dash forgets what triggered a call when a newer call replaces it.
        if cancels != seen.get("cancels"):
            job.cancel(owner)
        elif starts != seen.get("starts") or (
            self.eager and (seen.get("key", job.key) != job.key or job.status(owner) is None)
        ):
            job.start(owner)
            self._remember(ref, given, job.key, subject)
        self.show(given, status := job.status(owner))
        return status

    def wait(self, ref: Ref, given: Given, *steps: Step) -> Step | None:
        """Follow the first step that is not at hand, and return it. None when all are."""
        awaited = None
        try:
            for step in steps:
                work, scenario = step
                subject = work.key(scenario)
                begun = self.subject(given) == subject
                if work.is_ready(scenario) if begun else at_hand(work, scenario):
                    continue
                job = Job(work.task, work.payload(scenario))
                if begun:  # an edit that the work does not depend on leaves its job running
                    job.key = given[3]["key"]
                status = self.follow(ref, given, job, subject)
                if not _collect(work, scenario, job):
                    self.show(given, status, work.if_cancelled)
                    return (awaited := step)
            return None
        finally:
            set_props(self.name, {"hidden": awaited is None})
            if awaited is None:
                self.idle(ref, given)

    def idle(self, ref: Ref, given: Given) -> None:
        """There is nothing to run."""
        self._remember(ref, given, "", "")
        self.show(given, None)
        set_props(f"{self.name}-start", {"disabled": True})

    def _remember(self, ref: Ref, given: Given, key: str, subject: str) -> None:
        _, starts, cancels, seen, _ = given
        if seen.get("key", "") not in ("", key):
            services().jobs.cancel(seen["key"], self.owner(ref, given))  # nobody would see its result
        now = {"key": key, "subject": subject, "starts": starts, "cancels": cancels}
        set_props(f"{self.name}-seen", {"data": now})

    def show(self, given: Given, status: JobStatus | None, if_cancelled: str = "") -> None:
        """The next poll waits for this answer: Dash drops an answer when its callback fires again first."""
        active = status is not None and status.active
        report = status.snapshots.get(0, {}) if status and status.state == "running" else {}
        done = report.get("share", status.done / status.total) if status else 0
        words = _in_words(status, self.noun, report.get("stage", "Starting"), if_cancelled) if status else ""
        updates: dict[str, dict[str, Any]] = {
            "status": {"children": words},
            "progress": {"value": 100 * done, "striped": active},
            "start": {"disabled": active or (status is not None and status.state == "done")},
            "cancel": {"disabled": not active},
            "poll": {"max_intervals": (given[0] or 0) + 1 if active else 0},
        }
        for part, props in updates.items():
            set_props(f"{self.name}-{part}", props)


def _in_words(status: JobStatus, noun: str, stage: str, if_cancelled: str) -> str:
    counted = f"{status.done:,} of {status.total:,} {noun}"
    several, one = {
        "queued": (f"Waiting for a free worker: number {status.place} in the queue.",) * 2,
        "running": (f"Running: {counted} done.", f"{stage}…"),
        "done": (f"Finished: {counted}.", "Finished."),
        "cancelled": (f"Cancelled after {counted}.", f"Cancelled. {if_cancelled}"),
        "failed": (f"Stopped after {counted}.", "Stopped."),
    }[status.state]
    return f"{(several if status.total > 1 else one).strip()} {status.message}".strip()
