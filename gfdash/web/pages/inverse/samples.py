"""The distribution of each estimate over many samples, beside the published table."""

from collections.abc import Sequence
from typing import Any

from dash import Dash, Output, html, no_update
from dash.development.base_component import Component

from gfdash.study.inverse.trials import (
    Tally,
    sample_task,
    samples_csv,
    tally_samples,
    trial_payload,
    with_spreads,
)
from gfdash.study.workspace import Opened
from gfdash.web import charts
from gfdash.web import controls as ui
from gfdash.web.downloads import download
from gfdash.web.pages.inverse import figures
from gfdash.web.pages.inverse.example import method_label
from gfdash.web.pages.inverse.following import Follower, cautions
from gfdash.web.reference import Ref
from gfdash.web.services import guarded, opened

_JOB = Follower("inverse-many", sample_task, "samples")


def layout() -> list[Component]:
    export = ui.button(
        "Export CSV", "download", id="inverse-many-export", **ui.action("download", "inverse-samples.csv")
    )
    chart = charts.chart("inverse-distributions", "The distribution of each estimate", 240)
    return [
        ui.row(_JOB.panel("Run the samples"), export),
        ui.problem_slot("inverse-many-problem"),
        ui.card("Estimates, a dot for each sample", chart, tools=ui.hint("Dashed: the truth")),
        html.Div(id="inverse-many-table", className="gf-slot"),
        html.Div(id="inverse-many-notes", className="gf-stack gf-tight gf-slot"),
    ]


def _table(tallies: Sequence[Tally]) -> Component:
    example, rows = tallies[0].example, []
    for tally in tallies:
        ours = with_spreads(tally.average, tally.spread, example.decimals)
        published = with_spreads(*example.published[tally.method], example.decimals)
        cells = [
            html.Div([mine, html.Div(theirs, className="gf-hint")])
            for mine, theirs in zip(ours, published, strict=True)
        ]
        label = html.Div(
            [method_label(tally.method), html.Div("published", className="gf-hint gf-inverse-under")]
        )
        counts = [f"{tally.calls.mean():,.0f}", str(tally.wild.sum())] if tally.calls.any() else ["", ""]
        rows.append([label, *cells, *counts])
    header = ["Method", *figures.estimate_names(example), "Calls of H", "Wild runs"]
    return ui.card(f"Average (and spread) over {len(tallies[0].values):,} samples", ui.table(header, rows))


def register(app: Dash) -> None:
    @download("inverse-samples.csv")
    def export(current: Opened) -> str:
        setup = current.study.inverse
        parts = _JOB.results(trial_payload(setup.trial, current.study.seed), setup.samples)
        return samples_csv(tally_samples(setup.trial, parts))

    @app.callback(
        Output("inverse-distributions", "figure"),
        Output("inverse-many-table", "children"),
        Output("inverse-many-notes", "children"),
        Output("inverse-many-export", "disabled"),
        *_JOB.dependencies,
    )
    @guarded("inverse-many-problem")
    def show(ref: Ref, view: str, *state: Any) -> Any:
        if view != "samples":
            return no_update
        study = opened(ref).study
        trial = study.inverse.trial
        finished, _ = _JOB.follow(ref, state, trial_payload(trial, study.seed), study.inverse.samples)
        if not finished:
            return (
                charts.empty("Run the samples to see how each method's estimates scatter."),
                None,
                None,
                True,
            )
        tallies = tally_samples(trial, finished)
        notes = cautions([note for tally in tallies for note in tally.notes()])
        return figures.distributions(tallies[0].example, tallies), _table(tallies), notes, False
