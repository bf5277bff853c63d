"""Your simulator: the surrogate's validation, then the estimate."""

import json
from collections.abc import Callable
from math import floor, log10
from typing import Any

from dash import Dash, Input, Output, html, no_update
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.jobs.tasks import Task
from gfdash.study.document.schema.inverse import Inverse
from gfdash.study.workspace import Opened
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import download
from gfdash.web.components.job_panel import Job, JobPanel
from gfdash.web.pages.inverse import figures
from gfdash.web.server.services import Ref, guarded, opened
from gfdash.workflows.inverse import simulator
from gfdash.workflows.inverse.tables import names_of

_VALIDATION = JobPanel("inverse-check", eager=True)
_ESTIMATION = JobPanel("inverse-estimate")
_EXPORTS = {"estimate.csv": "Estimate (CSV)", "estimate.json": "Estimate (JSON)"}


def layout() -> list[Component]:
    steps = (
        ("4. How good is the surrogate?", _VALIDATION, "Validate"),
        ("5. The inputs' distribution", _ESTIMATION, "Estimate"),
    )
    return [
        ui.card(
            title,
            ui.problem_slot(f"{job.name}-problem"),
            html.Div(id=f"{job.name}-result", className="gf-stack"),
            tools=job.layout(label),
            className="gf-inverse-step",
        )
        for title, job, label in steps
    ]


def _validation(result: dict[str, Any], _: Inverse) -> list[Component]:
    panels = []
    for place, output in enumerate(result["outputs"]):
        tried = [(recipe, f"{error:.2%}") for recipe, error in output["ranking"]]
        verdict = f": {max(output['explained'], 0):.1%} of its variance is predicted (Q²)"
        parts = [
            html.P([html.Strong(output["name"]), verdict]),
            ui.hint(f"{tried[0][0]}."),
            charts.chart(
                f"inverse-validation-{place}",
                f"Predictions of {output['name']}",
                190,
                figures.validation(output),
            ),
            html.Details(
                [html.Summary("Surrogates tried"), ui.table(["Surrogate", "Half-sampling error"], tried)]
            ),
        ]
        panels.append(html.Div(parts, className="gf-stack gf-tight gf-folds"))
    return [*ui.cautions(result["warnings"]), html.Div(panels, className="gf-inverse-grid")]


def _rounded(value: float, sd: float) -> str:
    """To about a thousandth of the deviation.

    >>> _rounded(1e9 + 0.12345, 0.5), _rounded(2.34567e-9, 3e-10)
    ('1000000000.123', '2.346e-09')
    """
    digits = floor(log10(max(abs(value), sd))) - floor(log10(sd)) + 3
    return f"{value:.{min(digits, 16)}g}"


def _estimate(result: dict[str, Any], setup: Inverse) -> list[Component]:
    answer, rows = result["answer"], []
    names = answer["inputs"]
    for j, (name, sd) in enumerate(zip(names, answer["sd"], strict=True)):
        cells = [name]
        for key in "mean", "sd":
            cells += [
                _rounded(answer[key][j], sd),
                " to ".join(_rounded(end, sd) for end in answer[f"{key}_interval"][j]),
            ]
        rows.append(cells + [f"{value:.2f}" for value in answer["correlation"][j][: len(names) - 1]])
    header = [
        "Input",
        "Mean",
        "95% interval",
        "Deviation",
        "95% interval",
        *(f"Correlation with {name}" for name in names[:-1]),
    ]
    noise = zip(names_of(setup.variables, "output"), answer["noise"], strict=True)
    facts = (
        f"From {answer['calls']:,} runs and {len(result['imputed']):,} observations. "
        f"Noise variance: {', '.join(f'{name} {variance:.3g}' for name, variance in noise)}. "
        "The intervals come from resampling the observations, and take the surrogate as exact."
    )
    graphs = [
        charts.chart(
            f"inverse-fitted-{j}", f"The fitted distribution of {name}", 180, figures.fitted_input(result, j)
        )
        for j, name in enumerate(names)
    ]
    export = ui.download_menu([(label, ui.action("download", name)) for name, label in _EXPORTS.items()])
    return [
        *ui.cautions(answer["warnings"]),
        html.Div(ui.table(header, rows), className="gf-inverse-wide", tabIndex=0),
        html.Div(graphs, className="gf-inverse-grid"),
        ui.row(ui.hint(facts), export, className="gf-inverse-foot"),
    ]


def _register_step(
    app: Dash,
    job: JobPanel,
    task: Task,
    tables: tuple[str, ...],
    payload_of: Callable[[Inverse, int], dict[str, Any]],
    draw: Callable[[dict[str, Any], Inverse], list[Component]],
) -> None:
    @app.callback(Output(f"{job.name}-result", "children"), Input("inverse-view", "value"), *job.dependencies)
    @guarded(f"{job.name}-problem")
    def show(view: str, ref: Ref, *state: Any) -> Any:
        if view != "simulator":
            return no_update
        study = opened(ref).study
        try:
            payload = payload_of(study.inverse, study.seed)
        except InputError as error:
            job.idle(ref, state)
            uploaded = all(getattr(study.inverse, kind) for kind in tables)
            return ui.problem(str(error)) if uploaded else ui.hint(str(error))
        job.follow(ref, state, asked := Job(task, payload))
        finished = asked.results()
        return draw(finished[0], study.inverse) if finished else None


def _answer(current: Opened) -> dict[str, Any]:
    payload = simulator.estimation_payload(current.study.inverse, current.study.seed)
    return Job(simulator.estimation_task, payload).required()[0]["answer"]


def register(app: Dash) -> None:
    download("estimate.csv")(lambda current: simulator.estimate_csv(_answer(current)))
    download("estimate.json")(lambda current: json.dumps(_answer(current), ensure_ascii=False, indent=2))
    _register_step(
        app, _VALIDATION, simulator.validation_task, ("runs",), simulator.validation_payload, _validation
    )
    _register_step(
        app,
        _ESTIMATION,
        simulator.estimation_task,
        ("runs", "observations"),
        simulator.estimation_payload,
        _estimate,
    )
