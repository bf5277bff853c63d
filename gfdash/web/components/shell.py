"""The frame around every page: the theme, the header, and the way from an address to a page."""

from html import escape
from typing import Any
from urllib.parse import parse_qs

import dash_mantine_components as dmc
import flask
from dash import ClientsideFunction, Dash, Input, Output, dcc, html
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components import settings, study_menu, upload
from gfdash.web.components.controls import on_change
from gfdash.web.pages import Page, all_pages, game
from gfdash.web.server.services import new_tab, reference, services, tries_out

_MAIN_PAGES = ("explore", "compare", "plan", "campaign")
_SMALL = {"size": "xs"}
_DROPDOWN = _SMALL | {
    "checkIconPosition": "right",
    "maxDropdownHeight": 420,
    "withScrollArea": False,
    "comboboxProps": {
        "width": "max-content",
        "position": "bottom-start",
        "shadow": "md",
        "keepMounted": False,
    },
}
_THEME = {
    "primaryColor": "brand",
    "primaryShade": {"light": 7, "dark": 7},
    "colors": {
        "brand": [
            *("#e9f3fd", "#d3e5f8", "#a6c9f0", "#75abe8", "#4f92e1"),
            *("#3782dc", "#2876cf", "#1b66b8", "#125aa4", "#004d92"),
        ]
    },
    "fontFamily": "Inter, system-ui, sans-serif",
    "defaultRadius": 6,
    "respectReducedMotion": True,
    "fontSizes": {"xs": "0.8125rem"},
    "components": {
        **{
            name: {"defaultProps": _SMALL}
            for name in ("TextInput", "NumberInput", "Textarea", "Switch", "Checkbox")
        },
        **{name: {"defaultProps": _SMALL} for name in ("SegmentedControl", "Button", "Radio")},
        "Select": {"defaultProps": _DROPDOWN | {"allowDeselect": False}},
        "MultiSelect": {"defaultProps": _DROPDOWN},
    },
}


def _address(page: Page, link: str) -> str:
    return f"{services().config.url_prefix}{page.path}?study={link}"


def _page_at(path: str) -> Page | None:
    name = f"{path}/".removeprefix(services().config.url_prefix).strip("/")
    return next((page for page in all_pages() if page.path == name or not name), None)


def _brand() -> Component:
    return html.Span([html.Span(className="gf-logo"), "gfdash"], className="gf-brand")


def _theme_toggle() -> Component:
    icons = {"lightIcon": ui.icon("sun"), "darkIcon": ui.icon("moon")}
    return dmc.ColorSchemeToggle(variant="default", size=30, **icons, **{"aria-label": "Switch theme"})


def _game_header(opened: Opened) -> Component:
    """It leads to no other page, since they all show the truth."""
    name = html.Span(opened.study.name, className="gf-hint")
    buttons = ui.row(study_menu.open_button(), _theme_toggle())
    return html.Header([_brand(), html.H1(game.TITLE), name, buttons], className="gf-header")


def _links(current: Page, link: str) -> list[Component]:
    main: list[Component] = [
        dcc.Link(
            page.title,
            href=_address(page, link),
            title=page.question,
            className="gf-current" if page is current else "",
        )
        for page in all_pages()
        if page.path in _MAIN_PAGES
    ]
    others = [
        dmc.MenuItem([page.title, ui.hint(page.question)], href=_address(page, link))
        for page in all_pages()
        if page.path not in _MAIN_PAGES
    ]
    inside = current.path not in _MAIN_PAGES
    wrapper: Any = {"component": "button", "type": "button", "className": "gf-more" + " gf-current" * inside}
    target = dmc.MenuTarget(
        html.Span(f"More: {current.title}" if inside else "More"), boxWrapperProps=wrapper
    )
    return [*main, dmc.Menu([target, dmc.MenuDropdown(others)], position="bottom-start", width=300)]


