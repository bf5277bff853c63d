"""Compare: criteria in a race on one truth, and over many runs."""

import dash_mantine_components as dmc
from dash import Dash, Input, html
from dash.development.base_component import Component

from gfdash.design.space_filling import DESIGNS
from gfdash.study.document.schema.compare import MOST_BASELINES, MOST_CRITERIA
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components import settings
from gfdash.web.components.controls import on_change
from gfdash.web.pages import Page
from gfdash.web.pages.compare import criteria, many_runs, race  # noqa: F401  (criteria adds its routes)

_FIGURES = {"curves": "Mean curves", "differences": "Differences", "reached": "Runs on target"}


def _many_runs_controls() -> Component:
    return html.Div(
        [
            ui.multi_setting(
                "compare.baselines",
                "Baselines: designs that ignore the values",
                ui.names_in(DESIGNS),
                maxValues=MOST_BASELINES,
                placeholder="Add a design…",
            ),
            ui.columns(
                ui.number_setting("compare.replicates", "Runs"),
                ui.number_setting(
                    "compare.target_percent", "Target area error", placeholder="Automatic", rightSection="%"
                ),
            ),
        ],
        className="gf-stack gf-for-many",
    )


def layout(opened: Opened) -> list[Component]:
    raced = ui.multi_setting(
        "compare.criteria",
        f"Criteria, up to {MOST_CRITERIA}",
        (),
        maxValues=MOST_CRITERIA,
        placeholder="Add a criterion…",
    )
    field = settings.prior_controls(), settings.truth_controls(), settings.threshold_controls()
    panel = settings.side_panel(
        settings.example_picker(opened),
        ui.stack(raced, settings.criterion_buttons(), tight=True),
        html.Div(ui.hint("Sites that you place in Explore join the race as “You”."), className="gf-for-race"),
        _many_runs_controls(),
        ui.number_setting("budget", "Budget, in sites"),
        ui.switch_setting("use_covariates", "Use the covariates"),
        ui.folds(("Prior, truth and threshold", ui.stack(*field)), settings.more_settings()),
    )
    mode = dmc.SegmentedControl(
        id="compare-mode",
        data=ui.choices({"race": "Race", "many": "Many runs"}),
        value="race",
        **ui.REMEMBERED,
        **{"aria-label": "Kind of comparison"},
    )
    export = ui.download_menu(
        [
            ("The race (CSV)", ui.action("download", "race.csv")),
            ("Many runs, every site (CSV)", ui.action("download", "runs.csv")),
            ("Animation for slides (GIF)", ui.action("animation") | {"className": "gf-for-race"}),
            ("Maps and curves (SVG)", ui.action("slide") | {"className": "gf-for-race"}),
            *(
                (f"{title} (SVG)", ui.action("svg", f"compare-{name}") | {"className": "gf-for-many"})
                for name, title in _FIGURES.items()
            ),
        ]
    )
    toolbar = ui.row(
        mode,
        html.Div(className="gf-transport gf-for-race"),
        html.Div(many_runs.tools(), className="gf-for-many gf-compare-tools"),
        export,
        className="gf-toolbar",
    )
    stage = [toolbar, race.stage(), many_runs.stage()]
    widget = ui.attributes({"data-widget": "compare"})
    return [panel, html.Main(stage, className="gf-main gf-compare", **widget)]


def register(app: Dash) -> None:
    on_change(
        app, "compareView", "compare-mode", Input("compare-mode", "value"), Input("compare-layer", "value")
    )
    many_runs.register(app)


PAGE = Page(
    "compare",
    "Compare",
    "Which criterion is best here, and how many measurements will I need?",
    20,
    layout,
    register,
)
