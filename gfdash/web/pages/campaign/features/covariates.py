"""Covariates: their verdicts beside the steps, and the dialog that adds them and shows each in full."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from gfdash.errors import AmbiguousFileError, InputError
from gfdash.field.grid import Grid
from gfdash.files.vectors.shapefile import bundled
from gfdash.messages import joined, shortened
from gfdash.study.document.schema import Study
from gfdash.study.importing.covariate_files import CovariateFile
from gfdash.study.scenario import Scenario
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import (
    Spec,
    base_map,
    click_id,
    layer_spec,
    line_spec,
    map_frame,
    map_panel,
    map_spec,
    points_spec,
    spec_id,
    study_grid,
)
from gfdash.web.components.upload import answers_as_options, question
from gfdash.web.pages.campaign import plot_cards, waiting
from gfdash.web.pages.campaign.features import Feature, Slots
from gfdash.web.pages.campaign.parts import editing, slot
from gfdash.web.server.services import Ref, commit, guarded, opened, uploaded_bytes
from gfdash.workflows.answer.plots import Plot
from gfdash.workflows.campaign.site import covariates
from gfdash.workflows.campaign.site.covariates import Review
from gfdash.workflows.campaign.site.location import locate
from gfdash.workflows.campaign.start import has_place
from gfdash.workflows.map_layers import MapLayer

_ABOUT = (
    "Elevation, a soil map, a sensor's readings or the distance to a source can stand in for many samples."
)
_FORMATS = "A raster, polygons with classes, readings at points, or shapes to take the distance to"
_ANSWERS = {"type": "covariate-answer", "option": ALL}
_CHANGES = {"type": "covariate-change", "change": ALL, "place": ALL}
_TOLD = {"type": "covariate-told", "place": ALL}
_MOST_MARKERS, _MOST_NAMES = 60, 14  # that fit on a small map, and beside it
_GROUP = "gf-stack gf-tight gf-campaign-group"
_LEVELS = {
    "good": "gf-message gf-good",
    "plain": "gf-message gf-covariate-plain",
    "caution": "gf-message gf-caution",
}


def _opener(label: str, icon: str = "") -> Component:
    return ui.button(label, icon, **ui.action("dialog", "covariate-dialog"))


def _listed(scenario: Scenario) -> Slots:
    """Needs no fit."""
    names = [shortened(one.name) or "A covariate" for one in scenario.study.covariates]
    told = [html.H2("Covariates"), ui.hint(joined(names)), _opener("See the covariates")]
    return {"covariates": told if names else None}


def _worth() -> list[Component]:
    hint = html.P("Weighing the covariates…", id="covariate-weighing", className="gf-hint", hidden=True)
    return [html.Div(id="covariate-verdicts", className=f"gf-slot {_GROUP}"), hint]


def _weigh(scenario: Scenario) -> Slots:
    """The verdicts take a fit each, so they follow in a callback of their own."""
    if scenario.study.covariates:
        set_props("covariate-weigh", {"data": scenario.key})
    else:
        set_props("covariate-verdicts", {"children": None})
    return {}


def _dialog() -> Component:
    drop = ui.drop_zone("covariate-file", "Choose a file, or drop it here", _FORMATS)
    drop.multiple = True  # type: ignore[attr-defined]
    systems = [
        dmc.TextInput(id=f"covariate-{whose}", label=label, value="", debounce=True, placeholder="EPSG code")
        for whose, label in (("crs", "The file's system"), ("study-crs", "The study's system, if unknown"))
    ]
    kinds = dmc.SegmentedControl(
        id="covariate-shape",
        data=ui.choices(covariates.DRAWINGS),
        value="lines",
        **{"aria-label": "What to draw"},
    )
    name = dmc.TextInput(
        id="covariate-name", value="", placeholder="Such as: the river", **{"aria-label": "Its name"}
    )
    drawing = [
        ui.row(kinds, ui.hint("Click on the map."), className="gf-covariate-tools"),
        html.Div(map_panel("covariate-drawing", clickable=True), className="gf-preview"),
        ui.row(
            name,
            ui.button("Undo a click", id="covariate-undo"),
            ui.button("Add the distance", primary=True, id="covariate-drawn"),
            className="gf-end gf-covariate-tools",
        ),
    ]
    adding = editing(
        html.Div(
            [drop, ui.button("Draw a source", "pin", id="covariate-draw")], className="gf-covariate-ways"
        ),
        html.Div(drawing, id="covariate-drawing", className="gf-stack gf-tight", hidden=True),
        html.Div([], id="covariate-questions", className="gf-stack gf-slot"),
        ui.problem_slot("covariate-problem"),
        html.Div(ui.columns(*systems), id="covariate-systems", hidden=True),
        html.Div(id="covariate-notes", className="gf-slot", role="status"),
    )
    busy = html.P("Working…", id="covariate-busy", className="gf-hint", role="status", hidden=True)
    cards = html.Div(id="covariate-cards", className="gf-stack gf-slot")
    return ui.dialog(
        "covariate-dialog",
        "Covariates",
        adding,
        busy,
        cards,
        dcc.Store("covariate-clicks", data=[]),
        size="xl",
    )


def _told(review: Review) -> list[Component]:
    return [html.Div(review.verdict, className=_LEVELS[review.level]), *ui.cautions(review.cautions)]


def _card(scenario: Scenario, place: int, review: Review) -> Component:
    changes = {"other": review.other_use, "remove": "Remove"}
    buttons = [
        ui.button(
            label,
            id=_CHANGES | {"change": change, "place": place},
            **{"aria-label": f"{label}: {review.name}"},
        )
        for change, label in changes.items()
        if label
    ]
    told: list[Component] = [
        html.Div(_told(review), id=_TOLD | {"place": place}, className="gf-stack gf-tight")
    ]
    if review.layer and review.plot:
        name = f"covariate-{place}"
        spec = map_spec(scenario, review.layer) | {
            "compact": True,
            "bar": len(review.layer.classes) <= _MOST_NAMES,
        }
        if len(scenario.sites) > _MOST_MARKERS:
            spec["points"] = []
        picture = html.Div([map_frame(name), dcc.Store(id=spec_id(name), data=spec)], className="gf-fill")
        scatter = charts.chart(
            f"{name}-scatter", review.plot.title, 190, _scatter(review.plot, review.layer.classes)
        )
        told.append(html.Div([picture, scatter], className="gf-covariate-pictures"))
    tools = editing(*buttons, className="gf-row")
    return ui.card(review.name, *told, ui.hint(f"{review.source}."), tools=tools, className="gf-covariate")


def _scatter(plot: Plot, classes: tuple[tuple[str, str], ...]) -> charts.Figure:
    """The dots of a class have its colour on the map."""
    figure = plot_cards.figure(replace(plot, x_labels=tuple(map(charts.plain, plot.x_labels))))
    if classes and figure["data"]:
        colours = [classes[round(x)][1] for x in plot.series[0].x]
        figure["data"][0]["marker"] = {
            "color": colours,
            "size": 6,
            "line": {"color": charts.GREY, "width": 0.7},
        }
    return figure


def _blank_map(scenario: Scenario) -> Spec:
    """With room around the area, where a source often lies."""
    grid, spec = scenario.grid, base_map(scenario)
    margin = max(grid.shape) // 6
    x, y = (
        axis[0] + step * np.arange(-margin, len(axis) + margin)
        for axis, step in zip((grid.x, grid.y), grid.spacing, strict=True)
    )
    wider = Grid(x, y, np.pad(grid.mask, margin))
    blank = layer_spec(wider, MapLayer("Area", np.zeros(grid.size), -1.5, 1.5, "zones"))
    return spec | {"grid": study_grid(scenario, wider), "layer": blank, "compact": True, "blank": True}


def _ask(error: InputError, asked: list[Any], ids: list[Any], alone: bool) -> None:
    """Offers what would settle the error, and else raises it."""
    if isinstance(error, AmbiguousFileError) and error.choices:
        if not alone:
            raise InputError(f"{error} Add that file on its own, to answer.")
        if all(each["option"] != error.option for each in ids):
            set_props("covariate-questions", {"children": [*asked, question("covariate-answer", error)]})
            return
    if error.key in ("crs", "file.crs"):
        set_props("covariate-systems", {"hidden": False})
    raise error


def _register(app: Dash) -> None:
    working = [(Output("covariate-busy", "hidden"), False, True)]

    @app.callback(
        Output("covariate-verdicts", "children"),
        Input("covariate-weigh", "data"),
        waiting.FITTED,
        State("study", "data"),
        prevent_initial_call=True,
        running=[(Output("covariate-weighing", "hidden"), False, True)],
    )
    def show_verdicts(_: str, _fitted: object, ref: Ref) -> list[Component] | None:
        scenario = opened(ref).scenario
        told = [
            html.Div([html.Strong(one.name), html.Br(), one.verdict], className=_LEVELS[one.level])
            for one in covariates.covariate_reviews(scenario, waiting.is_weighed(scenario))
        ]
        return [html.H2("Covariates"), *told, _opener("See the covariates")] if told else None

    @app.callback(
        Output("covariate-cards", "children"),
        Input("covariate-dialog", "opened"),
        Input("study", "data"),
        prevent_initial_call=True,
        running=working,
    )
    def show_cards(is_open: bool, ref: Ref) -> list[Component] | None:
        scenario = opened(ref).scenario
        reviews = covariates.covariate_reviews(scenario, weigh=False) if is_open else []
        return [_card(scenario, *numbered) for numbered in enumerate(reviews)][::-1] or None

    # The cards do not wait for their verdicts.
    @app.callback(Output(_TOLD, "children"), Input(_TOLD, "id"), waiting.FITTED, State("study", "data"))
    def weigh_cards(ids: list[dict[str, Any]], _fitted: object, ref: Ref) -> list[Any]:
        scenario = opened(ref).scenario
        try:
            if len(ids) != len(scenario.study.covariates) or not ids or not waiting.is_weighed(scenario):
                raise PreventUpdate
            reviews = covariates.covariate_reviews(scenario)
        except InputError as error:
            return [ui.problem(str(error))] * len(ids)
        return [_told(reviews[one["place"]]) for one in ids]

    @app.callback(
        Input("covariate-file", "contents"),
        Input(_ANSWERS, "value"),
        Input("covariate-crs", "value"),
        Input("covariate-study-crs", "value"),
        State("covariate-file", "filename"),
        State(_ANSWERS, "id"),
        State("covariate-questions", "children"),
        State("study", "data"),
        prevent_initial_call=True,
        running=working,
    )
    @guarded("covariate-problem")
    def add_files(
        contents: list[str] | None, answers: list[Any], crs: str, own_crs: str, names: list[str], *more: Any
    ) -> None:
        (ids, asked, ref), notes = more, list[str]()
        if not contents:
            return
        if "covariate-file.contents" in ctx.triggered_prop_ids:
            ids, answers, asked = [], [], []
            set_props("covariate-questions", {"children": []})
            set_props("covariate-notes", {"children": None})
        given = bundled(list(zip(names, map(uploaded_bytes, contents), strict=True)))

        def added(scenario: Scenario) -> Study:
            study = locate(scenario.study, own_crs) if own_crs and not scenario.study.crs else scenario.study
            for name, data in given:
                file = CovariateFile(data, name, answers_as_options(ids, answers), crs.strip())
                study, told = covariates.add_file(study, file)
                notes.extend(told)
            return study

        try:
            commit(ref, added)
        except InputError as error:
            return _ask(error, asked or [], ids, len(given) == 1)
        set_props("covariate-notes", {"children": ui.notes_list(notes) if notes else None})
        set_props("covariate-file", {"contents": None, "filename": None})
        set_props("covariate-questions", {"children": []})
        set_props("covariate-crs", {"value": ""})
        set_props("covariate-systems", {"hidden": True})

    @app.callback(Input(_CHANGES, "n_clicks"), State("study", "data"), prevent_initial_call=True)
    def change(_: list[int | None], ref: Ref) -> None:
        if ctx.triggered_id and ctx.triggered[0]["value"]:
            place, wanted = int(ctx.triggered_id["place"]), str(ctx.triggered_id["change"])
            set_props("covariate-notes", {"children": None})
            guarded("covariate-problem")(commit)(ref, lambda at: covariates.changed(at.study, place, wanted))

    _register_drawing(app)


def _register_drawing(app: Dash) -> None:
    # In the browser, so that quick clicks are all kept.
    for source, then in (
        (Input(click_id("covariate-drawing"), "data"), "[...clicks, [at.x, at.y]]"),
        (Input("covariate-undo", "n_clicks"), "clicks.slice(0, -1)"),
    ):
        app.clientside_callback(
            f"(at, clicks) => (at ? {then} : clicks)",
            Output("covariate-clicks", "data", allow_duplicate=True),
            source,
            State("covariate-clicks", "data"),
            prevent_initial_call=True,
        )

    @app.callback(
        Output(spec_id("covariate-drawing"), "data"),
        Output("covariate-drawing", "hidden"),
        Input("covariate-draw", "n_clicks"),
        Input("covariate-clicks", "data"),
        Input("covariate-shape", "value"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    def show_drawing(presses: int | None, clicks: list[Any], kind: str, ref: Ref) -> tuple[Any, bool]:
        scenario, points = opened(ref).scenario, np.array(clicks, dtype=float).reshape(-1, 2)
        if not (presses or 0) % 2 or not has_place(scenario.study):
            return no_update, True
        spec = _blank_map(scenario)
        path = {"lines": points, "polygons": np.vstack([points, points[:1]])}.get(kind, points[:0])
        spec["lines"].append(line_spec("estimate", path))
        spec["points"].append(points_spec("next", points))
        return spec, False

    @app.callback(
        Input("covariate-drawn", "n_clicks"),
        State("covariate-shape", "value"),
        State("covariate-clicks", "data"),
        State("covariate-name", "value"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    @guarded("covariate-problem")
    def add_drawing(presses: int | None, kind: str, clicks: list[Any], name: str, ref: Ref) -> None:
        if presses:
            commit(ref, lambda scenario: covariates.add_drawing(scenario.study, kind, clicks, name or ""))
            set_props("covariate-clicks", {"data": []})
            set_props("covariate-name", {"value": ""})
            set_props("covariate-draw", {"n_clicks": 0})
            set_props("covariate-notes", {"children": None})


FEATURE = Feature(
    controls={
        "data.prior": lambda: [ui.hint(_ABOUT), _opener("Add a covariate", "plus")],
        "data.area": lambda: [slot("covariates", _GROUP)],
        "model": _worth,
        "page": lambda: [_dialog(), dcc.Store(id="covariate-weigh")],
    },
    views={"data": _listed, "model": _weigh},
    register=_register,
)
