"""The methods side by side, on one sample of a published example."""

from collections.abc import Mapping
from typing import Any

import dash_mantine_components as dmc
from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, no_update
from dash.development.base_component import Component

from gfdash.inverse.examples import COMPLETE, EXAMPLES, OBSERVATIONS, Example
from gfdash.study.document.schema import Study
from gfdash.study.workspace import Opened
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.controls import on_change
from gfdash.web.components.downloads import download
from gfdash.web.components.job_panel import Job, JobPanel
from gfdash.web.pages.inverse import figures
from gfdash.web.server.services import Ref, guarded, opened
from gfdash.workflows.inverse.examples import (
    Progress,
    by_method,
    estimates_csv,
    film_length,
    iterations_csv,
    trial_payload,
    true_inputs,
    watch_task,
)

_JOB = JobPanel("inverse-watch", "methods", eager=True)
_METHODS = {
    "ecme": "Linearised (ecme)",
    "sem": "Sampled (sem)",
    "kriging-sem": "On a surrogate (kriging-sem)",
}
_SURROGATES = {
    "example": "The example's kriging",
    "unscaled": "The same, with no log scale",
    "barycentric": "Nearest runs (barycentric)",
    "auto": "Chosen by half-sampling",
}
_PROPOSALS = {"prior": "from N(μ, C)", "joint": "joint walk", "coordinate": "by coordinate"}
_MAPS = {"true": "Simulator H", "predicted": "Surrogate, and its runs", "error": "Surrogate − H"}


def _job(study: Study) -> Job:
    trial = study.inverse.trial
    return Job(watch_task, trial_payload(trial, study.seed), len(trial.methods))


@download("inverse-example.csv")
def _estimates(current: Opened) -> str:
    study, trial = current.study, current.study.inverse.trial
    return estimates_csv(trial, study.seed, by_method(trial, _job(study).required()))


@download("inverse-iterations.csv")
def _iterations(current: Opened) -> str:
    trial = current.study.inverse.trial
    return iterations_csv(trial, by_method(trial, _job(current.study).required()))


def trial_controls() -> list[Component]:
    examples = ui.choices({key: example.title for key, example in EXAMPLES.items()})
    about = ui.hint(
        f"From {OBSERVATIONS} observations, each method estimates the means and deviations of the two unseen "
        "inputs. “Complete data” is what seeing them would give."
    )
    stands_in = ui.hint("A cheap stand-in for H, built from a few of its runs.")
    surrogate = ui.select_setting("inverse.trial.surrogate", "Surrogate", ui.choices(_SURROGATES))
    return [
        ui.stack(ui.described_setting("inverse.trial.example", "Example", examples), about, tight=True),
        ui.multi_setting("inverse.trial.methods", "Methods", ui.choices(_METHODS)),
        ui.stack(surrogate, stands_in, tight=True),
        ui.number_setting("inverse.trial.runs", "Runs of H for the surrogate"),
    ]


def sampler_controls() -> list[Component]:
    controls = [
        ui.number_setting("inverse.trial.iterations", "Iterations"),
        ui.number_setting("inverse.trial.prior_steps", "Draws from N(μ, C) in each"),
        ui.number_setting("inverse.trial.joint_steps", "Steps of a joint walk"),
        ui.number_setting("inverse.trial.coordinate_sweeps", "Sweeps, one coordinate at a time"),
        ui.switch_setting("inverse.trial.tune", "Tune the step size κ"),
    ]
    return [ui.folds(("Sampler", ui.stack(*controls)))]


