"""The building blocks that all pages share."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

# Props for a choice of view, which outlasts a reload but is no part of the study.
REMEMBERED: dict[str, Any] = {"persistence": True, "persistence_type": "session"}


def on_change(app: Dash, function: str, anchor: Any, *dependencies: Input | State) -> None:
    """Call `gfdash.callbacks[function]` when the inputs appear on a page and whenever they change.

    `anchor` is the id of any component that appears with them. Dash makes the first call for a new page
    only if the callback has an output there, so it gets one that never changes.
    """
    call = f"(...values) => (gfdash.callbacks.{function}(...values), dash_clientside.no_update)"
    app.clientside_callback(call, Output(anchor, f"data-{function.lower()}"), *dependencies)


def icon(name: str) -> Component:
    """One of the icons in assets/06-icons.css."""
    return html.Span(className=f"gf-icon gf-icon-{name}", **attributes({"aria-hidden": "true"}))


def attributes(given: Mapping[str, Any]) -> dict[str, Any]:
    """aria-* and data-* attributes, which are not valid keyword names."""
    return dict(given)


def button(label: str, icon_name: str = "", **props: Any) -> Component:
    """Give `primary=True` to the one button that a user is most likely to want."""
    primary = props.pop("primary", False)
    left = icon(icon_name) if icon_name else None
    return dmc.Button(
        label, leftSection=left, **{"variant": "filled" if primary else "default", "size": "xs"} | props
    )


def action(name: str, argument: str = "") -> dict[str, Any]:
    """Props that make a button run `gfdash.actions[name](argument)` in the browser."""
    return {"data-action": name, "data-argument": argument}


def download_menu(items: Sequence[tuple[str, dict[str, Any]]], label: str = "Export") -> Component:
    """A menu of labels, each with its `action`, such as action("download", "sites.csv")."""
    entries = [dmc.MenuItem(text, **props) for text, props in items]
    # The wrapper gets the menu's ARIA state and the focus, so the wrapper has to be the button.
    wrapper: Any = {"component": "button", "type": "button", "className": "gf-button"}
    target = dmc.MenuTarget(html.Span([icon("download"), label], className="gf-row"), boxWrapperProps=wrapper)
    return dmc.Menu([target, dmc.MenuDropdown(entries)], position="bottom-end")


def map_files(label: str, name: str) -> list[tuple[str, dict[str, Any]]]:
    """The labels and actions that save the map `name` as a picture."""
    return [(f"{label} (PNG)", action("png", name)), (f"{label} (SVG)", action("svg", f"map-{name}"))]


def card(title: Any, *children: Any, tools: Any = None, className: str = "", **props: Any) -> Component:
    """A titled panel. `tools` go at the right of the title."""
    heading = html.H2(title) if isinstance(title, str) else title
    header = html.Div([heading, html.Div(tools, className="gf-row")], className="gf-card-header")
    return html.Section([header, *children], className=f"gf-card {className}", **props)


def row(*children: Any, className: str = "") -> Component:
    return html.Div(list(children), className=f"gf-row {className}")


def columns(*children: Any) -> Component:
    """Controls side by side, in equal widths."""
    return html.Div(list(children), className="gf-columns")


def folds(*sections: tuple[str, Component]) -> Component:
    """Rare settings, each group behind its title."""
    details = [html.Details([html.Summary(title), inside]) for title, inside in sections]
    return html.Div(details, className="gf-folds")


def stack(*children: Any, tight: bool = False) -> Component:
    return html.Div(list(children), className="gf-stack" + " gf-tight" * tight)


def hint(text: Any) -> Component:
    return html.P(text, className="gf-hint")


def unbroken(text: str) -> list[Any]:
    """Keeps dates and names such as MW-06 on one line: a browser would break them at a hyphen."""
    parts = re.split(r"\b(\w{1,8}(?:-\d{1,6}){1,2})\b", text)
    return [html.Span(part, className="gf-unbroken") if n % 2 else part for n, part in enumerate(parts)]


def problem(message: str) -> Component:
    return html.Div(message, className="gf-message gf-problem", role="alert")


def caution(message: str) -> Component:
    return html.Div(message, className="gf-message gf-caution")


def cautions(messages: Iterable[str]) -> list[Component]:
    return [caution(message) for message in messages]


def problem_slot(slot: str) -> Component:
    """Where a `guarded` callback shows its error. It takes no room while empty."""
    return html.Div(id=slot, className="gf-slot")


def notes_list(notes: Iterable[str]) -> Component:
    return html.Ul([html.Li(note) for note in dict.fromkeys(notes)], className="gf-notes")


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]], **props: Any) -> Component:
    """A plain table. Its first column is set left, the others right."""
    head = html.Thead(html.Tr([html.Th(cell, scope="col") for cell in header]))
    return html.Table(
        [head, html.Tbody([html.Tr([html.Td(c) for c in r]) for r in rows])], className="gf-table", **props
    )


def drop_zone(upload_id: Any, title: str, formats: str) -> Component:
    face = html.Button(
        [icon("upload"), html.Strong(title), html.Span(formats)], className="gf-drop", type="button"
    )
    return dcc.Upload(face, id=upload_id, className_active="gf-drop-active", style={}, style_active={})


def dialog(dialog_id: str, title: str, *children: Any, size: str = "lg", className: str = "") -> Component:
    close = {"aria-label": "Close"}
    return dmc.Modal(
        html.Div(list(children), className=f"gf-stack {className}"),
        id=dialog_id,
        title=title,
        size=size,
        yOffset="7vh",
        closeButtonProps=close,
    )


def choices(labels: Mapping[Any, str]) -> list[dict[str, str]]:
    return [{"value": value, "label": label} for value, label in labels.items()]


def names_in(registry: Mapping[str, Any]) -> list[dict[str, str]]:
    """Choices among criteria, designs, kernels or optimisers."""
    return choices({key: entry.name for key, entry in registry.items()})


def swatch(colour: str) -> Component:
    return html.Span(className="gf-swatch", style={"background": colour})


def setting_id(key: str, view: str) -> dict[str, str]:
    """A control with such an id shows the study's `key`, saves it when changed, and shows its own errors."""
    return {"type": "setting", "key": key, "view": view}


