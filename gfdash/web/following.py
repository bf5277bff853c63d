"""A background job that belongs to the study's present settings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dash import Input, State, dcc, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.study.jobs import JobStatus
from gfdash.study.jobs.tasks import Task
from gfdash.web.job_panel import job_owner, job_panel, show_job
from gfdash.web.reference import Ref
from gfdash.web.services import services

Parts = dict[int, dict[str, Any]]


@dataclass(frozen=True)
class Follower:
    """The job panel `name`. An `eager` job starts without being asked."""

    name: str
    task: Task
    noun: str
    eager: bool = False

    def panel(self, label: str) -> Component:
        return job_panel(self.name, label, dcc.Store(id=f"{self.name}-seen"))

    @property
    def dependencies(self) -> list[Any]:
        """For a callback that ends in (ref, *state), and passes the state on to `follow`."""
        return [
            Input("study", "data"),
            Input(f"{self.name}-poll", "n_intervals"),
            Input(f"{self.name}-start", "n_clicks"),
            Input(f"{self.name}-cancel", "n_clicks"),
            State(f"{self.name}-seen", "data"),
        ]

    def follow(
        self,
        ref: Ref,
        state: tuple[Any, ...],
        payload: dict[str, Any],
        parts: int,
        check: Callable[[], None] = lambda: None,
    ) -> tuple[Parts, Parts]:
        """Obey the buttons and show the progress. Returns the finished parts, and the last reports.

        `check` may refuse the job before it starts.
        """
        (polls, starts, cancels, seen), jobs = state, services().jobs
        key, owner, seen = jobs.key_of(self.task, payload, parts), job_owner(ref), seen or {}
        self._remember(ref, state, key)
        unasked = self.eager and (seen.get("key", key) != key or jobs.status(key) is None)
        # Clicks are counted, because Dash forgets what triggered a call when a newer call replaces it.
        if cancels != seen.get("cancels"):
            jobs.cancel(key, owner)
        elif unasked or starts != seen.get("starts"):
            check()
            jobs.submit(self.task, payload, parts, owner)
        status = jobs.status(key, owner)
        self._show(status, polls)
        return jobs.results(key), status.snapshots if status else {}

    def idle(self, ref: Ref, state: tuple[Any, ...]) -> None:
        """There is nothing to run."""
        self._remember(ref, state, "")
        show_job(self.name, None, 0)
        set_props(f"{self.name}-start", {"disabled": True})

    def results(self, payload: dict[str, Any], parts: int) -> Parts:
        jobs = services().jobs
        if not (finished := jobs.results(jobs.key_of(self.task, payload, parts))):
            raise InputError("There is no result for these settings yet. Run it first.")
        return finished

    def _remember(self, ref: Ref, state: tuple[Any, ...], key: str) -> None:
        _, starts, cancels, seen = state
        if seen and seen["key"] not in ("", key):
            services().jobs.cancel(seen["key"], job_owner(ref))  # nobody would see its result
        set_props(f"{self.name}-seen", {"data": {"key": key, "starts": starts, "cancels": cancels}})

    def _show(self, status: JobStatus | None, polls: int | None) -> None:
        report = status.snapshots.get(0, {}) if status and status.state == "running" else {}
        show_job(self.name, status, polls, self.noun, report.get("share"))
        if status and status.total == 1 and (words := _stage(status, report)):
            set_props(f"{self.name}-status", {"children": words})


def _stage(status: JobStatus, report: dict[str, Any]) -> str:
    """For a job of one part, which has nothing to count."""
    words = {"running": f"{report.get('stage', 'Starting')}…", "done": "Finished.", "cancelled": "Cancelled."}
    return words.get(status.state, "")
