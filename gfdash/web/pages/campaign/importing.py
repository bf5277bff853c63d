"""The dialog that previews a file or pasted text, and takes it into the campaign."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component

from gfdash import files
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files.options import OPTION_NAMES, options_from
from gfdash.files.tables.laboratory.reader import NoCoordinatesError, Reading
from gfdash.files.tables.laboratory.roles import UnknownColumnError
from gfdash.study.document.schema import Study
from gfdash.study.resolving.selection import substance_of
from gfdash.study.scenario import Scenario
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import map_panel, spec_id
from gfdash.web.pages.campaign import figures, import_preview
from gfdash.web.pages.campaign.commands import save
from gfdash.web.pages.campaign.parts import scrolling
from gfdash.web.server.services import Ref, guarded, opened, services, uploaded_bytes
from gfdash.workflows.campaign.deliveries.delivery import (
    DEGREES,
    FLAT,
    Intake,
    ask_if_degrees,
    sites_alone,
    take_in,
)
from gfdash.workflows.campaign.deliveries.laboratory import ALL_DEPTHS, likely_roles, read_delivery
from gfdash.workflows.campaign.deliveries.occasions import LayerError
from gfdash.workflows.campaign.deliveries.substance_names import asked_about
from gfdash.workflows.campaign.deliveries.uploads import Upload, lacks_coordinates, table_of, upload_of
from gfdash.workflows.campaign.start import campaign_of, is_simulation

_TABLES = "CSV, Excel or a GIS file. Choose results and their locations together"
_KINDS = {
    "measurements": ("Add measurements", _TABLES, "x\ty\tzinc\n181072\t333611\t1022"),
    "area": (
        "Set the area",
        "GeoJSON, KML, GeoPackage, a shapefile, a list of vertices, or a raster",
        "x\ty\n0\t0\n400\t0",
    ),
    "zones": (
        "Add zones that cannot be sampled",
        "GeoJSON, KML, GeoPackage, a shapefile or a list of vertices",
        "x\ty\n0\t0\n40\t0",
    ),
    "parcels": (
        "Set the parcels",
        "Polygons in GeoJSON, KML, GeoPackage or a shapefile. The fields “name” and “threshold” are used",
        "part\tx\ty\n1\t0\t0\n1\t40\t0",
    ),
    "allowed": (
        "List the only allowed sites",
        "CSV, Excel or a GIS file",
        "name\tx\ty\nWell 1\t181072\t333611",
    ),
}
_ANSWERS = {"type": "campaign-answer", "option": ALL}
_PASTED = "Pasted text"
_FIRST_SUBSTANCE = "Which should the map show first? All are kept, and each can have a limit."
_SMALL = 200_000  # bytes: a larger file waits on the server, and is not sent again with each answer
_SINGLE_ROLES = ("site", "x", "y", "date", "depth", "top", "bottom", "substance")
_SOURCES = [
    ("campaign-import", "data"),
    ("campaign-files", "data"),
    ("campaign-paste", "value"),
    ("campaign-file-crs", "value"),
    ("campaign-study-crs", "value"),
]


def dialog() -> Component:
    paste = dmc.Textarea(
        id="campaign-paste", value="", debounce=500, **{"aria-label": "Or paste from a spreadsheet"}
    )
    systems = [
        dmc.TextInput(
            id=f"campaign-{name}-crs",
            label=label,
            placeholder=example,
            value="",
            debounce=600,
            autoComplete="off",
        )
        for name, label, example in (
            ("file", "The file's coordinate system (optional)", "An EPSG code, such as 28992"),
            ("study", "The system of the data already in the study", "An EPSG code, such as 28992"),
        )
    ]
    formats: Any = html.Span(id="campaign-formats")
    preview = [
        html.Div(id="campaign-import-rows"),
        html.Div(map_panel("campaign-import"), className="gf-preview"),
    ]
    zone: Any = ui.drop_zone("campaign-file", "Choose files, or drop them here", formats)
    zone.multiple = True
    body = [
        dcc.Store(id="campaign-files"),
        dcc.Store(id="campaign-import"),
        dcc.Store(id="campaign-answers", data={}),
        ui.columns(zone, paste),
        html.Div(id="campaign-questions", className="gf-stack gf-slot"),
        html.Div(
            [html.Div(id="campaign-boxes"), import_preview.period_boxes()],
            id="campaign-import-answers",
            className="gf-import-answers",
            hidden=True,
        ),
        html.Div(id="campaign-import-told", className="gf-stack gf-tight gf-slot", role="status"),
        ui.problem_slot("campaign-import-problem"),
        html.Div(preview, id="campaign-import-preview", className="gf-columns", hidden=True),
        ui.row(
            html.Div(
                [systems[0], html.Div(systems[1], id="campaign-study-system", hidden=True)],
                id="campaign-systems",
                className="gf-columns",
                hidden=True,
            ),
            ui.button("Add to the study", primary=True, id="campaign-import-apply", disabled=True),
            className="gf-end gf-bottom gf-import-foot",
        ),
    ]
    return ui.dialog("campaign-import-dialog", "", *body, size="60rem", className="gf-campaign-import")


def _held(name: str, contents: str) -> dict[str, str]:
    if len(contents) > _SMALL:
        data, cache = uploaded_bytes(contents), services().cache
        digest = hashlib.sha256(data).hexdigest()
        cache.set(f"upload:{digest}", data)
        if cache.get(f"upload:{digest}") is not None:
            return {"name": name, "digest": digest}
    return {"name": name, "contents": contents}


def _file(held: dict[str, str]) -> tuple[str, bytes]:
    data = (
        uploaded_bytes(held["contents"])
        if "contents" in held
        else services().cache.get(f"upload:{held['digest']}")
    )
    if data is None:
        raise InputError(f"The server no longer holds {held['name']}. Choose it again.")
    return held["name"], data


@dataclass
class _Talk:
    """The user's `answers` and `roles`, each question `asked` with its choices, and the values `shown`."""

    answers: dict[str, str] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    asked: dict[str, list[str]] = field(default_factory=dict)
    shown: dict[str, str | None] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    stuck: bool = False
    has_period: bool = False

    def hear(self, boxes: dict[str, Any]) -> bool:
        """Take in the boxes that have changed. False if none has."""
        changed = {key: to for key, to in boxes.items() if (to or None) != self.shown.get(key)}
        for key, to in changed.items():
            if not key.startswith("role:"):
                self.answers[key] = str(to or "").strip()
            elif to:
                others = {
                    name: role for name, role in self.roles.items() if role != to or to not in _SINGLE_ROLES
                }
                self.roles = others | {self.columns[int(key.removeprefix("role:"))]: to}
            # Another sheet has other columns, and other roles give other substances.
            self.roles = {} if key == "sheet" else self.roles
            for stale in ("x", "y", "value", "substance") if key.startswith(("role:", "sheet")) else ():
                self.answers.pop(stale, None)
                self.asked.pop(stale, None)
        return bool(changed)


