"""Several limits: their table and its dialog, their joint answer, and their maps."""

from dataclasses import fields, replace
from functools import partial
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, html, set_props
from dash.development.base_component import Component

from gfdash.errors import InputError
from gfdash.field.level_lines import LevelLine
from gfdash.study.document.schema import Study
from gfdash.study.resolving.limit_studies import with_chosen_limit
from gfdash.study.resolving.selection import depths_in, substances_in
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import Spec
from gfdash.web.pages.campaign import figures
from gfdash.web.pages.campaign.features import ExtraMap, Feature, Slots
from gfdash.web.pages.campaign.parts import editing, fold, scrolling, slot
from gfdash.web.server.services import Ref, commit, guarded, opened
from gfdash.workflows.answer import maps
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import joint_extent
from gfdash.workflows.answer.limit import LimitAnswer, layer_in_words
from gfdash.workflows.campaign import finding, limit_edits
from gfdash.workflows.campaign.limit_edits import Row

_BOXES = {"type": "limit-box", "row": ALL, "part": ALL}
_CHOICES = {"type": "limit-choice", "place": ALL}
_PARTS = [part.name for part in fields(Row)]
_SIDES = {"above": "Above", "below": "Below"}
_DEPTH_UNITS = {unit: unit for unit in ("mm", "cm", "m", "in", "ft")}


def _opener(label: str, icon: str = "") -> Component:
    return ui.button(label, icon, **ui.action("dialog", "limits-dialog"))


def _dialog() -> Component:
    about = (
        "One list of sites will serve every limit. A substance may have two, such as a screening and an "
        "action level. A row without a number sets no limit."
    )
    buttons = ui.row(
        ui.button("Add a row", "plus", id="limits-add"),
        ui.button("Save the limits", primary=True, id="limits-save"),
        className="gf-limits-buttons",
    )
    table = scrolling("The limits", html.Div(id="limits-rows"))
    body = editing(
        ui.hint(about), table, html.Div(id="limits-depths"), ui.problem_slot("limits-problem"), buttons
    )
    return ui.dialog("limits-dialog", "Limits", body)


def _editor(study: Study, rows: list[Row]) -> Component:
    substances = substances_in(study)
    layered = bool(depths_in(study)[0]) or any(row.depths for row in rows)
    depths = f"Layers, in {study.units.depth}" if study.units.depth else "Layers"
    titles = {
        "substance": "Substance",
        "depths": depths,
        "side": "Fails when",
        "threshold": "Limit",
        "unit": "Unit",
    }
    parts = [part for part in _PARTS if layered or part != "depths"]

    def box(number: int, row: Row, part: str) -> Component:
        props: dict[str, Any] = {
            "id": _BOXES | {"row": number, "part": part},
            "value": getattr(row, part),
            "aria-label": f"{titles[part]}, row {number}",
        }
        if part == "side":
            return dmc.Select(data=ui.choices(_SIDES), allowDeselect=False, **props)
        if part == "substance":
            names = list(dict.fromkeys([*substances, row.substance]))
            return dmc.Select(data=list(filter(None, names)), searchable=True, allowDeselect=False, **props)
        example = {"depths": "All depths", "unit": substances.get(row.substance, "")}.get(part, "")
        if (number, part) == (1, "threshold") and not row.threshold:
            props["inputProps"] = {"autoFocus": True}
        return dmc.TextInput(placeholder=example, autoComplete="off", **props)

    boxes = ([box(number, row, part) for part in parts] for number, row in enumerate(rows, 1))
    table = ui.table([titles[part] for part in parts], boxes)
    return html.Div(table, className="gf-limits-editor" + " gf-limits-layered" * layered)


def _about_depths(study: Study) -> Component | None:
    if not (depths := depths_in(study)[0]):
        return None
    span = layer_in_words((depths[0][0], max(bottom for _, bottom in depths)), study.units.depth or "")
    return ui.hint(
        f"The samples span {span}. Write layers as 0-30, 30-100: a sample "
        "belongs to the one that holds its midpoint. Each layer is modelled separately."
    )


def _chooser(answer: Answer, place: str, label: str) -> Component:
    names = {str(number): one.title for number, one in enumerate(answer.limits, 1)}
    chosen = str(answer.scenario.study.chosen_limit)
    return dmc.Select(
        id=_CHOICES | {"place": place}, label=label, data=ui.choices(names), value=chosen, allowDeselect=False
    )


def _data(scenario: Scenario) -> Slots:
    """Needs no fit."""
    study = scenario.study
    several = bool(study.limits or len(substances_in(study)) > 1 or len(depths_in(study)[0]) > 1)
    set_props("campaign-one-limit", {"hidden": bool(study.limits)})
    set_props("campaign-two-levels", {"hidden": several or not study.measurements.sites})
    if not study.limits:
        return {"limits": _opener("Set several limits", "plus") if several else None}
    opener = _opener(f"Edit the {counted(len(study.limits), 'limit')}")
    try:
        answer = Answer.of(scenario)
    except InputError as error:  # the results have changed under a limit, and the dialog can mend that
        return {"limits": [opener, ui.problem(str(error))]}
    chooser = _chooser(answer, "data", "Shown in the table, and on other pages")
    return {"limits": [opener, chooser, *ui.cautions(answer.warnings())]}


