"""The substance, dates and depth that the map is of. Each control shows only where there is a choice."""

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.development.base_component import Component

from gfdash.files.tables.laboratory.results import date_of, repeats_in
from gfdash.study.document.schema import Study
from gfdash.study.resolving.selection import results_of, substance_of
from gfdash.study.scenario import Scenario
from gfdash.web.components import controls as ui
from gfdash.web.pages.campaign import tables
from gfdash.web.pages.campaign.features import Feature, Slots
from gfdash.web.pages.campaign.parts import slot
from gfdash.web.server.services import Ref, commit, guarded, opened
from gfdash.workflows.campaign.deliveries.laboratory import usual_layers
from gfdash.workflows.campaign.deliveries.measurements import (
    DATE_RULES,
    OVER_TIME,
    all_measurements,
    choose_results,
)

_TYPED = {"since": "From", "until": "Until", "depth": "Depth"}


def _selection(study: Study) -> dict[str, str]:
    kept = study.measurements
    own = {"substance": substance_of(study), "dates": OVER_TIME if study.dated else kept.dates}
    return own | {key: getattr(kept, key) for key in ("since", "until", "depth")}


def _id(key: str) -> dict[str, str]:
    return {"type": "campaign-selection", "key": key}


def _box(key: str, label: str, value: str, choices: dict[str, str]) -> Component:
    data = ui.choices(choices)
    return dmc.Select(
        id=_id(key), label=label, value=value, data=data, allowDeselect=False, searchable=len(data) > 12
    )


def _controls() -> list[Component]:
    """The boxes to type in are never drawn anew, which would clear what is half typed."""
    since, until, depth = (
        dmc.TextInput(id=_id(key), label=label, value="", debounce=True, autoComplete="off")
        for key, label in _TYPED.items()
    )
    return [
        slot("selection"),
        html.Div(ui.columns(since, until), id="campaign-selection-period", hidden=True),
        html.Div(depth, id="campaign-selection-depth", hidden=True),
        slot("selection-rows"),
        slot("selection-problem"),
        dcc.Store(id="campaign-selection-shown", data=dict.fromkeys(_TYPED, "")),
    ]


def _choices(study: Study) -> list[Component]:
    """The lists to choose from. It also shows those of the boxes to type in that are needed."""
    kept, has_period, has_depth, boxes = study.measurements, False, False, []
    if kept.table or any(site.date or site.depth for site in all_measurements(study)):
        results, now = results_of(study), _selection(study)
        if len(results.substances) > 1 and not study.limits:
            names = {name: name for name in results.substances}
            boxes.append(_box("substance", "Substance", now["substance"], names))
        own = results.only(results.rows["substance"] == results.substances.index(now["substance"]))
        days = np.unique(own.rows["date"][~np.isnan(own.rows["date"])])
        (dates, depths), layers = repeats_in(own, own.rows), usual_layers(own)
        if dates or now["dates"] != "all":
            rules = {OVER_TIME: "Every date, over time"} | DATE_RULES
            boxes.append(_box("dates", "Dates", now["dates"], rules))
        has_period = bool(len(days) > 1 or kept.since or kept.until)
        has_depth = bool(depths or len(layers) > 1 or kept.depth) and not study.limits
        for key, end in ("since", 0), ("until", -1):
            set_props(_id(key), {"placeholder": date_of(days[end]) if len(days) else ""})
        label, example = f"Depth, {study.units.depth or ''}".rstrip(", "), next(iter(layers), "0-30")
        set_props(_id("depth"), {"label": label, "placeholder": f"All, or such as {example}"})
    set_props("campaign-selection-period", {"hidden": not has_period})
    set_props("campaign-selection-depth", {"hidden": not has_depth})
    return boxes


def _pages(study: Study) -> list[Component]:
    count = len(all_measurements(study))
    starts = range(0, count, tables.GRID_ROWS)
    pages = {str(start): f"{start + 1:,} to {min(start + tables.GRID_ROWS, count):,}" for start in starts}
    return [_box("rows", "Rows in the table", "0", pages)] if len(pages) > 1 else []


def _view(scenario: Scenario) -> Slots:
    study = scenario.study
    return {"selection": _choices(study), "selection-rows": _pages(study), "selection-problem": None}


def _register(app: Dash) -> None:
    @app.callback(
        Output("campaign-selection-shown", "data"),
        Input("study", "data"),
        State("campaign-selection-shown", "data"),
    )
    def follow_study(ref: Ref, shown: dict[str, str]) -> dict[str, str]:
        now = {key: getattr(opened(ref).study.measurements, key) for key in _TYPED}
        for key in (key for key in now if now[key] != shown.get(key)):
            set_props(_id(key), {"value": now[key]})
        return now

    @app.callback(
        Input({"type": "campaign-selection", "key": ALL}, "value"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    def on_choice(_: list[str], ref: Ref) -> None:
        given = {box["id"]["key"]: str(box.get("value") or "").strip() for box in ctx.inputs_list[0]}
        if len(ctx.triggered) != 1 or not ctx.triggered_id:
            return
        scenario, key = opened(ref).scenario, ctx.triggered_id["key"]
        if key == "rows":
            set_props(
                "campaign-table",
                tables.grid_props(scenario, int(given[key]) if given[key].isdecimal() else 0),
            )
            return
        given |= {"depth": ""} if given.get("depth", "").casefold() == "all" else {}
        # One end of a period may have been refused until the other is changed too.
        now, keys = _selection(scenario.study), ("since", "until") if key in ("since", "until") else (key,)
        if changes := {key: given[key] or None for key in keys if given[key] != now[key]}:
            guarded("campaign-selection-problem")(commit)(
                ref, lambda latest: choose_results(latest.study, **changes)
            )
        else:
            set_props("campaign-selection-problem", {"children": None})


FEATURE = Feature(
    controls={"data.measurements": _controls},
    views={"data": _view},
    register=_register,
)
