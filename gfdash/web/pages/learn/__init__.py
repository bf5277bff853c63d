"""Learn: the weights, one measurement at a time, a fit's doubt, the scores, and every criterion."""

import math
from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, ctx, dcc, html
from dash.development.base_component import Component

from gfdash.design.criteria import REGISTRY
from gfdash.design.target import WEIGHTS
from gfdash.study.workspace import Opened
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.pages import Page
from gfdash.web.pages.learn import figures
from gfdash.web.server.services import guarded
from gfdash.workflows.learn.overconfidence import FEWEST_SITES, MOST_SITES, two_models
from gfdash.workflows.learn.transect import FIRST_SITES, transect, with_click, with_next_site
from gfdash.workflows.learn.two_lines import two_lines
from gfdash.workflows.learn.weights import weight_curves

_SCORES = (
    (
        "Distance between the lines",
        "dist",
        "The mean length of the orange strokes, from each line to the other.",
    ),
    (
        "Value error on the lines",
        "μ",
        "How far each field is from T along the other's line. It grows with the slope.",
    ),
    ("Misclassified area", "area", "The share of the area on the wrong side of T: the shaded part."),
)


def _slider(
    name: str, label: str, value: float, low: float, high: float, step: float, update: Any = "drag"
) -> Component:
    slider = dmc.Slider(
        id=f"learn-{name}",
        value=value,
        min=low,
        max=high,
        step=step,
        size="sm",
        updatemode=update,
        thumbLabel=label,
        precision=2,
        label=None,
    )
    return html.Div([label, slider], className="gf-field")


def _lesson(title: str, lead: str, controls: list[Any], *shown: Component) -> Component:
    side = html.Div([html.P(lead), *controls], className="gf-stack")
    return ui.card(
        title, html.Div([side, html.Div(list(shown), className="gf-stack")], className="gf-lesson")
    )


def _weights() -> Component:
    what = dmc.SegmentedControl(
        id="learn-plotted",
        data=ui.choices({"w": "Weight w", "c": "c = w·σ²"}),
        value="w",
        **{"aria-label": "What is plotted"},
    )
    key = [
        html.Li(
            [ui.swatch(figures.weight_style(place)[0]), html.Strong(weight.aim), html.Span(weight.formula)]
        )
        for place, weight in enumerate(WEIGHTS.values())
    ]
    plots = [
        charts.chart("learn-by-gap", "Each weight against the distance of μ from the threshold", 250),
        charts.chart("learn-by-sigma", "Each weight against σ", 250),
    ]
    return _lesson(
        "1. A weight says which cells matter",
        "A cell has an estimate μ, an uncertainty σ and a chance p of lying beyond the threshold T. "
        "Its weight w times σ² is c, what is still worth learning there. The upright line marks the cell "
        "that the sliders describe.",
        [
            _slider("epsilon", "Width ε of the band", 0.1, 0, 1, 0.01),
            _slider("sigma", "Uncertainty σ", 0.5, 0.05, 1.5, 0.05),
            _slider("gap", "Distance μ − T", 0.2, -2, 2, 0.05),
            what,
        ],
        html.Div(plots, className="gf-pair"),
        html.Ul(key, className="gf-learn-key"),
    )


def _transect() -> Component:
    return _lesson(
        "2. A measurement removes uncertainty around it",
        "Click the chart to measure there, and click a measurement to take it back. σ falls to 0 at the "
        "site, μ bends to meet it, and c moves on. Which criterion finds the narrow rise above T first?",
        [
            dmc.Select(id="learn-criterion", label="Criterion", data=ui.names_in(REGISTRY), value="mc-thres"),
            ui.columns(
                ui.button("Measure next", primary=True, id="learn-next"),
                ui.button("Start again", "undo", id="learn-reset"),
            ),
            ui.row(
                dmc.NumberInput(
                    id="learn-x",
                    label="Or at x",
                    value=7.5,
                    min=0,
                    max=10,
                    step=0.5,
                    hideControls=True,
                    debounce=True,
                ),
                ui.button("Measure or take back", id="learn-here", style={"flex": "none"}),
                className="gf-bottom",
            ),
            html.P(id="learn-sentence", role="status"),
            ui.problem_slot("learn-problem"),
            dcc.Store(id="learn-sites", data=list(FIRST_SITES)),
        ],
        charts.chart("learn-transect", "The estimate, σ and c along a line", 400),
    )


def _too_sure() -> Component:
    plots = [
        charts.chart(
            "learn-bands", "The 90% intervals of one fitted covariance and of the averaged model", 300
        ),
        charts.chart("learn-ranges", "The ranges that the measurements allow, and the fitted one", 300),
    ]
    return _lesson(
        "3. A single fitted covariance is too sure",
        "A few measurements agree with many ranges, kernels and variances. A fit picks the likeliest and "
        "forgets the rest, so its interval leaves that doubt out. The averaged model keeps them all, each by "
        "how well it explains the data.",
        [
            _slider("count", "Measurements", 8, FEWEST_SITES, MOST_SITES, 1, "mouseup"),
            ui.button("Try other sites", id="learn-other"),
            html.P(id="learn-covered", role="status"),
        ],
        html.Div(plots, className="gf-learn-doubt"),
    )


