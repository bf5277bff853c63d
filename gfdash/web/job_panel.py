"""Progress, Cancel and polling for a background job."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html, set_props
from dash.development.base_component import Component

from gfdash.study.jobs import JobStatus
from gfdash.web import controls as ui
from gfdash.web.reference import Ref

_POLL_MS = 700


def job_panel(name: str, start_label: str, *stores: Component) -> Component:
    """The buttons `{name}-start` and `{name}-cancel`, a progress bar, and the timer `{name}-poll`."""
    bar = dmc.Progress(id=f"{name}-progress", value=0, size="sm", **{"aria-label": "Progress"})
    status = html.Div([html.Span(id=f"{name}-status", role="status"), bar], className="gf-job-status")
    parts = [
        ui.button(start_label, "play", primary=True, id=f"{name}-start"),
        ui.button("Cancel", id=f"{name}-cancel", disabled=True),
        status,
        dcc.Interval(id=f"{name}-poll", interval=_POLL_MS, n_intervals=0, max_intervals=0),
        *stores,
    ]
    return html.Div(parts, className="gf-row gf-job", **ui.attributes({"data-poll": f"{name}-poll"}))


def job_owner(ref: Ref, visitor: str = "") -> str:
    """Visitors who share a view-only link must not cancel each other's job."""
    return f"{ref['link']}/{visitor or ref['tab']}" if ref.get("readOnly") else str(ref["link"])


def _in_words(status: JobStatus, noun: str) -> str:
    counted = f"{status.done:,} of {status.total:,} {noun}"
    words = {
        "queued": f"Waiting for a free worker: number {status.place} in the queue.",
        "running": f"Running: {counted} done.",
        "done": f"Finished: {counted}.",
        "cancelled": f"Cancelled after {counted}.",
        "failed": f"Stopped after {counted}.",
    }
    return f"{words[status.state]} {status.message}".strip()


def show_job(
    name: str, status: JobStatus | None, polls: int | None, noun: str = "runs", share: float | None = None
) -> None:
    """In the callback that `{name}-poll` drives: show the status, and poll once more if the job is active.

    The next poll waits for this answer, because Dash drops an answer when its callback fires again first.
    `share` replaces the share of finished parts in the bar.
    """
    active = status is not None and status.active
    done = 0.0 if status is None else status.done / status.total if share is None else share
    updates: dict[str, dict[str, Any]] = {
        "status": {"children": _in_words(status, noun) if status else ""},
        "progress": {"value": 100 * done, "animated": active},
        "start": {"disabled": active or (status is not None and status.state == "done")},
        "cancel": {"disabled": not active},
        "poll": {"max_intervals": (polls or 0) + 1 if active else 0},
    }
    for part, props in updates.items():
        set_props(f"{name}-{part}", props)
