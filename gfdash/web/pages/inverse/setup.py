"""Your simulator: naming its variables, and the tables that go out and come back."""

from functools import reduce
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from gfdash.errors import AmbiguousFileError
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.inverse import Inverse, Variable
from gfdash.study.wording import counted
from gfdash.study.workspace import Opened
from gfdash.web.components import controls as ui
from gfdash.web.components.downloads import download
from gfdash.web.components.upload import answers_as_options, question
from gfdash.web.server.services import Ref, commit, guarded, opened, start_study, uploaded_bytes
from gfdash.workflows.inverse import edits
from gfdash.workflows.inverse.tables import ROLES_IN, design_csv, incomplete_note, names_of

_TABLES = {
    "runs": ("2. Results of the runs", "Upload the results"),
    "observations": ("3. Observations", "Upload the observations"),
}
_CAPTIONS = {"lower": "from", "upper": "to", "noise": "noise variance"}
_BOUNDS = "lower", "upper"
_CELLS = {"type": "inverse-cell", "row": ALL, "field": ALL}
_REMOVE, _ADD = {"type": "inverse-remove", "row": ALL}, {"type": "inverse-add", "role": ALL}


def side_controls() -> list[Component]:
    steps = [
        "Name the unseen inputs, the conditions that you know for each observation, and the outputs. "
        "Download the design.",
        "Run each row, fill in its outputs, and upload the table. Leave a failed run empty.",
        "Upload what you observed.",
        "Check the surrogate, a cheap stand-in built from the runs.",
        "Estimate, and export.",
    ]
    return [
        html.P("Your simulator stays with you: only tables come here."),
        html.Ol([html.Li(step) for step in steps], className="gf-notes gf-inverse-steps"),
        ui.button("Try it with the flood's tables", id="inverse-demo"),
        ui.number_setting("inverse.design_runs", "Runs in the design"),
        ui.switch_setting(
            "inverse.per_condition",
            "A surrogate for each condition",
            description="For runs made at a few fixed conditions.",
        ),
    ]


def _text(variable: Variable, field: str) -> str:
    value = getattr(variable, field)
    return value if field == "name" else "" if value is None else repr(value).removesuffix(".0")


def _variable_row(row: int, variable: Variable) -> Component:
    def cell(field: str, placeholder: str = "") -> Component:
        return dmc.TextInput(
            id={"type": "inverse-cell", "row": row, "field": field},
            value=_text(variable, field),
            placeholder=placeholder,
            leftSection=_CAPTIONS.get(field),
            leftSectionPointerEvents="none",
            debounce=True,
            autoComplete="off",
            size="xs",
            className=f"gf-inverse-{field}",
            **{"aria-label": f"{edits.FIELDS[field]}, row {row + 1}"},
        )

    numbers = [cell("noise", "estimated")] if variable.role == "output" else [cell("lower"), cell("upper")]
    label = ui.attributes({"aria-label": f"Remove row {row + 1}"})
    remove = html.Button(
        ui.icon("trash"), id={"type": "inverse-remove", "row": row}, className="gf-button", **label
    )
    return html.Div(
        [ui.hint(variable.role.capitalize()), cell("name"), *numbers, remove], className="gf-inverse-variable"
    )


def _variable_rows(setup: Inverse) -> list[Component]:
    return [_variable_row(row, variable) for row, variable in enumerate(setup.variables)]


def layout(current: Opened) -> Component:
    adders = [
        ui.button(
            role.capitalize(),
            "plus",
            id={"type": "inverse-add", "role": role},
            **ui.attributes({"aria-label": f"Add {role}"}),
        )
        for role in ROLES_IN["runs"]
    ]
    rows = html.Div(
        _variable_rows(current.study.inverse), id="inverse-variables", className="gf-stack gf-tight"
    )
    variables = ui.card(
        "1. Variables",
        html.Fieldset([rows, ui.row(*adders, className="gf-wrap")], className="gf-stack gf-tight gf-editing"),
        ui.problem_slot("inverse-variables-problem"),
        dcc.Store(id="inverse-typed", data=0),  # the last revision that these boxes made
        tools=ui.button("Download the design", "download", **ui.action("download", "design.csv")),
    )
    tables = [
        ui.card(
            title,
            html.Fieldset(
                ui.drop_zone(f"inverse-{kind}-upload", prompt, "CSV, text or a workbook"),
                className="gf-editing",
            ),
            html.Div([], id=f"inverse-{kind}-questions", className="gf-stack gf-slot"),
            ui.problem_slot(f"inverse-{kind}-problem"),
            html.Div(id=f"inverse-{kind}-facts", className="gf-stack gf-tight"),
            id=f"inverse-{kind}",
        )
        for kind, (title, prompt) in _TABLES.items()
    ]
    return html.Div([variables, *tables], className="gf-inverse-setup")


