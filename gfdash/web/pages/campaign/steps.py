"""The fixed frame of the page: six steps, each with its controls on the left and its details on the right."""

from typing import Any

import dash_ag_grid as dag
import dash_mantine_components as dmc
from dash import dcc, html
from dash.development.base_component import Component

from gfdash.study.workspace import Opened
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import map_frame
from gfdash.web.pages.campaign import importing, waiting, welcome
from gfdash.web.pages.campaign.features import controls_at
from gfdash.web.pages.campaign.panels import PANELS
from gfdash.web.pages.campaign.parts import command, editing, scrolling, slot
from gfdash.web.pages.campaign.views import main_map
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.maps import MAPS
from gfdash.workflows.campaign.start import has_place, is_simulation

STEPS = {
    "data": "Bring the data",
    "model": "Check the model",
    "answer": "See the answer",
    "sites": "Choose sites",
    "results": "Enter results",
    "handover": "Hand it over",
}


def _table(read_only: bool) -> Component:
    grid = dag.AgGrid(
        id="campaign-table",
        rowData=[],
        columnDefs=[],
        getRowId="params.data.index",
        defaultColDef={
            "flex": 1,
            "minWidth": 62,
            "cellDataType": False,
            "editable": not read_only,
            "resizable": False,
        },
        dashGridOptions={
            "rowSelection": {"mode": "multiRow"},
            "selectionColumnDef": {"width": 34},
            "stopEditingWhenCellsLoseFocus": True,
            "suppressMovableColumns": True,
            "rowHeight": 27,
            "headerHeight": 30,
            "localeText": {"noRowsToShow": "No measurements yet"},
        },
        className="gf-campaign-grid",
        style={"height": None},
    )
    tools = editing(
        slot("restore"),
        command("Remove ticked", "remove", icon="trash", id="campaign-remove"),
        className="gf-row",
    )
    how = None if read_only else ui.hint("Double-click a cell to correct it.")
    return ui.card("Measurements", grid, how, slot("skipped"), tools=tools, id="campaign-table-card")


def _details(opened: Opened) -> dict[str, list[Component]]:
    history = charts.chart("campaign-history", "Expected area on the wrong side, round by round", 200)
    save = editing(command("Save the results", "enter", primary=True, id="campaign-enter"))
    moved = dmc.Checkbox(id="campaign-moved", label="A sample was taken elsewhere than planned")
    discard = editing(command("Discard all", "discard", icon="trash", id="campaign-discard", display="none"))
    return {
        "data": [_table(opened.saved.read_only), *controls_at("data.cards")],
        "model": [html.Div(id="campaign-plots", className="gf-campaign-plots")],
        "answer": [
            ui.card(
                "Can I stop?",
                slot("recommendation"),
                slot("advice"),
                *controls_at("answer.stop"),
                html.Div(
                    [html.H3("Expected area on the wrong side"), history, slot("history-caption")],
                    id="campaign-course",
                    className="gf-stack gf-tight",
                    hidden=True,
                ),
            ),
            *controls_at("answer.cards"),
        ],
        "sites": [
            ui.card("Sites to visit", scrolling("Sites to visit", editing(slot("list"))), tools=discard),
            *controls_at("sites.cards"),
        ],
        "results": [
            ui.card(
                "Waiting for results",
                scrolling("Results to type", editing(slot("form"))),
                editing(moved, className="gf-campaign-moved"),
                tools=save,
                id="campaign-results",
            ),
            *controls_at("results.cards"),
        ],
    }


def _map_card(layer: str) -> Component:
    layers = dmc.SegmentedControl(
        id="campaign-layer", data=ui.choices(MAPS), value=layer, **{"aria-label": "What the map shows"}
    )
    more = dmc.Select(id="campaign-more", placeholder="More maps", w=140, **{"aria-label": "More maps"})
    tools = [layers, html.Div(more, id="campaign-more-maps", hidden=True), *controls_at("map.tools")]
    drawing = ui.row(
        html.Span("Click each corner on the map, in order.", role="status", style={"flex": 1}),
        ui.button("Undo", **ui.action("campaignCorner")),
        ui.button("Cancel", **ui.action("campaignDraw")),
        ui.button("Finish", primary=True, **ui.action("campaignFinish")),
        className="gf-campaign-drawing gf-message",
    )
    frame = html.Div(
        [map_frame("campaign", clickable=True), dcc.Store(id="campaign-map")], className="gf-fill"
    )
    title = html.H2("Map", id="campaign-map-title")
    return ui.card(
        title,
        drawing,
        slot("empty", ""),
        frame,
        *controls_at("map.foot"),
        tools=tools,
        className="gf-campaign-map",
    )


def _first_step(opened: Opened) -> str:
    study = opened.study
    if not (has_place(study) and has_limit(study)):
        return "data"
    if study.campaign.pending and not opened.saved.read_only:
        return "results"
    return "answer" if study.measurements.sites else "sites"


def _go(step: str) -> dict[str, Any]:
    return ui.action("campaignStep", step)


def _steps(opened: Opened) -> list[Component]:
    first, order = _first_step(opened), list(STEPS)

    def pane(step: str, children: list[Component], className: str) -> Component:
        return html.Div(
            children, className=className, hidden=step != first, **ui.attributes({"data-step": step})
        )

    def onward(step: str) -> list[Component]:
        if step == "handover":
            return []
        after = "answer" if step == "results" else order[order.index(step) + 1]
        button = ui.button(
            f"Next: {STEPS[after].lower()}",
            primary=True,
            id=f"campaign-after-{step}",
            fullWidth=True,
            **_go(after),
        )
        return [html.Div(button, className="gf-campaign-onward")]

    tabs = [
        html.Button(
            [html.Span(number), title],
            type="button",
            **ui.attributes(_go(step) | {"aria-current": "step" if step == first else "false"}),
        )
        for number, (step, title) in enumerate(STEPS.items(), 1)
    ]
    panes = [pane(step, [*make(), *onward(step)], "gf-stack") for step, make in PANELS.items()]
    details = [pane(step, cards, "gf-campaign-detail") for step, cards in _details(opened).items()]
    ask = "What is the limit? The answer and the next sites depend on it."
    prompt = editing(
        html.Span(ask),
        welcome.limit_prompt(),
        slot("several", "gf-row"),
        className="gf-campaign-ask",
        id="campaign-ask",
        hidden=has_limit(opened.study),
    )
    stage = [
        html.Nav(tabs, className="gf-campaign-steps", **ui.attributes({"aria-label": "Steps"})),
        prompt,
        *controls_at("above"),
        ui.problem_slot("campaign-problem"),
        ui.problem_slot("campaign-view-problem"),
        ui.problem_slot("campaign-work-problem"),
        waiting.panel(),
        html.Div(
            [_map_card("estimate" if first == "data" else main_map(opened.study)), *details],
            id="campaign-stage",
            className="gf-campaign-stage",
        ),
        dcc.Store(id="campaign-step", data=first),
    ]
    label = ui.attributes({"aria-label": "Settings"})
    return [
        html.Aside(panes, className="gf-side", tabIndex=0, **label),
        html.Main(stage, className="gf-main"),
    ]


def layout(opened: Opened) -> list[Component]:
    page = welcome.layout(opened) if is_simulation(opened.study) else _steps(opened)
    busy = html.Div(id="campaign-busy", hidden=True)
    return [*page, busy, dcc.Store(id="campaign-command"), importing.dialog(), *controls_at("page")]
