"""Opening, downloading, sharing and copying whole studies."""

from typing import Any

import dash_mantine_components as dmc
from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from gfdash.study.importing.loading import study_from_upload, study_text
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import download
from gfdash.web.server.services import Ref, guarded, opened, services, start_study, uploaded_bytes


@download("study.json")
def _study_file(current: Opened) -> str:
    return study_text(current.study)


def open_button() -> Component:
    return ui.button("Open", "folder", **ui.action("dialog", "open-dialog"))


def share_button() -> Component:
    return ui.button("Share", "share", id="share")


def header_buttons() -> list[Component]:
    return [
        open_button(),
        ui.button("Download", "download", **ui.action("download", "study.json")),
        share_button(),
    ]


def view_only_banner() -> Component:
    text = html.Span("This link is view-only. You can play and export, but not change the study.")
    copy = ui.button("Take my own copy", primary=True, id="take-copy")
    return html.Section(
        [text, copy], className="gf-banner", **ui.attributes({"aria-label": "View-only link"})
    )


def recent_studies() -> Component:
    """The studies that this browser has worked on, each with Delete."""
    return html.Div(**ui.attributes({"data-widget": "recent"}))


def dialogs(current: Opened) -> list[Component]:
    opening = [
        ui.drop_zone("study-upload", "Open a study file", "A .json file saved with Download"),
        ui.problem_slot("open-problem"),
        html.H3("Recent studies in this browser"),
        recent_studies(),
    ]
    address = dmc.TextInput(id="share-address", label="View-only link", readOnly=True, style={"flex": 1})
    watching = "watch and export the study, and take a copy. They cannot change it."
    sharing = [
        html.P(f"Anyone with this link can {watching}"),
        ui.row(
            address,
            ui.button("Copy", primary=True, **ui.action("copy", "share-address")),
            className="gf-bottom",
        ),
        html.Div(id="share-reach", className="gf-slot"),
    ]
    if not current.saved.read_only:
        sharing += [
            html.Div(**ui.attributes({"data-widget": "crewLink"})),
            ui.hint("The address in your browser's bar can change everything. Give it only to co-authors."),
        ]
    return [
        ui.dialog("open-dialog", "Open a study", *opening),
        ui.dialog("share-dialog", "Share this study", *sharing),
        dcc.Store(id="share-link"),
    ]


def register(app: Dash) -> None:
    @app.callback(
        Input("study-upload", "contents"), State("study-upload", "filename"), prevent_initial_call=True
    )
    def open_file(contents: str | None, name: str) -> None:
        if contents is not None:
            set_props("study-upload", {"contents": None})  # so that the same file can be chosen again
            guarded("open-problem")(lambda: start_study(study_from_upload(uploaded_bytes(contents), name)))()

    @app.callback(Input("take-copy", "n_clicks"), State("study", "data"), prevent_initial_call=True)
    def take_copy(clicks: int | None, ref: Ref) -> None:
        if clicks:
            start_study(opened(ref).study)

    @app.callback(
        Output("share-link", "data"),
        Input("share", "n_clicks"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    def share(clicks: int | None, ref: Ref) -> dict[str, Any] | None:
        if not clicks:
            return None
        saved = services().workspace.store.head(str(ref.get("link")))
        services().workspace.store.keep(saved.link)
        return {"link": saved.view_link, "clicks": clicks}

    app.clientside_callback(
        ClientsideFunction("gfdash", "showShareLink"), Input("share-link", "data"), prevent_initial_call=True
    )
