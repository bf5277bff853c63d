"""Robust: a design for the chance of crossing the threshold, when the model may be wrong."""

from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.study.robust.designs import MOST_RIVALS, RIVALS, line_up
from gfdash.study.robust.survey import CHANCES, Survey
from gfdash.study.robust.trials import Trials, check_trials, trial_task, trials_payload, worlds
from gfdash.study.wording import counted
from gfdash.study.workspace import Opened
from gfdash.web import charts, settings
from gfdash.web import controls as ui
from gfdash.web.job_panel import job_panel, show_job
from gfdash.web.maps import map_panel, spec_id
from gfdash.web.pages import Page
from gfdash.web.pages.robust import figures
from gfdash.web.reference import Ref
from gfdash.web.services import guarded, opened, services

_MAPS = {"robust-chance": "Chance", "robust-losses": "Loss", "robust-error": "Trend error"}
_FIELDS = {"10": "10 fields", "50": "50 fields", "200": "200 fields"}
_TABLES = {"losses": "Loss against τ²", "trials": "Simulated fields"}
_QUICK_CELLS = 100  # on which a simulated survey takes well under a second
_WORK_SECONDS = 1.5  # between two drawings of a survey that is still being chosen
_REMEMBERED: dict[str, Any] = {"persistence": True, "persistence_type": "session"}


def _side_panel() -> Component:
    return settings.side_panel(
        settings.example_picker(),
        *settings.robust_controls(),
        settings.threshold_controls(),
        settings.budget_controls(),
        settings.prior_controls(),
        html.H2("A truth that breaks the model"),
        ui.select_setting("truth_source", "Truth: what is measured"),
        *settings.wrong_model_controls(),
        settings.folded("covariance", "model", "start", "area"),
    )


def _purpose() -> Component:
    uses = {
        "What it is for. ": "Estimating z, the chance that the field lies beyond T, when the model may be "
        "wrong. The loss is that estimate's relative error, squared.",
        "What it is not for. ": "Drawing the level line: it favours places where z is small, and may crowd "
        "its sites. For the line, use Explore or Plan.",
    }
    hints = [ui.hint([html.Strong(lead), text]) for lead, text in uses.items()]
    return html.Div(hints, className="gf-pair gf-robust-purpose")


def _toolbar() -> Component:
    slider = dmc.Slider(id="robust-step", min=0, max=0, value=0, label=None, size="sm", thumbLabel="Step")
    rivals = dmc.MultiSelect(
        id="robust-rivals",
        data=ui.choices(RIVALS),
        value=[],
        placeholder="Compare with other designs…",
        maxValues=MOST_RIVALS,
        searchable=True,
        size="xs",
        **_REMEMBERED,
        **{"aria-label": "Compare with"},
    )
    files = [(f"{name} (CSV)", {"id": f"robust-save-{key}"}) for key, name in _TABLES.items()]
    images = [(f"{label} map (PNG)", ui.action("png", name)) for name, label in _MAPS.items()]
    count = html.Span(id="robust-count", className="gf-count")
    return ui.row(slider, count, rivals, ui.download_menu([*files, *images]), className="gf-robust-tools")


def _maps() -> Component:
    picker = dmc.Select(
        id="robust-layer",
        data=ui.choices(CHANCES),
        value="estimate",
        className="gf-title-select",
        **{"aria-label": "What the first map shows"},
    )
    titles = picker, "Loss if measured next: lowest wins", "The most harmful error in the trend"
    cards = [ui.card(title, map_panel(name, "robust")) for title, name in zip(titles, _MAPS, strict=True)]
    return html.Div(cards, className="gf-trio gf-robust-maps")


def _trials_card(cells: int) -> Component:
    fields = dmc.Select(
        id="robust-fields",
        data=ui.choices(_FIELDS),
        value="50" if cells <= _QUICK_CELLS else "10",
        w=110,
        size="xs",
        **_REMEMBERED,
        **{"aria-label": "Fields to simulate"},
    )
    return ui.card(
        "What robustness buys, and what it costs",
        job_panel("robust-trials", "Simulate"),
        ui.problem_slot("robust-trials-problem"),
        html.Div(id="robust-trials"),
        tools=fields,
    )


def layout(current: Opened) -> list[Component]:
    chart = charts.chart("robust-curves", "Worst-case loss against τ² for each design", 190)
    baseline = ui.hint("maximin: sites far apart")
    results = [
        _maps(),
        html.Div(
            [
                html.P("Choosing sites…", id="robust-sentence", className="gf-sentence", role="status"),
                html.Div(id="robust-notes"),
            ]
        ),
        html.Div(
            [ui.card("As the doubt grows", chart, tools=baseline), _trials_card(current.scenario.grid.size)],
            className="gf-pair gf-robust-lower",
        ),
    ]
    stage = [
        _purpose(),
        _toolbar(),
        ui.problem_slot("robust-problem"),
        ui.problem_slot("robust-save-problem"),
        html.Div(results, id="robust-results", className="gf-stack"),
        dcc.Interval(id="robust-poll", interval=100, n_intervals=0, max_intervals=0),
        dcc.Store(id="robust-running"),
        dcc.Download(id="robust-file"),
    ]
    return [_side_panel(), html.Main(stage, className="gf-main")]