def _model(scenario: Scenario) -> Slots:
    answer = Answer.of(scenario)
    return {
        "limit-checked": _chooser(answer, "model", "Each substance has its own model")
        if len(answer.fields) > 1
        else None
    }


def _answer(scenario: Scenario) -> Slots:
    answer = Answer.of(scenario)
    if not (scenario.study.limits and len(answer.sampled)):
        return {"limits-card": None}
    extent = joint_extent(answer)
    header, rows = finding.layers_table(answer, extent)
    unit = ui.select_setting("units.depth", "Unit of the depths", ui.choices(_DEPTH_UNITS))
    layers = [ui.table(header, rows), ui.hint(finding.layers_sentence(answer))] if rows else []
    tables = [
        ui.table(*finding.limits_table(answer)),
        *ui.cautions(answer.warnings()),
        *layers,
        editing(unit) if rows and not scenario.study.units.depth else None,
    ]
    return {"limits-card": ui.card("Each limit", scrolling("Each limit", ui.stack(*tables, tight=True)))}


def _results(scenario: Scenario) -> Slots:
    several = len(Answer.of(scenario).fields) > 1
    return {"limits-results": ui.hint("One file can hold every substance, with gaps.") if several else None}


def _maps(scenario: Scenario) -> dict[str, ExtraMap]:
    answer = Answer.of(scenario)
    if not (answer.several and len(answer.sampled)):
        return {}

    def drivers() -> Spec:
        return figures.layer_map(scenario, maps.drivers_layer(answer), maps.contour(answer), "50% chance")

    def own(one: LimitAnswer) -> Spec:
        line = LevelLine.trace(scenario.grid, one.chances(), 0.5)
        return figures.layer_map(scenario, maps.own_layer(one), line, "50% chance", [one])

    each = {f"limit-{n}": ExtraMap(one.title, partial(own, one)) for n, one in enumerate(answer.limits, 1)}
    return {"drivers": ExtraMap("Which limit drives", drivers)} | each


def _typed() -> list[Row]:
    """The rows that a callback was given as its first state."""
    rows: dict[int, dict[str, str]] = {}
    for box in ctx.states_list[0]:
        if box["id"]["part"] in _PARTS:
            rows.setdefault(box["id"]["row"], {})[box["id"]["part"]] = str(box.get("value") or "")
    return [Row(**row) for row in rows.values()]


def _register(app: Dash) -> None:
    @app.callback(
        Output("limits-rows", "children"),
        Output("limits-depths", "children"),
        Input("limits-dialog", "opened"),
        Input("limits-add", "n_clicks"),
        State(_BOXES, "value"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    def show_rows(is_open: bool, _: int | None, __: list[Any], ref: Ref) -> tuple[Any, Any]:
        set_props("limits-problem", {"children": None})
        if not is_open:
            return None, None
        study, rows = opened(ref).study, _typed()
        added = [replace(rows[-1], threshold="")] if rows and ctx.triggered_id == "limits-add" else []
        return _editor(study, rows + added or limit_edits.rows_of(study)), _about_depths(study)

    @app.callback(
        Input("limits-save", "n_clicks"),
        State(_BOXES, "value"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    @guarded("limits-problem")
    def save_rows(clicks: int | None, _: list[Any], ref: Ref) -> None:
        if clicks and (rows := _typed()):
            commit(ref, lambda scenario: limit_edits.with_rows(scenario.study, rows))
            set_props("limits-dialog", {"opened": False})

    @app.callback(Input(_CHOICES, "value"), State("study", "data"), prevent_initial_call=True)
    def choose(_: list[str], ref: Ref) -> None:
        # A select that has just been drawn also calls, and then with the others.
        number = str(ctx.triggered[0]["value"]) if len(ctx.triggered) == 1 else ""
        if number.isdecimal() and int(number) != opened(ref).study.chosen_limit:
            guarded("campaign-problem")(commit)(ref, lambda at: with_chosen_limit(at.study, int(number)))


FEATURE = Feature(
    controls={
        "data.limit": lambda: [slot("limits")],
        "data.folds": lambda: [
            fold(
                "Two levels",
                ui.hint("Such as a screening and an action level, served by one list of sites."),
                _opener("Set several limits", "plus"),
                id="campaign-two-levels",
                hidden=True,
            )
        ],
        "model": lambda: [editing(slot("limit-checked"))],
        "answer.cards": lambda: [slot("limits-card", "gf-limits-card")],
        "results": lambda: [slot("limits-results")],
        "page": lambda: [_dialog()],
    },
    views={"data": _data, "model": _model, "answer": _answer, "results": _results},
    maps=_maps,
    register=_register,
)
