"""The page's own small controls. assets/54-campaign.js runs their actions."""

from typing import Any

import dash_mantine_components as dmc
from dash import html, set_props
from dash.development.base_component import Component

from gfdash.web.components import controls as ui


def command(label: str, name: str, argument: object = "", icon: str = "", **props: Any) -> Component:
    """A button that runs the command `name` of commands.py."""
    return ui.button(label, icon, **ui.action("campaign", f"{name}:{argument}"), **props)


def field(name: str, label: str | None, submits: str = "", **props: Any) -> Component:
    """A box whose text goes with every command. Enter in it runs the command `submits`."""
    wrapper = {"data-enter": f"{submits}:"} if submits else {}
    box_id = {"type": "campaign-field", "name": name}
    return dmc.TextInput(id=box_id, label=label, value="", autoComplete="off", wrapperProps=wrapper, **props)


def opener(label: str, kind: str, **props: Any) -> Component:
    """A button that opens the dialog of importing.py."""
    return ui.button(label, "upload", **ui.action("campaignImport", kind), **props)


def drawer(kind: str, name: str) -> Component:
    """A button that starts a drawing on the map."""
    return ui.button("Draw", "brush", **ui.action("campaignDraw", kind), **{"aria-label": name})


def boundary_buttons() -> Component:
    return ui.columns(opener("Boundary", "area"), drawer("area", "Draw the boundary"))


def crs_opener(label: str, **props: Any) -> Component:
    return ui.button(label, "pin", **ui.action("dialog", "campaign-crs-dialog"), **props)


def saver(label: str, name: str, **props: Any) -> Component:
    """A page to print also takes the web map along."""
    action = ui.action("printed" if name.endswith(".html") else "download", name)
    return ui.button(label, "download", **action, **props)


def editing(*children: Any, className: str = "gf-stack", **props: Any) -> Component:
    """Controls that a view-only link disables."""
    return html.Fieldset(list(children), className=f"gf-editing {className}", **props)


def group(title: str, *children: Any, **props: Any) -> Component:
    return html.Section([html.H2(title), *children], className="gf-stack gf-tight gf-campaign-group", **props)


def fold(title: str, *children: Any, **props: Any) -> Component:
    """Rare settings behind their title. It goes in `folds`."""
    return html.Details([html.Summary(title), html.Div(editing(*children))], **props)


def folds(*children: Component) -> Component:
    return html.Div(list(children), className="gf-folds gf-slot")


def slot(name: str, className: str = "gf-stack gf-tight", meanwhile: str = "") -> Component:
    """A place that views.py fills."""
    waiting = ui.hint(meanwhile) if meanwhile else None
    return html.Div(waiting, id=f"campaign-{name}", className=f"gf-slot {className}")


def lead_on(step: str, ready: bool) -> None:
    """In a callback: the way to the next step stands out only once this one is done."""
    set_props(f"campaign-after-{step}", {"variant": "filled" if ready else "default"})


def scrolling(label: str, *children: Any, **props: Any) -> Component:
    named = ui.attributes({"aria-label": label})
    return html.Div(
        list(children), className="gf-campaign-scroll", tabIndex=0, role="group", **named, **props
    )