class _Form(NamedTuple):
    """What the dialog holds, in the order of `_SOURCES`. `asked` comes from the button that opened it."""

    asked: dict[str, Any] | None
    held: list[dict[str, str]] | None
    pasted: str | None
    crs: str | None
    study_crs: str | None

    def upload(self, talk: _Talk) -> Upload | None:
        kind, pasted = (self.asked or {}).get("kind"), self.pasted or ""
        if kind not in _KINDS or not (self.held or pasted.strip()):
            return None
        given = (
            [_file(one) for one in self.held] if self.held else [(_PASTED, pasted.encode(errors="replace"))]
        )
        answers = {key: answer for key, answer in talk.answers.items() if answer and key in OPTION_NAMES}
        if answers.get("depth", "").casefold() == "all":
            answers["depth"] = ALL_DEPTHS
        if kind != "measurements":
            answers |= {role: name for name, role in talk.roles.items() if role in ("x", "y")}
        system = talk.answers.get("coordinates")
        return replace(
            upload_of(kind, given),
            options=options_from(answers | {"roles": talk.roles}),
            crs=self.crs or ("EPSG:4326" if system == DEGREES else ""),
            study_crs=self.study_crs or "",
            flat=system == FLAT,
            same=tuple((asked_about(key), to) for key, to in talk.answers.items() if asked_about(key)),
        )


def _open_for(kind: str) -> None:
    title, formats, example = _KINDS[kind]
    set_props("campaign-import-dialog", {"title": title, "opened": True})
    set_props("campaign-formats", {"children": formats})
    set_props("campaign-paste", {"placeholder": f"Or paste from a spreadsheet, such as:\n{example}"})
    set_props("campaign-study-system", {"hidden": True})


