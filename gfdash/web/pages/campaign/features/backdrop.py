"""See the site: photographs, overlays and web tiles under the maps."""

from typing import Any

import dash_mantine_components as dmc
import flask
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.development.base_component import Component

from gfdash.caps import MAX_SOURCE_CELLS, MAX_UPLOAD_BYTES
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.rasters.photo import KEPT_PIXELS
from gfdash.files.tables.cells.numerals import typed_number
from gfdash.files.vectors.shapes import MAX_VERTICES
from gfdash.storage.store import NotFoundError
from gfdash.study.document.schema import Study
from gfdash.study.importing.backdrop import decoded, digest_of, overlay_drawing, webp_address
from gfdash.study.scenario import Scenario
from gfdash.web.components import controls as ui
from gfdash.web.components.ground import backdrop_key, photo_specs, tile_spec
from gfdash.web.components.maps import line_spec
from gfdash.web.components.upload import answers_as_options, question
from gfdash.web.pages.campaign.commands import save
from gfdash.web.pages.campaign.features import Feature, Given, Slots
from gfdash.web.pages.campaign.parts import command, editing, field, fold, slot
from gfdash.web.server.routes import Request, routes
from gfdash.web.server.services import Ref, guarded, notify, services, uploaded_bytes
from gfdash.workflows.campaign.site import backdrop

_FORMATS = (
    "A GeoTIFF; a PNG or JPEG, with its world file if it has one; or any vector file. "
    f"Up to {MAX_UPLOAD_BYTES // 2**20} MB and {MAX_SOURCE_CELLS // 10**6} megapixels, "
    f"of which {KEPT_PIXELS:,} pixels a side are kept."
)
_ANSWERS = {"type": "backdrop-answer", "option": ALL}
_TYPED = [f"backdrop-{axis}{number}" for number in (1, 2) for axis in "xy"]
_OPEN = ui.action("dialog", "backdrop-dialog")


@routes.post("/backdrop")
def scenery() -> dict[str, Any]:
    scenario = Request.received().look_up().scenario
    drawings = [overlay_drawing(overlay, scenario.frame) for overlay in scenario.study.backdrop.overlays]
    return {
        "key": backdrop_key(scenario),
        "photos": photo_specs(scenario),
        "overlays": [
            {"line": line_spec("overlay", lines, most=2 * MAX_VERTICES), "marks": marks}
            for lines, marks in drawings
        ],
        "tiles": tile_spec(scenario, services().config),
    }


class _Photo(Request):
    digest: str


@routes.post("/photo")
def photo() -> flask.Response:
    request = _Photo.received()
    for one in request.look_up().study.backdrop.photos:
        if digest_of(one.image) == request.digest:
            return flask.Response(decoded(one.image), mimetype="image/webp")
    raise NotFoundError("That photograph is no longer in the study.")


def _fold() -> list[Component]:
    choice = {"type": "campaign-field", "name": "zone-shape"}
    zone = [
        dmc.Select(
            id=choice, label="No sampling on or near", data=[], searchable=True, placeholder="Choose…"
        ),
        ui.row(
            field("zone-buffer", "Buffer", "buffer-zone", placeholder="0", style={"flex": 1}),
            command("Make a zone", "buffer-zone"),
            className="gf-bottom",
        ),
    ]
    return [
        fold(
            "Photograph and site plan",
            ui.hint("See roofs, roads and pipes under the maps."),
            ui.button("Add a photograph or overlay", "upload", **_OPEN),
            slot("backdrop-items"),
            html.Div(ui.switch_setting("backdrop.tiles", "Web map"), id="backdrop-tiles", hidden=True),
            html.Div(zone, id="backdrop-zone", className="gf-stack gf-tight", hidden=True),
        )
    ]


def _view(scenario: Scenario) -> Slots:
    study = scenario.study
    set_props("backdrop-tiles", {"hidden": not (services().config.tile_url and scenario.frame.crs)})
    set_props("backdrop-zone", {"hidden": not study.backdrop.overlays})
    if study.backdrop.overlays:
        choices = ui.choices(backdrop.zone_choices(study))
        set_props({"type": "campaign-field", "name": "zone-shape"}, {"data": choices})
        set_props({"type": "campaign-field", "name": "zone-buffer"}, {"rightSection": study.units.distance})
    rows = [
        ui.row(
            html.Span(item.name, title=item.name),
            command(
                "Remove", f"no-{kind}", index, size="compact-xs", **{"aria-label": f"Remove {item.name}"}
            ),
            className="gf-backdrop-item",
        )
        for kind in ("photos", "overlays")
        for index, item in enumerate(getattr(study.backdrop, kind))
    ]
    return {"backdrop-items": rows}


def _zone(scenario: Scenario, given: Given) -> Study:
    buffer = typed_number(given.fields.get("zone-buffer") or 0, "the buffer")
    return backdrop.with_buffered_zone(scenario, given.fields.get("zone-shape") or "", buffer)


