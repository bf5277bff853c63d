"""The substance, dates and depth that the map is of. Each control shows only where there is a choice."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, Dash, Input, State, ctx, set_props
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


def _selection(study: Study) -> dict[str, str]:
    kept = study.measurements
    own = {"substance": substance_of(study), "dates": OVER_TIME if study.dated else kept.dates}
    return own | {key: getattr(kept, key) for key in ("since", "until", "depth")}


def _box(key: str, label: str, value: str, choices: dict[str, str] | None = None, **props: Any) -> Component:
    props |= {"id": {"type": "campaign-selection", "key": key}, "label": label, "value": value}
    if choices is None:
        return dmc.TextInput(debounce=True, autoComplete="off", **props)
    return dmc.Select(data=ui.choices(choices), allowDeselect=False, searchable=len(choices) > 12, **props)


def _choices(study: Study) -> list[Component]:
    kept = study.measurements
    if not (kept.table or any(site.date or site.depth for site in all_measurements(study))):
        return []
    results, now, boxes = results_of(study), _selection(study), []
    if len(results.substances) > 1 and not study.limits:
        boxes.append(
            _box("substance", "Substance", now["substance"], {name: name for name in results.substances})
        )
    own = results.only(results.rows["substance"] == results.substances.index(now["substance"]))
    days = np.unique(own.rows["date"][~np.isnan(own.rows["date"])])
    dates, depths = repeats_in(own, own.rows)
    if dates or now["dates"] != "all":
        boxes.append(_box("dates", "Dates", now["dates"], {OVER_TIME: "Every date, over time"} | DATE_RULES))
    if len(days) > 1 or now["since"] or now["until"]:
        first, last = (date_of(days[end]) if len(days) else "" for end in (0, -1))
        period = (
            _box("since", "From", now["since"], placeholder=first),
            _box("until", "Until", now["until"], placeholder=last),
        )
        boxes.append(ui.columns(*period))
    layers = usual_layers(own)
    if (depths or len(layers) > 1 or now["depth"]) and not study.limits:
        label = f"Depth, {study.units.depth or ''}".rstrip(", ")
        boxes.append(
            _box("depth", label, now["depth"], placeholder=f"All, or such as {next(iter(layers), '0-30')}")
        )
    return boxes


def _pages(study: Study) -> list[Component]:
    count = len(all_measurements(study))
    starts = range(0, count, tables.GRID_ROWS)
    pages = {str(start): f"{start + 1:,} to {min(start + tables.GRID_ROWS, count):,}" for start in starts}
    return [_box("rows", "Rows in the table", "0", pages)] if len(pages) > 1 else []


def _view(scenario: Scenario) -> Slots:
    return {"selection": _choices(scenario.study) + _pages(scenario.study), "selection-problem": None}


def _register(app: Dash) -> None:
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
        now = _selection(scenario.study)
        if changes := {key: to or None for key, to in given.items() if key in now and to != now[key]}:
            guarded("campaign-selection-problem")(commit)(
                ref, lambda latest: choose_results(latest.study, **changes)
            )
        else:
            set_props("campaign-selection-problem", {"children": None})


FEATURE = Feature(
    controls={"data.measurements": lambda: [slot("selection"), slot("selection-problem")]},
    views={"data": _view},
    register=_register,
)