def number_setting(key: str, label: str, **props: Any) -> Component:
    # A text box, because a number box drops the "e" of 1e-6 and so reads another number.
    return _text_box(setting_id(key, "number"), label, rightSectionPointerEvents="none", **props)


def numbers_setting(key: str, label: str, **props: Any) -> Component:
    """A short list of numbers, separated by spaces, with or without commas."""
    return _text_box(setting_id(key, "numbers"), label, **props)


def text_setting(key: str, label: str | None, **props: Any) -> Component:
    return _text_box(setting_id(key, "text"), label, **props)


def _text_box(control_id: dict[str, str], label: str | None, **props: Any) -> Component:
    return dmc.TextInput(id=control_id, label=label, value="", debounce=True, autoComplete="off", **props)


def select_setting(key: str, label: str, data: Sequence[Any] = (), **props: Any) -> Component:
    return dmc.Select(id=setting_id(key, "select"), label=label, data=list(data), **props)


def described_setting(key: str, label: str, data: Sequence[Any]) -> Component:
    """A select with a description of the present choice under it, which comes from reference.py."""
    return select_setting(key, label, data, inputWrapperOrder=["label", "input", "description", "error"])


def multi_setting(key: str, label: str, data: Sequence[Any], **props: Any) -> Component:
    return dmc.MultiSelect(id=setting_id(key, "multi"), label=label, data=list(data), value=[], **props)


def switch_setting(key: str, label: str, **props: Any) -> Component:
    return dmc.Switch(
        id={"type": "switch", "key": key, "view": "switch"}, label=label, checked=False, **props
    )