def layout() -> list[Component]:
    replay = [
        ui.button("Replay", "first", **ui.action("inverseReplay")),
        dmc.Slider(
            id="inverse-iteration",
            value=0,
            min=0,
            max=50,
            thumbLabel="Iteration",
            size="sm",
            updatemode="drag",
        ),
    ]
    output = dmc.SegmentedControl(id="inverse-output", data=[], value="0", **{"aria-label": "Output to map"})
    maps = [ui.card(title, charts.chart(f"inverse-map-{name}", title, 230)) for name, title in _MAPS.items()]
    export = ui.download_menu(
        [
            ("Each method's estimates (CSV)", ui.action("download", "inverse-example.csv")),
            ("Every iteration (CSV)", ui.action("download", "inverse-iterations.csv")),
            ("Means and deviations (SVG)", ui.action("svg", "inverse-traces")),
        ]
    )
    middle = [
        ui.card(
            "Imputed inputs",
            charts.chart("inverse-clouds", "Imputed and true inputs", 165),
            tools=ui.hint("● as each method infers them, ○ true"),
        ),
        ui.card(
            "Fitted densities",
            charts.chart("inverse-densities", "Fitted and true densities", 165),
            tools=ui.hint("Dashed: the truth"),
        ),
    ]
    return [
        dcc.Store(id="inverse-film"),
        ui.row(
            _JOB.layout("Run"), ui.row(*replay, className="gf-inverse-replay"), export, className="gf-wrap"
        ),
        ui.problem_slot("inverse-watch-problem"),
        ui.card(
            "Means and deviations",
            charts.chart("inverse-traces", "The estimates at each iteration", 155),
            tools=html.Span(id="inverse-legend", className="gf-row gf-wrap gf-hint"),
        ),
        html.Div(middle, className="gf-inverse-split"),
        html.Div(id="inverse-table", className="gf-card gf-slot"),
        html.Div(id="inverse-warnings", className="gf-stack gf-tight gf-slot"),
        html.Div(
            [
                ui.row(output, html.P(id="inverse-recipe", className="gf-hint")),
                html.Div(maps, className="gf-trio"),
            ],
            id="inverse-maps",
            className="gf-stack",
            hidden=True,
        ),
    ]


def method_label(method: str) -> Component:
    return html.Span([ui.swatch(figures.COLOURS[method]), method])


def _table(example: Example, methods: Mapping[str, Progress], complete: list[float]) -> Component:
    rows = []
    for method, progress in {COMPLETE: {"values": complete, "acceptance": {}, "calls": 0}, **methods}.items():
        rates = ", ".join(
            f"{100 * rate:.{0 if rate > 0.01 else 3}f}% {_PROPOSALS[name]}"
            for name, rate in progress["acceptance"].items()
        )
        values = [f"{value:.{example.decimals}f}" for value in progress["values"]]
        rows.append(
            [method_label(method), *values, f"{progress['calls']:,}" if progress["calls"] else "", rates]
        )
    return ui.table(["Method", *figures.estimate_names(example), "Calls of H", "Proposals accepted"], rows)


def register(app: Dash) -> None:
    @app.callback(
        Output("inverse-film", "data"),
        Output("inverse-densities", "figure"),
        *(Output(f"inverse-{name}", "children") for name in ("legend", "table", "warnings", "recipe")),
        Output("inverse-output", "data"),
        Output("inverse-maps", "hidden"),
        *(Output(f"inverse-map-{name}", "figure") for name in _MAPS),
        Input("inverse-output", "value"),
        Input("inverse-view", "value"),
        *_JOB.dependencies,
    )
    @guarded("inverse-watch-problem")
    def show(output: str, view: str, ref: Ref, *state: Any) -> Any:
        if view != "example":
            return no_update
        study = opened(ref).study
        trial, shown = study.inverse.trial, int(output == "1")
        job = _job(study)
        status = _JOB.follow(ref, state, job)
        finished, reports = job.results(), status.snapshots if status else {}
        example, methods = EXAMPLES[trial.example], by_method(trial, reports | finished)
        inputs, complete = true_inputs(trial, study.seed)
        reached, last = film_length(trial, methods)
        film = {
            "of": f"{trial} {study.seed}",
            "last": last,
            "ready": last if len(finished) == len(trial.methods) else reached,
            "figures": [
                figures.traces(example, methods, complete, last),
                figures.clouds(example, trial.methods, methods, inputs),
            ],
        }
        maps = methods.get("kriging-sem", {}).get("maps")
        return (
            film,
            figures.densities(example, methods),
            [*map(method_label, trial.methods), html.Span("Dashed: complete data")],
            _table(example, methods, complete),
            ui.cautions([f"{name}: {warning}" for name in methods for warning in methods[name]["warnings"]]),
            maps and f"At {example.condition_name} = {maps['condition']:.4g}. {maps['recipes'][shown]}.",
            ui.choices(dict(zip("01", example.output_names, strict=True))),
            not maps,
            *(figures.surrogate_maps(example, maps, shown, inputs) if maps else [no_update] * len(_MAPS)),
        )

    film = Input("inverse-film", "data")
    on_change(app, "inverseFilm", "inverse-legend", film, State("inverse-iteration", "value"))
    app.clientside_callback(
        ClientsideFunction("gfdash", "inverseFrame"),
        Output("inverse-traces", "figure"),
        Output("inverse-clouds", "figure"),
        film,
        Input("inverse-iteration", "value"),
    )
