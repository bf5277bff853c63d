"""The card in which whole surveys are simulated under a wrong model."""

from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, html
from dash.development.base_component import Component

from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import download
from gfdash.web.components.job_panel import Job, JobPanel
from gfdash.web.pages.robust import figures
from gfdash.web.server.services import Ref, guarded, opened
from gfdash.workflows.robust.survey import line_up
from gfdash.workflows.robust.trials import Trials, check_trials, trial_task, trials_payload, worlds

CHOICES = "robust-rivals", "robust-fields"
_JOB = JobPanel("robust-trials", "fields")
_FIELDS = {"10": "10 fields", "50": "50 fields", "200": "200 fields"}
_QUICK_CELLS = 100  # on which a simulated survey takes well under a second


def card(cells: int) -> Component:
    fields = dmc.Select(
        id="robust-fields",
        data=ui.choices(_FIELDS),
        value="50" if cells <= _QUICK_CELLS else "10",
        w=110,
        size="xs",
        **ui.REMEMBERED,
        **{"aria-label": "Fields to simulate"},
    )
    return ui.card(
        "What robustness buys, and what it costs",
        _JOB.layout("Simulate"),
        ui.problem_slot("robust-trials-problem"),
        html.Div(id="robust-trials"),
        tools=fields,
    )


def _asked(current: Opened, rivals: list[str] | None, fields: str | None) -> tuple[list[str], int]:
    """The designs' names, and the number of fields."""
    return line_up(current.study, rivals or ()), int(str(fields)) if str(fields) in _FIELDS else 10


def _invitation(current: Opened) -> Component:
    _, trend, covariance = worlds(current.study)
    return ui.hint(
        "Runs each design on random fields of three kinds: the model right, its mean wrong "
        f"({trend.detail}), and its covariance wrong ({covariance.detail}). Then compares the error of the "
        "estimated chance, and the share of the area on the wrong side of T. Set the sizes under "
        "“A truth that breaks the model”."
    )


@download("robust-trials.csv", *CHOICES)
def _table(current: Opened, rivals: list[str] | None, fields: str | None) -> str:
    names, count = _asked(current, rivals, fields)
    parts = Job(trial_task, trials_payload(current.scenario, names), count).required()
    return Trials.of(current.study, names, parts.values()).table().to_csv()


def register(app: Dash) -> None:
    @app.callback(
        Output("robust-trials", "children"), *(Input(name, "value") for name in CHOICES), *_JOB.dependencies
    )
    @guarded("robust-trials-problem")
    def simulate(rivals: list[str] | None, fields: str | None, ref: Ref, *state: Any) -> Component:
        names, count = _asked(current := opened(ref), rivals, fields)
        payload = trials_payload(current.scenario, names)
        _JOB.follow(
            ref, state, job := Job(trial_task, payload, count, lambda: check_trials(current.scenario))
        )
        trials = Trials.of(current.study, names, job.results().values())
        return figures.trials_table(current.study, trials) if len(trials.scores) > 1 else _invitation(current)
