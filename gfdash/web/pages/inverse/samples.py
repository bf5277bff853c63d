"""The distribution of each estimate over many samples, beside the published table."""

from collections.abc import Sequence
from typing import Any

from dash import Dash, Input, Output, html, no_update
from dash.development.base_component import Component

from gfdash.study.wording import counted
from gfdash.study.workspace import Opened
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import download
from gfdash.web.components.job_panel import Job, JobPanel
from gfdash.web.pages.inverse import figures
from gfdash.web.pages.inverse.example import method_label
from gfdash.web.server.services import Ref, guarded, opened
from gfdash.workflows.inverse.examples import (
    Tally,
    sample_task,
    samples_csv,
    tally_samples,
    trial_payload,
    with_spreads,
)

_JOB = JobPanel("inverse-many", "samples")


def _job(current: Opened) -> Job:
    setup = current.study.inverse
    return Job(sample_task, trial_payload(setup.trial, current.study.seed), setup.samples)


def layout() -> list[Component]:
    export = ui.download_menu(
        [("Every sample's estimates (CSV)", ui.action("download", "inverse-samples.csv"))]
    )
    chart = charts.chart("inverse-distributions", "The distribution of each estimate", 240)
    legend = html.Span(id="inverse-many-legend", className="gf-row gf-wrap gf-hint")
    return [
        ui.row(_JOB.layout("Run the samples"), export),
        ui.problem_slot("inverse-many-problem"),
        ui.card("Estimates, a dot for each sample", chart, tools=legend),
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
    wild = ui.hint(
        "A run is wild if a mean ends outside the inputs' bounds, or a deviation above half their width. "
        "Wild runs are listed, and left out of the averages."
    )
    title = f"Average (and spread) over {counted(len(tallies[0].values), 'sample')}"
    return ui.card(title, ui.table(header, rows), wild)


def register(app: Dash) -> None:
    @download("inverse-samples.csv")
    def export(current: Opened) -> str:
        return samples_csv(tally_samples(current.study.inverse.trial, _job(current).required()))

    @app.callback(
        Output("inverse-distributions", "figure"),
        *(Output(f"inverse-many-{name}", "children") for name in ("legend", "table", "notes")),
        Input("inverse-view", "value"),
        *_JOB.dependencies,
    )
    @guarded("inverse-many-problem")
    def show(view: str, ref: Ref, *state: Any) -> Any:
        if view != "samples":
            return no_update
        current = opened(ref)
        _JOB.follow(ref, state, job := _job(current))
        if not (finished := job.results()):
            empty = charts.empty("Each method's estimates appear here as the samples finish.")
            return empty, None, None, None
        tallies = tally_samples(current.study.inverse.trial, finished)
        notes = ui.cautions([note for tally in tallies for note in tally.notes()])
        legend = [*(method_label(tally.method) for tally in tallies), html.Span("Dashed: the truth")]
        return figures.distributions(tallies[0].example, tallies), legend, _table(tallies), notes
