"""Robust: a design for the chance of crossing the threshold, when the model may be wrong."""

from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, dcc, html, no_update, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.study.wording import counted
from gfdash.study.workspace import Opened
from gfdash.web.components import charts, settings
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import EXPORT_SECONDS, download
from gfdash.web.components.maps import map_panel, spec_id
from gfdash.web.pages import Page
from gfdash.web.pages.robust import figures, trials
from gfdash.web.server.services import Ref, guarded, opened, services
from gfdash.workflows.robust.survey import CHANCES, MOST_RIVALS, Survey, line_up, rivals_in

_MAPS = {"robust-chance": "Chance", "robust-losses": "Loss", "robust-error": "Worst error"}
_TABLES = {
    "robust-sites.csv": "Sites of each design (CSV)",
    "robust-losses.csv": "Loss against τ² (CSV)",
    "robust-trials.csv": "Simulated fields (CSV)",
}
_LEAD = (
    "Look at the middle map: the next site goes where it is darkest, because a result there keeps the "
    "chance of crossing T (left) most accurate even if the model's mean is wrong in the worst way (right)."
)
_WORK_SECONDS = 1.5  # between two drawings of a survey that is still being chosen


@download("robust-losses.csv", "robust-rivals")
def _losses(current: Opened, rivals: list[str] | None) -> str:
    survey = Survey(current.simulation, line_up(current.study, rivals or ()), services().cache)
    return survey.loss_table(EXPORT_SECONDS).to_csv()


@download("robust-sites.csv", "robust-rivals")
def _sites(current: Opened, rivals: list[str] | None) -> str:
    survey = Survey(current.simulation, line_up(current.study, rivals or ()), services().cache)
    return survey.sites_table(EXPORT_SECONDS).to_csv()


def _side_panel(current: Opened) -> Component:
    return settings.side_panel(
        settings.example_picker(current),
        *settings.robust_controls(),
        settings.threshold_controls(),
        settings.budget_controls(),
        settings.prior_controls(),
        html.H2("A truth that breaks the model"),
        settings.truth_controls(),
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


def _toolbar(current: Opened) -> Component:
    slider = dmc.Slider(id="robust-step", min=0, max=0, value=0, label=None, size="sm", thumbLabel="Step")
    rivals = dmc.MultiSelect(
        id="robust-rivals",
        data=ui.choices(rivals_in(current.study)),
        value=[],
        placeholder="Compare with…",
        maxValues=MOST_RIVALS,
        searchable=True,
        size="xs",
        **ui.REMEMBERED,
        **{"aria-label": "Compare with"},
    )
    choices = {"data-choices": " ".join(trials.CHOICES)}
    files = [(label, ui.action("download", name) | choices) for name, label in _TABLES.items()]
    images = [item for name, label in _MAPS.items() for item in ui.map_files(f"{label} map", name)]
    images.append(("Loss curves (SVG)", ui.action("svg", "robust-curves")))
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
    titles = picker, "Loss if measured next: lowest wins", "The most harmful error in the mean"
    cards = [ui.card(title, map_panel(name, "robust")) for title, name in zip(titles, _MAPS, strict=True)]
    return html.Div(cards, className="gf-trio gf-robust-maps")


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
            [ui.card("As the doubt grows", chart, tools=baseline), trials.card(current.scenario.grid.size)],
            className="gf-pair gf-robust-lower",
        ),
        _purpose(),
    ]
    stage = [
        html.P(_LEAD, className="gf-sentence gf-robust-lead"),
        _toolbar(current),
        ui.problem_slot("robust-problem"),
        html.Div(results, id="robust-results", className="gf-stack"),
        dcc.Interval(id="robust-poll", interval=100, n_intervals=0, max_intervals=0),
    ]
    return [_side_panel(current), html.Main(stage, className="gf-main")]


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
        names = line_up((current := opened(ref)).study, rivals or ())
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
        notes = current.scenario.notes() + shot.notes + (curves.notes if curves else [])
        sentence = curves.sentence if curves else progress
        return (
            *figures.maps(current.scenario, shot),
            figures.loss_chart(current.study, curves, names) if curves else charts.empty(progress),
            f"{len(shot.sites)} of {counted(current.scenario.budget, 'site')}",
            sentence,
            ui.notes_list(note for note in notes if note not in sentence),
            survey.last_step,
            no_update if same_steps else survey.last_step,
        )

    trials.register(app)


PAGE = Page("robust", "Robust", "Where do I measure when the model may be wrong?", 50, layout, register)