def _dialog() -> list[Component]:
    drop = ui.drop_zone("backdrop-file", "Drop files here, or choose them", _FORMATS)
    drop.multiple = True  # type: ignore[attr-defined]
    boxes = [
        dmc.TextInput(id=box, label=f"Point {box[-1]}: {box[-2]}", value="", autoComplete="off")
        for box in _TYPED
    ]
    placing = [
        ui.hint("Click two points whose coordinates you know, far apart. For degrees, x is the longitude."),
        html.Div(id="backdrop-image", className="gf-placing"),
        ui.columns(*boxes),
    ]
    system = dmc.TextInput(
        id="backdrop-crs", label="Their EPSG code, if not the study's", value="", autoComplete="off"
    )
    finish = ui.row(system, ui.button("Add", primary=True, id="backdrop-add"), className="gf-end gf-bottom")
    body = editing(
        html.Div(drop, id="backdrop-drop"),
        html.Div(placing, id="backdrop-placing", className="gf-stack gf-tight", hidden=True),
        html.Div([], id="backdrop-questions", className="gf-stack gf-slot"),
        ui.problem_slot("backdrop-problem"),
        html.P("Reading…", id="backdrop-busy", className="gf-hint", role="status", hidden=True),
        html.Div(finish, id="backdrop-finish", hidden=True),
        dcc.Store("backdrop-points", data=[]),
        dcc.Store("backdrop-preview"),
    )
    return [ui.dialog("backdrop-dialog", "Add a photograph or overlay", body, size="xl")]


def _start_afresh() -> None:
    for part, hidden in ("placing", True), ("finish", True), ("drop", False):
        set_props(f"backdrop-{part}", {"hidden": hidden})
    for box in *_TYPED, "backdrop-crs":
        set_props(box, {"value": ""})
    set_props("backdrop-questions", {"children": []})


def _ask_for_points(preview: bytes) -> None:
    set_props("backdrop-preview", {"data": webp_address(preview)})
    for part, hidden in ("placing", False), ("finish", False), ("drop", True):
        set_props(f"backdrop-{part}", {"hidden": hidden})


def _register(app: Dash) -> None:
    ui.on_change(app, "placingImage", "backdrop-preview", Input("backdrop-preview", "data"))

    @app.callback(Input("backdrop-dialog", "opened"), prevent_initial_call=True)
    def on_close(is_open: bool) -> None:
        if not is_open:
            _start_afresh()
            set_props("backdrop-file", {"contents": None, "filename": None})
            set_props("backdrop-preview", {"data": None})

    @app.callback(
        Input("backdrop-file", "contents"),
        Input("backdrop-add", "n_clicks"),
        State("backdrop-file", "filename"),
        State("backdrop-crs", "value"),
        State("backdrop-points", "data"),
        State("backdrop-questions", "children"),
        State(_ANSWERS, "id"),
        State(_ANSWERS, "value"),
        State("study", "data"),
        *(State(box, "value") for box in _TYPED),
        prevent_initial_call=True,
        running=[(Output("backdrop-busy", "hidden"), False, True)],
    )
    @guarded("backdrop-problem")
    def on_files(contents: list[str] | None, _: int, names: list[str], crs: str, *more: Any) -> None:
        points, asked, ids, answers, ref, *typed = more
        if not contents:
            return
        if fresh := ctx.triggered_id == "backdrop-file":
            _start_afresh()
            crs, points, asked, ids, answers = "", [], [], [], []
        given = [(name, uploaded_bytes(content)) for name, content in zip(names, contents, strict=True)]
        known = [(u, v, *typed[2 * n : 2 * n + 2]) for n, (u, v) in enumerate(points[:2])]
        try:
            _add(ref, given, crs or "", known, answers_as_options(ids, answers))
        except backdrop.UnplacedError as error:
            if not fresh:
                raise
            _ask_for_points(error.preview)
        except InputError as error:
            if isinstance(error, AmbiguousFileError) or error.key in ("crs", "file.crs"):
                set_props("backdrop-finish", {"hidden": False})
            if not (isinstance(error, AmbiguousFileError) and error.choices):
                raise
            if any(each["option"] == error.option for each in ids):
                raise
            set_props("backdrop-questions", {"children": [*asked, question("backdrop-answer", error)]})


def _add(ref: Ref, *arguments: Any) -> None:
    notes: list[str] = []

    def added(scenario: Scenario) -> Study:
        study, notes[:] = backdrop.add_backdrop(scenario.study, *arguments)
        return study

    save(ref, added)
    set_props("backdrop-dialog", {"opened": False})
    if notes:
        notify(" ".join(notes), "yellow")


FEATURE = Feature(
    controls={
        "data.folds": _fold,
        "welcome": lambda: [ui.button("Start from a photograph", "upload", **_OPEN)],
        "page": _dialog,
    },
    views={"data": _view},
    commands={
        "buffer-zone": _zone,
        "no-photos": lambda scenario, given: backdrop.without_item(scenario.study, "photos", given.number),
        "no-overlays": lambda scenario, given: backdrop.without_item(
            scenario.study, "overlays", given.number
        ),
    },
    register=_register,
)
