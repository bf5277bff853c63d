"""The dialog that previews an uploaded map and makes it the prior or the truth."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component

from gfdash import files
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import grid_spec, layer_spec, map_panel, spec_id
from gfdash.web.server.services import commit, uploaded_bytes
from gfdash.workflows.explore.losses import LossError, require_no_loss
from gfdash.workflows.explore.map_upload import Role, import_map, preview_map

_FORMATS = "GeoTIFF, NetCDF, ESRI or Surfer grid, matrix, x,y,value list or .npy, up to 50 MB"
_KEEPING = "To keep everything else as it is, untick the box above and apply."
_ANSWERS = {"type": "map-answer", "option": ALL}


def question(kind: str, error: AmbiguousFileError) -> Component:
    """Asks what an ambiguous file means. Its id is {"type": kind, "option": a field of ReadOptions}."""
    control_id = {"type": kind, "option": error.option}
    return dmc.Select(
        id=control_id, label=str(error), data=list(dict.fromkeys(error.choices)), placeholder="Choose…"
    )


def answers_as_options(ids: list[dict[str, str]], answers: list[str | None]) -> files.ReadOptions:
    given: dict[str, Any] = {
        each["option"]: answer for each, answer in zip(ids, answers, strict=True) if answer
    }
    return files.ReadOptions(**given)


def dialog() -> Component:
    preview = [
        html.Div(map_panel("upload"), className="gf-preview"),
        html.Div(id="upload-facts"),
        dmc.Checkbox(
            id="upload-adapt", label="Set the area, threshold and covariance to suit this file", checked=True
        ),
    ]
    body = [
        dcc.Store(id="upload-role"),
        ui.drop_zone("upload-file", "Choose a file, or drop it here", _FORMATS),
        html.Div([], id="upload-questions", className="gf-stack gf-slot"),
        html.Div(preview, id="upload-preview", className="gf-stack", hidden=True),
        ui.problem_slot("upload-problem"),
        ui.row(
            ui.button("Apply anyway", id="upload-agree", display="none"),
            ui.button("Apply", primary=True, id="upload-apply", disabled=True),
            className="gf-end",
        ),
    ]
    return ui.dialog("upload-dialog", "Upload a map", *body)


def register(app: Dash) -> None:
    file = State("upload-file", "filename"), State(_ANSWERS, "id")

    @app.callback(
        Output(spec_id("upload"), "data"),
        Output("upload-preview", "hidden"),
        Output("upload-apply", "disabled"),
        Output("upload-facts", "children"),
        Output("upload-problem", "children"),
        Input("upload-file", "contents"),
        Input(_ANSWERS, "value"),
        *file,
        State("upload-questions", "children"),
        prevent_initial_call=True,
        running=[(Output("upload-apply", "loading"), True, False)],
    )
    def preview(contents: str | None, answers: list[Any], name: str, ids: list[Any], asked: list[Any]) -> Any:
        set_props("upload-agree", {"display": "none"})
        if "upload-file.contents" in ctx.triggered_prop_ids and asked:
            ids, answers, asked = [], [], []
            set_props("upload-questions", {"children": []})
        if not name:
            return no_update, True, True, None, None
        try:
            found = files.read_map(uploaded_bytes(contents or ""), name, answers_as_options(ids, answers))
            grid, layer, facts = preview_map(found)
        except InputError as error:
            if not (isinstance(error, AmbiguousFileError) and error.choices):
                return no_update, True, True, None, ui.problem(str(error))
            if all(each["option"] != error.option for each in ids):
                set_props("upload-questions", {"children": [*asked, question("map-answer", error)]})
            return no_update, True, True, None, None
        spec = {"grid": grid_spec(grid), "layer": layer_spec(grid, layer), "lines": [], "points": []}
        told = [html.P([html.Strong(name), f": {facts}"]), ui.notes_list(found.notes)]
        return spec, False, False, told, None

    @app.callback(
        Output("upload-dialog", "opened"),
        Input("upload-apply", "n_clicks"),
        Input("upload-agree", "n_clicks"),
        State("upload-file", "contents"),
        State(_ANSWERS, "value"),
        *file,
        State("upload-role", "data"),
        State("upload-adapt", "checked"),
        State("study", "data"),
        prevent_initial_call=True,
        running=[(Output("upload-apply", "loading"), True, False)],
    )
    def apply(_apply: int, _agree: int, *state: Any) -> Any:
        contents, answers, name, ids, role, adapt, ref = state
        key: Role = "truth" if role == "truth" else "prior_mean"

        def imported(scenario: Scenario) -> Study:
            study = import_map(scenario, key, found, name, adapt)
            if ctx.triggered_id != "upload-agree":
                require_no_loss(scenario.study, study, [key])
            return study

        try:
            found = files.read_map(uploaded_bytes(contents), name, answers_as_options(ids, answers))
            commit(ref, imported)
        except InputError as error:
            asking = isinstance(error, LossError)
            told = ui.caution(f"{error} {_KEEPING}") if asking else ui.problem(str(error))
            set_props("upload-problem", {"children": told})
            set_props("upload-agree", {"display": "block" if asking else "none"})
            return no_update
        return False