def _facts(setup: Inverse, kind: str) -> list[Component]:
    needed = ui.hint(f"Columns, in any order: {', '.join(names_of(setup.variables, *ROLES_IN[kind]))}.")
    if (upload := getattr(setup, kind)) is None:
        return [needed]
    read = html.P([html.Strong(upload.file), f": {counted(len(upload.rows), 'row')}"])
    return [read, needed, *ui.cautions(incomplete_note(upload, kind)), ui.notes_list(upload.notes)]


def _register_upload(app: Dash, kind: str) -> None:
    name, answers = f"inverse-{kind}", {"type": f"inverse-{kind}-answer", "option": ALL}

    @app.callback(
        Output(f"{name}-questions", "children"),
        Input(f"{name}-upload", "contents"),
        Input(answers, "value"),
        State(answers, "id"),
        State(f"{name}-upload", "filename"),
        State(f"{name}-questions", "children"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    @guarded(f"{name}-problem")
    def upload(
        contents: str | None, given: list[Any], ids: list[Any], file: str, asked: list[Any], ref: Ref
    ) -> Any:
        if not contents:  # the reset below, which must leave an error standing
            raise PreventUpdate
        if f"{name}-upload.contents" in ctx.triggered_prop_ids:
            given, ids, asked = [], [], []
        data, options = uploaded_bytes(contents), answers_as_options(ids, given)
        waiting = False
        try:
            commit(ref, lambda scenario: edits.import_table(scenario.study, kind, data, file, options))
        except AmbiguousFileError as error:
            if not (waiting := bool(error.choices)):
                raise
            is_new = all(each["option"] != error.option for each in ids)
            return [*asked, question(f"{name}-answer", error)] if is_new else no_update
        finally:
            if not waiting:  # so that the same file can be chosen again
                set_props(f"{name}-upload", {"contents": None})
                set_props(f"{name}-questions", {"children": []})
        return no_update


def _boxes(cells: list[dict[str, Any]]) -> dict[tuple[int, str], str]:
    return {(cell["id"]["row"], cell["id"]["field"]): str(cell.get("value") or "") for cell in cells}


def _apply(study: Study, trigger: tuple[dict[str, Any], Any]) -> Study:
    source, value = trigger
    if source["type"] == "inverse-cell":
        row, boxes = source["row"], _boxes(ctx.inputs_list[0])
        fields = _BOUNDS if source["field"] in _BOUNDS else [source["field"]]
        return edits.set_cells(study, row, {field: boxes[row, field] for field in fields})
    if not value:
        return study
    if source["type"] == "inverse-add":
        return edits.add_variable(study, source["role"])
    return edits.remove_variable(study, source["row"])


def register(app: Dash) -> None:
    download("design.csv")(lambda current: design_csv(current.study.inverse, current.study.seed))
    for kind in _TABLES:
        _register_upload(app, kind)

    @app.callback(
        Output("inverse-variables", "children"),
        *(Output(f"inverse-{kind}-facts", "children") for kind in _TABLES),
        Input("study", "data"),
        State(_CELLS, "value"),
        State("inverse-typed", "data"),
    )
    def show(ref: Ref, _: list[str], typed: int) -> tuple[Any, ...]:
        setup, boxes = opened(ref).study.inverse, _boxes(ctx.states_list[0])
        stale = len({row for row, _field in boxes}) != len(setup.variables)
        # What the boxes saved themselves may be behind what is being typed. Any other change, Undo too, wins.
        if not stale and ref["revision"] > typed:
            stale = any(text != _text(setup.variables[row], field) for (row, field), text in boxes.items())
        if stale:
            set_props("inverse-variables-problem", {"children": None})
        return _variable_rows(setup) if stale else no_update, *(_facts(setup, kind) for kind in _TABLES)

    @app.callback(
        Input(_CELLS, "value"),
        Input(_REMOVE, "n_clicks"),
        Input(_ADD, "n_clicks"),
        State("study", "data"),
        prevent_initial_call=True,
    )
    @guarded("inverse-variables-problem")
    def edit(*arguments: Any) -> None:
        ref = arguments[-1]
        triggers = [(ctx.triggered_prop_ids[each["prop_id"]], each["value"]) for each in ctx.triggered]
        # Rows that have just been drawn call too, with buttons that nobody has pressed.
        drawn = any(source["type"] == "inverse-remove" and not value for source, value in triggers)
        if not (drawn or ref.get("readOnly")):
            after = commit(ref, lambda scenario: reduce(_apply, triggers, scenario.study))
            set_props("inverse-typed", {"data": after.saved.revision})

    @app.callback(Input("inverse-demo", "n_clicks"), State("study", "data"), prevent_initial_call=True)
    def demonstrate(clicks: int | None, ref: Ref) -> None:
        if clicks:
            start_study(edits.with_flood_tables(opened(ref).study))