@dataclass
class _Outcome:
    """How far an upload got: to its `table`, its results as `found`, and the `intake`, or to an `error`."""

    upload: Upload | None = None
    table: files.Table | None = None
    found: Reading | None = None
    intake: Intake | None = None
    error: InputError | None = None


def _attempt(study: Study, form: _Form, talk: _Talk) -> _Outcome:
    outcome = _Outcome()
    try:
        if (upload := form.upload(talk)) is None:
            return outcome
        outcome.upload = upload
        if upload.kind == "measurements":
            outcome.table = table_of(upload)[0]
            outcome.found = read_delivery(study, upload)
            ask_if_degrees(study, upload, outcome.found)
        elif upload.kind != "area" or upload.options.x:
            with suppress(InputError):  # shapes are no table
                outcome.table = table_of(upload)[0]
        outcome.intake = take_in(study, upload, outcome.found)
    except InputError as error:
        outcome.error = error
    return outcome


def _questions(study: Study, outcome: _Outcome, talk: _Talk) -> list[Component]:
    """The columns under their roles, and the open question. It also sets every question's box."""
    error, found, parts = outcome.error, outcome.found, []
    talk.shown, open_, values = {}, "", dict(talk.answers)
    if outcome.upload and outcome.table:
        roles = found.roles if found else likely_roles(study, outcome.upload)
        doubtful = error.column if isinstance(error, UnknownColumnError) else ""
        measured = outcome.upload.kind == "measurements"
        columns, talk.shown = import_preview.role_columns(outcome.table, roles, measured, doubtful)
        talk.columns = list(outcome.table.names)
        parts.append(columns)
        if measured and (places := table_of(outcome.upload)[1]) and places.table:
            roles = talk.roles | (
                found.location_roles if found else {places.labels[0]: "site"} | places.roles
            )
            source, start = places.source, len(talk.columns)
            columns, shown = import_preview.role_columns(places.table, roles, True, "", source, start)
            talk.shown |= shown
            talk.columns += places.table.names
            parts.append(columns)
    if isinstance(error, UnknownColumnError):
        parts.append(ui.caution(f"{error.question} Choose its role above."))
    elif isinstance(error, AmbiguousFileError) and error.choices:
        open_, talk.asked[error.option] = error.option, list(error.choices)
        known = "The study has" if isinstance(error, LayerError) else "The commonest are"
        layers = f" {known} {', '.join(error.choices)}." * (open_ == "depth")
        all_kept = found is not None and open_ in ("value", "substance") and len(found.results.substances) > 1
        parts.append(ui.caution(_FIRST_SUBSTANCE if all_kept else f"{error}{layers}"))
        values.pop(open_, None)
    if found and len(found.results.substances) > 1 and outcome.intake and not study.limits:
        key = "substance" if found.is_long or "substance" in talk.asked else "value"
        talk.asked.setdefault(
            key, list(dict.fromkeys(found.results.substances if key == "substance" else found.families))
        )
        if (own := substance_of(outcome.intake.study)) in talk.asked[key]:
            values.setdefault(key, own)
    talk.shown |= {key: values.get(key) or None for key in (*talk.asked, *import_preview.PERIOD)}
    boxes = [
        import_preview.answer_box(key, choices, talk.shown[key], key == open_)
        for key, choices in talk.asked.items()
    ]
    set_props("campaign-boxes", {"children": boxes})
    starts_dates = outcome.intake is not None and outcome.intake.study.dated and not study.dated
    talk.has_period = talk.has_period or "dates" in talk.asked or starts_dates
    set_props("campaign-period", {"hidden": not talk.has_period})
    set_props("campaign-import-answers", {"hidden": not (boxes or talk.has_period)})
    return parts