def _header(current: Page, opened: Opened) -> Component:
    links = _links(current, opened.saved.link)
    name = ui.text_setting("name", None, placeholder="Untitled study", **{"aria-label": "Name of the study"})
    present = html.Button(
        ui.icon("present"),
        className="gf-button gf-present",
        title="Present: full screen, without the settings",
        **ui.attributes({"aria-label": "Present"} | ui.action("present")),
    )
    undo = html.Div(**ui.attributes({"data-widget": "undo"}))
    return html.Header(
        [
            ui.button("Skip to the results", className="gf-skip", **ui.action("results")),
            _brand(),
            html.H1(f"{current.title}: {current.question}", className="gf-hidden"),
            html.Nav([*links, ui.button("Settings ↓", className="gf-to-settings", **ui.action("settings"))]),
            html.Fieldset(name, className="gf-name gf-editing"),
            ui.row(undo, *study_menu.header_buttons(), present, _theme_toggle()),
        ],
        className="gf-header",
    )


def _study_page(page: Page, link: str) -> Component:
    tab = new_tab(page.path)
    opened = services().workspace.look_up(link, tries_out(tab))
    ref = reference(opened, tab)
    body = game.layout(opened) if opened.truth_hidden else page.layout(opened)
    presentable = tries_out(tab) and any(getattr(part, "id", "") == "settings" for part in body)
    if opened.truth_hidden:
        title, parts = game.TITLE, [_game_header(opened), html.Div(body, className="gf-body")]
    else:
        title, parts = (
            page.title,
            [
                _header(page, opened),
                *([study_menu.view_only_banner()] if opened.saved.read_only else []),
                html.Div(**ui.attributes({"data-widget": "whatIf"})),
                html.Div(body, className=f"gf-body gf-page-{page.path}"),
                upload.dialog(),
            ],
        )
    whole = html.Div(
        [dcc.Store(id="study", data=ref), *parts, *study_menu.dialogs(opened)],
        className="gf-app" + " gf-presentable" * presentable,
        key=tab,
        **ui.attributes({"data-title": title, "data-tab": tab}),
    )
    settings.fill_controls(whole, ref)
    return whole


def _dead_end(message: str) -> Component:
    start = html.A("Start a new study", href=services().config.url_prefix)
    parts = [
        _brand(),
        html.H1("This page cannot be opened"),
        html.P(message),
        start,
        study_menu.recent_studies(),
    ]
    return html.Main(parts, className="gf-dead-end")


def register(app: Dash) -> None:
    app.layout = dmc.MantineProvider(
        [
            dcc.Location(id="url", refresh=False),
            dcc.Store(id="study-incoming"),
            dcc.Store(id="notice"),
            html.Div(id="page"),
        ],
        theme=_THEME,
        defaultColorScheme="auto",
    )
    on_change(app, "studyShown", "study", Input("study", "data"))
    for store, function in ("study-incoming", "studyArrived"), ("notice", "noticeArrived"):
        app.clientside_callback(
            ClientsideFunction("gfdash", function), Input(store, "data"), prevent_initial_call=True
        )

    @app.server.before_request
    def give_newcomers_a_study() -> Any:
        request = flask.request
        page = _page_at(request.path) if request.method == "GET" and "study" not in request.args else None
        if page is None:
            return None
        try:
            link = services().workspace.create(services().first_study, disposable=True).saved.link
        except InputError as error:
            return f"<!DOCTYPE html><title>gfdash</title><p>{escape(str(error))}</p>", 507
        response = flask.redirect(_address(page, link))
        response.cache_control.no_store = True  # or a proxy could hand one study to two visitors
        return response

    @app.callback(Output("page", "children"), Input("url", "pathname"), Input("url", "search"))
    def show_page(path: str | None, search: str | None) -> Component:
        page, query = _page_at(path or ""), parse_qs((search or "").lstrip("?"))
        if page is None:
            return _dead_end("There is no page at this address.")
        try:
            return _study_page(page, query.get("study", [""])[0])
        except InputError as error:
            return _dead_end(str(error))