def _trials_job(
    current: Opened, rivals: Any, fields: Any
) -> tuple[list[str], tuple[Any, dict[str, Any], int]]:
    """The designs' names, and the task, payload and number of parts that make their trials."""
    names, parts = line_up(rivals or ()), int(fields if str(fields) in _FIELDS else min(_FIELDS, key=int))
    return names, (trial_task, trials_payload(current.scenario, names), parts)


def _invitation(current: Opened) -> Component:
    _, trend, covariance = worlds(current.study)
    return ui.hint(
        "Runs each design on random fields of three kinds: the model right, its trend wrong "
        f"({trend.detail}), and its covariance wrong ({covariance.detail}). Then compares the error of the "
        "estimated chance, and the share of the area on the wrong side of T. Set the sizes under "
        "“A truth that breaks the model”."
    )


def register(app: Dash) -> None:
    @app.callback(
        *(Output(spec_id(name), "data") for name in _MAPS),
        Output("robust-curves", "figure"),
        *(Output(f"robust-{name}", "children") for name in ("count", "sentence", "notes")),
        Output("robust-step", "max"),
        Output("robust-step", "value"),
        Input("study", "data"),
        *(Input(f"robust-{name}", "value") for name in ("rivals", "layer", "step")),
        Input("robust-poll", "n_intervals"),
        State("robust-step", "max"),
    )
    @guarded("robust-problem")
    def show(ref: Ref, rivals: Any, layer: str, step: int, polls: int, steps: int) -> tuple[Any, ...]:
        current, names = opened(ref), line_up(rivals or ())
        try:
            survey = Survey(current.simulation, names, services().cache)
            progress, same_steps = survey.advance(_WORK_SECONDS), steps == survey.last_step
            shot = survey.snapshot(step if same_steps else survey.last_step, layer)
            curves = None if progress else survey.curves()
        except InputError:
            set_props("robust-results", {"hidden": True})  # they would belong to other settings
            raise
        set_props("robust-results", {"hidden": False})
        set_props("robust-poll", {"max_intervals": polls + 1 if progress else 0})
        notes = shot.notes + (curves.notes if curves else [])
        sentence = curves.sentence if curves else progress
        return (
            *figures.maps(current.scenario, shot),
            figures.loss_chart(curves, names, current.study.robust.tau2)
            if curves
            else charts.empty(progress),
            f"{len(shot.sites)} of {counted(current.scenario.budget, 'site')}",
            sentence,
            ui.notes_list(note for note in notes if note not in sentence),
            survey.last_step,
            no_update if same_steps else survey.last_step,
        )

    @app.callback(
        Output("robust-trials", "children"),
        Input("study", "data"),
        Input("robust-rivals", "value"),
        Input("robust-fields", "value"),
        Input("robust-trials-poll", "n_intervals"),
        Input("robust-trials-start", "n_clicks"),
        Input("robust-trials-cancel", "n_clicks"),
        State("robust-running", "data"),
    )
    @guarded("robust-trials-problem")
    def simulate(ref: Ref, rivals: Any, fields: Any, polls: int, _: Any, __: Any, running: Any) -> Component:
        current, jobs = opened(ref), services().jobs
        names, job = _trials_job(current, rivals, fields)
        key, owner = (
            jobs.key_of(*job),
            f"{ref.get('link')}/{ref.get('tab') if current.saved.read_only else ''}",
        )
        if running and (running != key or ctx.triggered_id == "robust-trials-cancel"):
            jobs.cancel(running, owner)  # also when the settings have moved on, and nobody would see it
        if ctx.triggered_id == "robust-trials-start":
            check_trials(current.scenario)
            jobs.submit(*job, owner)
        status = jobs.status(key, owner)
        set_props("robust-running", {"data": key if status and status.active else None})
        show_job("robust-trials", status, polls, "fields")
        trials = Trials.of(current.study, names, jobs.results(key).values())
        return figures.trials_table(trials) if len(trials.scores) > 1 else _invitation(current)

    @app.callback(
        Output("robust-file", "data"),
        *(Input(f"robust-save-{key}", "n_clicks") for key in _TABLES),
        State("study", "data"),
        State("robust-rivals", "value"),
        State("robust-fields", "value"),
        prevent_initial_call=True,
    )
    @guarded("robust-save-problem")
    def save(*arguments: Any) -> Any:
        *_, ref, rivals, fields = arguments
        if not ctx.triggered[0]["value"]:
            return no_update
        current, jobs, what = opened(ref), services().jobs, str(ctx.triggered_id).removeprefix("robust-save-")
        names, job = _trials_job(current, rivals, fields)
        if what == "trials":
            table = Trials.of(current.study, names, jobs.results(jobs.key_of(*job)).values()).table()
        else:
            table = Survey(current.simulation, names, services().cache).loss_table(_WORK_SECONDS)
        return {"content": table.to_csv(), "filename": f"robust-{what}.csv"}


PAGE = Page("robust", "Robust", "Where do I measure when the model may be wrong?", 50, layout, register)