def _show(study: Study, outcome: _Outcome) -> bool:
    """Returns whether there is a map to show."""
    upload, found, intake, error = outcome.upload, outcome.found, outcome.intake, outcome.error
    if error and not (isinstance(error, AmbiguousFileError) and error.choices):
        advice = "The table has no coordinates. Now choose the file that lists where its sites are."
        shown = ui.caution(advice) if isinstance(error, NoCoordinatesError) else ui.problem(str(error))
        set_props("campaign-import-problem", {"children": shown})
        if error.key == "crs":
            set_props("campaign-study-system", {"hidden": False})
    if upload is None or not (found or intake):
        return False
    mapped = intake.study if intake else sites_alone(found) if found else study
    set_props(spec_id("campaign-import"), {"data": figures.bare_map(Scenario(mapped))})
    rows = None
    if found:
        is_one = len(found.results.substances) == 1
        rows = (
            import_preview.first_results(mapped, found.results)
            if is_one
            else import_preview.substances(found.results)
        )
    set_props("campaign-import-rows", {"children": rows, "hidden": rows is None})
    if intake:
        told = [html.P([html.Strong(upload.name), f": {intake.summary}"]), ui.notes_list(intake.notes)]
        if intake.cautions:
            cautions = scrolling("Cautions", *map(html.Div, intake.cautions))
            told.append(html.Div(cautions, className="gf-message gf-caution"))
        set_props("campaign-import-told", {"children": told})
    return True


def register(app: Dash) -> None:
    known = State("campaign-answers", "data"), State("study", "data")
    loading = [(Output("campaign-import-apply", "loading"), True, False)]

    @app.callback(
        Output("campaign-files", "data"),
        Input("campaign-file", "contents"),
        State("campaign-file", "filename"),
        State("campaign-files", "data"),
        State("campaign-answers", "data"),
        prevent_initial_call=True,
        running=loading,
    )
    @guarded("campaign-import-problem")
    def receive(
        contents: list[str] | None, names: list[str], held: list[Any] | None, talk: dict[str, Any]
    ) -> Any:
        if not contents:
            return no_update
        new = [_held(name, content) for name, content in zip(names, contents, strict=True)]
        set_props("campaign-file", {"contents": None})  # so that the same file can be chosen again
        # Results and their locations may also come one after the other.
        pair = [*held, *new] if held and talk.get("stuck") and len(held) == len(new) == 1 else []
        return pair if sum(lacks_coordinates(_file(one)[1]) for one in pair) == 1 else new

    @app.callback(
        Output("campaign-answers", "data"),
        Output("campaign-import-preview", "hidden"),
        Output("campaign-import-apply", "disabled"),
        *(Input(*source) for source in _SOURCES),
        Input(_ANSWERS, "value"),
        *known,
        prevent_initial_call=True,
        running=loading,
    )
    def preview(*arguments: Any) -> Any:
        *given, _, talked, ref = arguments
        form, talk, triggers = _Form(*given), _Talk(**talked), set(ctx.triggered_prop_ids)
        opening = "campaign-import.data" in triggers
        if form.asked and opening:
            _open_for(form.asked["kind"])
        if form.held and (opening or ("campaign-paste.value" in triggers and form.pasted)):
            form = form._replace(held=None)
            set_props("campaign-files", {"data": None})
        if opening or triggers & {"campaign-files.data", "campaign-paste.value"}:
            talk = _Talk()
            for key in import_preview.PERIOD:
                set_props(import_preview.answer_id(key), {"value": ""})
        elif not talk.hear(
            {box["id"]["option"]: box.get("value") for box in ctx.inputs_list[-1]}
        ) and not any(trigger.startswith("campaign-") for trigger in triggers):
            return no_update
        for name in "import-told", "import-problem":
            set_props(f"campaign-{name}", {"children": None})
        study = campaign_of(opened(ref).study)
        outcome = _attempt(study, form, talk)
        set_props("campaign-systems", {"hidden": outcome.upload is None})
        set_props("campaign-questions", {"children": _questions(study, outcome, talk)})
        talk.stuck = outcome.table is not None and outcome.found is None and outcome.intake is None
        return vars(talk), not _show(study, outcome), outcome.intake is None or outcome.intake.changes_nothing

    @app.callback(
        Input("campaign-import-apply", "n_clicks"),
        *(State(*source) for source in _SOURCES),
        *known,
        prevent_initial_call=True,
        running=loading,
    )
    @guarded("campaign-import-problem")
    def apply(clicks: int | None, *arguments: Any) -> None:
        *given, talked, ref = arguments
        if clicks and (upload := _Form(*given).upload(_Talk(**talked))):
            _apply(ref, upload)


def _apply(ref: Ref, upload: Upload) -> None:
    save(ref, lambda scenario: take_in(scenario.study, upload).study)
    # A new study replaces the page. Until then the dialog stays, so that nothing is typed into the old one.
    if not is_simulation(opened(ref).study):
        set_props("campaign-import-dialog", {"opened": False})