def _scores() -> Component:
    tiles = [
        html.Div(
            [html.H3([f"{name} Q", html.Sub(index)]), html.Strong(id=f"learn-q-{place}"), ui.hint(meaning)]
        )
        for place, (name, index, meaning) in enumerate(_SCORES)
    ]
    plot = charts.chart("learn-lines", "A true and an estimated level line, and the gaps between them", 380)
    return _lesson(
        "4. Three scores compare a line with the truth",
        "Lower is better for all three. Spoil the estimate in different ways to see which score notices. "
        "At radius 0 there is no line, and only the area can be scored.",
        [
            _slider("shift", "Shift of the estimate", 0.7, 0, 3, 0.05),
            _slider("radius", "Its radius (the truth's is 2)", 1.7, 0, 3, 0.05),
            _slider("slope", "Its slope (the truth's is 1)", 1, 0.2, 3, 0.1),
            dmc.Switch(id="learn-island", label="The truth also has an island", checked=False),
        ],
        html.Div([plot, html.Div(tiles, className="gf-learn-tiles")], className="gf-learn-scores"),
    )


def _catalogue() -> Component:
    lead = (
        "A worst-cell criterion goes where c is largest. "
        "A total criterion tries each place z, and takes the one that leaves the least. "
        "Σ sums over the cells, E averages over the values that may be measured, and “| z” means once z is "
        "measured."
    )
    return ui.card(
        "5. The criteria",
        html.P(lead),
        html.Div(className="gf-criteria", **ui.attributes({"data-widget": "criteria"})),
    )


def layout(_: Opened) -> list[Component]:
    return [
        html.Main(
            [_weights(), _transect(), _too_sure(), _scores(), _catalogue()], className="gf-main gf-learn"
        )
    ]


def register(app: Dash) -> None:
    @app.callback(
        Output("learn-by-gap", "figure"),
        Output("learn-by-sigma", "figure"),
        *(Input(f"learn-{name}", "value") for name in ("epsilon", "sigma", "gap", "plotted")),
    )
    def show_weights(epsilon: float, sigma: float, gap: float, plotted: str) -> list[charts.Figure]:
        return figures.weights(weight_curves(epsilon, sigma, gap, plotted == "c"), sigma, gap, plotted)

    @app.callback(
        Output("learn-transect", "figure"),
        Output("learn-sentence", "children"),
        Output("learn-sites", "data"),
        Output("learn-transect", "clickData"),  # cleared, so that the same place can be clicked again
        Input("learn-transect", "clickData"),
        *(Input(f"learn-{name}", "n_clicks") for name in ("next", "here", "reset")),
        Input("learn-x", "n_submit"),
        Input("learn-criterion", "value"),
        State("learn-x", "value"),
        State("learn-sites", "data"),
    )
    @guarded("learn-problem")
    def measure(*arguments: Any) -> tuple[Any, ...]:
        click, *_, criterion, typed, sites = arguments
        if ctx.triggered_id == "learn-reset":
            sites = list(FIRST_SITES)
        elif ctx.triggered_id == "learn-next":
            sites = with_next_site(sites, criterion)
        elif ctx.triggered_id in ("learn-here", "learn-x"):
            sites = with_click(sites, typed)
        elif click:
            sites = with_click(sites, click["points"][0]["x"])
        shown = transect(sites, criterion)
        return figures.transect(shown), shown.sentence, sites, None

    @app.callback(
        *(Output(f"learn-{name}", "figure") for name in ("bands", "ranges")),
        Output("learn-covered", "children"),
        Input("learn-count", "value"),
        Input("learn-other", "n_clicks"),
    )
    def show_doubt(count: int, tries: int | None) -> tuple[Any, ...]:
        shown = two_models(count, tries or 0)
        return figures.bands(shown), figures.ranges(shown), shown.sentence

    @app.callback(
        Output("learn-lines", "figure"),
        *(Output(f"learn-q-{place}", "children") for place in range(len(_SCORES))),
        *(Input(f"learn-{name}", "value") for name in ("shift", "radius", "slope")),
        Input("learn-island", "checked"),
    )
    def show_scores(shift: float, radius: float, slope: float, island: bool) -> tuple[Any, ...]:
        shown = two_lines(shift, radius, slope, island)
        lengths = ("undefined" if math.isnan(score) else f"{score:.2f}" for score in shown.quality[:2])
        return figures.two_lines(shown), *lengths, f"{shown.quality.q_area:.1%}"


PAGE = Page("learn", "Learn", "What do these weights and scores mean?", 70, layout, register)
