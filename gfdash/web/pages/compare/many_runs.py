"""Many runs: starting, following and cancelling the job."""

import json
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, dcc, html, no_update, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.jobs import JobStatus
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import download
from gfdash.web.components.job_panel import JobPanel
from gfdash.web.pages.compare import findings
from gfdash.web.server.services import Ref, commit, guarded, notify, opened, services
from gfdash.workflows.compare.comparison import Comparison, with_other_variation
from gfdash.workflows.compare.job import Background, milestone
from gfdash.workflows.compare.summary import SCORE_NAMES, Summary

_PANEL = JobPanel("compare")
_FEWEST_SHOWN = 2


def _background(study: Opened) -> Background:
    return Background(Comparison.of(study.scenario), services().jobs, services().cache)


@download("runs.csv")
def _runs(study: Opened) -> str:
    runs = _background(study).runs()
    if runs.count < _FEWEST_SHOWN:
        raise InputError("There are no runs to export yet. Open Many runs and press Run.")
    return runs.table().to_csv()


def tools() -> list[Component]:
    return [_PANEL.layout("Run"), dcc.Store(id="compare-drawn")]


def stage() -> Component:
    score = dmc.SegmentedControl(
        id="compare-score",
        data=[{"value": key, "label": findings.score_label(key)} for key in SCORE_NAMES],
        value="q_area",
        **ui.REMEMBERED,
        **{"aria-label": "The score to judge by"},
    )
    switch = html.Fieldset(ui.button("Use random truths", id="compare-vary"), className="gf-editing")
    varies = ui.row(
        html.P(id="compare-varies"), switch, html.Span("Judge by"), score, className="gf-compare-varies"
    )
    return html.Div(
        [varies, ui.problem_slot("compare-problem"), *findings.places()], className="gf-many gf-for-many"
    )


def _show_variation(comparison: Comparison) -> None:
    tone = "gf-message gf-caution" if comparison.nothing_varies else "gf-hint"
    set_props("compare-varies", {"children": comparison.what_varies(), "className": tone})
    back = "Use the study's truth" if comparison.sets_truth_aside else "Keep one truth"
    label = back if comparison.truths_vary else "Use random truths"
    set_props(
        "compare-vary", {"children": label, "variant": "filled" if comparison.nothing_varies else "default"}
    )


def _findings(
    background: Background, score: str, view: list[str], running: bool, read_only: bool = False
) -> findings.Findings:
    runs = background.runs()
    if runs.count < _FEWEST_SHOWN:
        return findings.waiting(background.comparison, runs.count, running, read_only)
    return findings.of(Summary(runs, score), running, view)


def _at_rest(status: JobStatus | None, done: int, total: int) -> JobStatus | None:
    """The status as the results bear it out: they may come from earlier jobs."""
    if done == total:
        return JobStatus("done", done, total)
    return replace(status, done=done) if status and status.state != "done" else None


def register(app: Dash) -> None:
    @app.callback(Input("compare-vary", "n_clicks"), State("study", "data"), prevent_initial_call=True)
    @guarded("compare-problem")
    def vary(clicks: int | None, ref: Ref) -> None:
        if clicks:
            commit(ref, with_other_variation)

    @app.callback(
        Output("compare-drawn", "data"),
        *(Input(f"compare-{name}", "value") for name in ("mode", "score", "view")),
        *_PANEL.dependencies,
        State("compare-drawn", "data"),
    )
    @guarded("compare-problem")
    def follow(mode: str, score: str, view: Any, ref: Ref, *state: Any) -> Any:
        given, drawn = state[:-1], state[-1]
        # `drawn` is set while a job is under way, which is then followed behind the race too.
        if (mode != "many" and not drawn) or score not in SCORE_NAMES:
            return no_update
        study = opened(ref)
        background, view = _background(study), [name for name in ("log", "distance") if name in (view or ())]
        if background.stop_earlier(_PANEL.owner(ref, given)):
            notify(
                "The settings changed, so the comparison under way was stopped. Press Run again.", "yellow"
            )
        comparison, status, mark = background.comparison, _PANEL.follow(ref, given, background), None
        if status and status.active:
            target = study.study.compare.target_percent
            mark = f"compare/findings/{comparison.key}/{milestone(status)}/{score}/{target}/{view}"
            if mark == drawn:
                return no_update
            # Everyone who watches this job gets the same drawing.
            found = json.loads(
                services().cache.get_or_compute(
                    mark, lambda: json.dumps(_findings(background, score, view, True)).encode()
                )
            )
        else:
            found = _findings(background, score, view, False, study.saved.read_only)
            _PANEL.show(given, _at_rest(status, found["count"], comparison.replicates))
        _show_variation(comparison)
        findings.show(found)
        return mark
