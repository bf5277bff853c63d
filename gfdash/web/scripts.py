"""Calling the page's scripts when Dash properties change."""

from typing import Any

from dash import Dash, Input, Output, State


def on_change(app: Dash, function: str, anchor: Any, *dependencies: Input | State) -> None:
    """Call `gfdash.callbacks[function]` when the inputs appear on a page and whenever they change.

    `anchor` is the id of any component that appears with them. Dash makes the first call for a new page
    only if the callback has an output there, so it gets one that never changes.
    """
    call = f"(...values) => (gfdash.callbacks.{function}(...values), dash_clientside.no_update)"
    app.clientside_callback(call, Output(anchor, f"data-{function.lower()}"), *dependencies)
