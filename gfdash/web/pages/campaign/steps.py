"""The fixed frame of the page: six steps, each with its controls on the left and its details on the right."""

from typing import Any

import dash_ag_grid as dag
import dash_mantine_components as dmc
from dash import dcc, html
from dash.development.base_component import Component

from gfdash.study.campaign.answer import MAPS
from gfdash.study.campaign.starting import has_limit, has_place, is_simulation
from gfdash.study.workspace import Opened
from gfdash.web import charts, settings, studies
from gfdash.web import controls as ui
from gfdash.web.maps import map_frame
from gfdash.web.pages.campaign import importing
from gfdash.web.pages.campaign.parts import command, editing, field, group, opener, saver, scrolling, slot

STEPS = {
    "data": "Bring the data",
    "model": "Check the model",
    "answer": "See the answer",
    "sites": "Choose sites",
    "results": "Enter results",
    "handover": "Hand it over",
}


_UNITS = {"m": "Metres", "km": "Kilometres", "ft": "Feet"}


def _folds(*folds: tuple[str, list[Component]]) -> Component:
    details = [html.Details([html.Summary(title), html.Div(editing(*inside))]) for title, inside in folds]
    return html.Div(details, className="gf-folds")


def _limit_prompt(primary: bool = True) -> Component:
    box = field("limit", "Legal limit", "limit", placeholder="In your results' unit", style={"flex": 1})
    return ui.row(box, command("Set the limit", "limit", primary=primary), className="gf-bottom")


def _welcome(opened: Opened) -> list[Component]:
    def way(title: str, text: str, *controls: Component) -> Component:
        return ui.card(title, html.P(text), editing(*controls, className="gf-stack gf-tight"))

    ways = [
        way(
            "I have measurements",
            "A spreadsheet or text file with coordinates and results, as the laboratory sent it.",
            opener("Add measurements", "measurements", primary=True),
        ),
        way(
            "Nothing is measured yet",
            "Start from the area's boundary or from the limit, and get a first set of sites.",
            opener("Add a boundary", "area"),
            _limit_prompt(primary=False),
        ),
        way(
            "I am only looking",
            "Try every step on made-up samples from a lake, or carry on from the simulation that is open.",
            command("Open the demonstration", "demonstration", icon="play"),
            command("Use this study's area and threshold", "adopt"),
        ),
    ]
    stage = [
        html.H2("Find where your measurements exceed a limit", className="gf-campaign-title"),
        html.P(
            "Bring your results. You get a map of what is above and below the limit, the best places to "
            "sample next as a file for your GPS, and a report.",
            className="gf-sentence",
        ),
        ui.problem_slot("campaign-problem"),
        html.Div(ways, className="gf-trio"),
        ui.hint(
            f"Each starts a new study. The simulation “{opened.study.name or 'Untitled'}” keeps its own link."
        ),
        ui.card("Carry on with a recent study", studies.recent_studies()),
    ]
    return [html.Main(html.Div(stage, className="gf-stack gf-campaign-welcome"), className="gf-main")]


def _data() -> list[Component]:
    side = ui.select_setting("side", "The concern is", ui.choices({"above": "Above it", "below": "Below it"}))
    measurements = group(
        "Measurements", slot("count"), opener("Add measurements", "measurements"), slot("non-detects")
    )
    limit = group(
        "Limit", ui.columns(ui.number_setting("threshold", "Legal limit"), side), id="campaign-limit"
    )
    area = group(
        "Area",
        slot("area"),
        ui.columns(opener("Boundary", "area"), _draw("Draw", "area", "Draw the boundary")),
        ui.columns(
            command("Data's extent", "extent", id="campaign-extent"),
            ui.button("Paint", "brush", **ui.action("draw", "mask"), **{"aria-label": "Paint the area"}),
        ),
        html.Div(
            ui.select_setting("units.distance", "Unit of x and y", ui.choices(_UNITS), placeholder="Unknown"),
            id="campaign-unit",
        ),
    )
    closed = [
        ui.hint("They stay in the map, but no site is proposed there."),
        ui.columns(opener("Add zones", "zones"), _draw("Draw", "zone", "Draw a zone")),
        slot("zones"),
    ]
    allowed = [
        ui.hint("If you can only sample at wells or stations, list them."),
        opener("Add the list", "allowed"),
        slot("allowed"),
    ]
    names = [
        ui.columns(
            ui.text_setting("campaign.quantity", "What is measured"),
            ui.text_setting("units.value", "Its unit"),
        ),
    ]
    return [
        editing(measurements, *names, limit, area),
        _folds(
            ("Zones that cannot be sampled", closed),
            ("Only certain sites", allowed),
            ("Coordinate system", [slot("place"), _crs_button("Set the coordinate system")]),
            ("Prior knowledge", [settings.prior_controls()]),
            (
                "Start afresh",
                [
                    ui.hint("This study stays, under Open."),
                    command("New campaign", "new", icon="plus"),
                    command("Open the demonstration", "demonstration", icon="play"),
                ],
            ),
        ),
    ]


def _draw(label: str, kind: str, name: str) -> Component:
    return ui.button(label, "brush", **ui.action("campaignDraw", kind), **{"aria-label": name})


def _crs_button(label: str, **props: Any) -> Component:
    return ui.button(label, "pin", **ui.action("dialog", "campaign-crs-dialog"), **props)


def _model() -> list[Component]:
    kernel, *by_hand = settings.covariance_controls()
    trend, level, log, _ = settings.model_controls()
    return [
        group("Can the map be trusted?", slot("verdict")),
        editing(log, kernel, slot("refit")),
        slot("facts"),
        _folds(("Set the model by hand", [*by_hand, trend, level])),
    ]


def _answer() -> list[Component]:
    levels = ui.choices({str(level): f"{level:.0%}" for level in (0.8, 0.9, 0.95, 0.99)})
    confidence = ui.select_setting("campaign.confidence", "Confidence needed to decide", levels)
    return [group("What is known", slot("finding")), editing(confidence), slot("zone-table")]


def _gps_files() -> Component:
    others = ui.columns(saver("CSV", "next-sites.csv"), saver("GeoJSON", "next-sites.geojson"))
    return html.Div([slot("gps"), others], className="gf-stack gf-tight")


def _sites() -> list[Component]:
    settings_ = ui.columns(
        ui.number_setting("campaign.count", "Number of sites"),
        ui.number_setting("campaign.spacing", "Least spacing"),
    )
    radius = ui.number_setting(
        "campaign.reject_radius", "Keep away from a rejected site by", placeholder="Automatic"
    )
    return [
        editing(
            group(
                "Where to measure next",
                ui.hint(
                    "Sites go where a result should settle the most area. Spacing is from any other site."
                ),
                settings_,
                slot("propose"),
                slot("choice-notes"),
            )
        ),
        group("Take them to the field", _gps_files(), id="campaign-take", hidden=True),
        _folds(
            ("More options", [settings.criterion_control("campaign.criterion"), radius, slot("rejected")])
        ),
    ]


def _results() -> list[Component]:
    how = "Upload the laboratory's file, or type the results on the right. A file given twice counts once."
    upload = group("Results", ui.hint(how), opener("Upload or paste results", "measurements"))
    return [editing(upload, group("Rounds", slot("rounds")))]


def _handover() -> list[Component]:
    picture = ui.button("This map (PNG)", "download", **ui.action("png", "campaign"))
    share = ui.button("Get a view-only link", "share", **ui.action("campaignShare"))
    return [
        group(
            "For your manager",
            saver("Report (HTML)", "report.html", primary=True),
            ui.hint("One file with the maps, model, checks and sites. Open it in a browser to print it."),
            share,
        ),
        group("For the field", slot("gps-again")),
        group(
            "For a GIS or a spreadsheet",
            saver("Maps (GeoTIFF)", "maps.tif"),
            saver("Level line (GeoJSON)", "level-line.geojson"),
            saver("Measurements (CSV)", "measurements.csv"),
            picture,
        ),
    ]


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
    tools = editing(slot("restore"), command("Remove ticked", "remove", icon="trash"), className="gf-row")
    return ui.card(
        "Measurements", grid, ui.hint("Double-click a cell to correct it."), slot("skipped"), tools=tools
    )


def _details(opened: Opened) -> dict[str, list[Component]]:
    history = charts.chart("campaign-history", "Expected area on the wrong side, round by round", 200)
    save = editing(command("Save the results", "enter", primary=True, id="campaign-enter"))
    discard = editing(command("Discard all", "discard", icon="trash", id="campaign-discard"))
    return {
        "data": [_table(opened.saved.read_only)],
        "model": [html.Div(id="campaign-plots", className="gf-campaign-plots")],
        "answer": [ui.card("Can I stop?", slot("advice"), history, slot("history-caption"))],
        "sites": [
            ui.card("Sites to visit", scrolling("Sites to visit", editing(slot("list"))), tools=discard)
        ],
        "results": [
            ui.card("Waiting for results", scrolling("Results to type", editing(slot("form"))), tools=save)
        ],
    }


def _map_card() -> Component:
    layers = dmc.SegmentedControl(
        id="campaign-layer", data=ui.choices(MAPS), value="estimate", **{"aria-label": "What the map shows"}
    )
    drawing = ui.row(
        html.Span("Click each corner on the map, in order.", role="status", style={"flex": 1}),
        ui.button("Undo", **ui.action("campaignCorner")),
        ui.button("Cancel", **ui.action("campaignDraw")),
        ui.button("Finish", primary=True, **ui.action("campaignFinish")),
        className="gf-campaign-drawing gf-message",
    )
    frame = html.Div(
        [map_frame("campaign", clickable=False), dcc.Store(id="campaign-map")], className="gf-fill"
    )
    title = html.H2("Map", id="campaign-map-title")
    return ui.card(title, drawing, slot("empty", ""), frame, tools=layers, className="gf-campaign-map")


def _crs_dialog() -> Component:
    body = [
        html.P(
            "A GPS needs longitude and latitude, so gfdash must know which map grid your x and y belong to. "
            "Each grid has a number, its EPSG code. Your surveyor or GIS shows it, often under “CRS” or "
            "“projection”."
        ),
        ui.hint(
            "For example: 28992 for the Dutch RD grid, 27700 for the British National Grid, 2154 for "
            "Lambert-93 in France, 32631 for UTM zone 31 north, or 4326 if x and y are already longitude "
            "and latitude."
        ),
        dmc.TextInput(
            id="campaign-crs",
            label="EPSG code",
            value="",
            debounce=400,
            autoComplete="off",
            **{"data-autofocus": True},
        ),
        html.Div(id="campaign-crs-check", className="gf-stack gf-tight gf-slot", role="status"),
        ui.row(
            ui.button("That is the right place", primary=True, id="campaign-crs-apply", disabled=True),
            className="gf-end",
        ),
    ]
    return ui.dialog(
        "campaign-crs-dialog", "Where on Earth is the data?", html.Div(body, className="gf-stack"), size="md"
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
    sides = zip(order, (_data, _model, _answer, _sites, _results, _handover), strict=True)
    panes = [pane(step, [*make(), *onward(step)], "gf-stack") for step, make in sides]
    details = [pane(step, cards, "gf-campaign-detail") for step, cards in _details(opened).items()]
    ask = "What is the limit? The answer and the next sites depend on it."
    prompt = editing(
        html.Span(ask),
        _limit_prompt(),
        className="gf-campaign-ask",
        id="campaign-ask",
        hidden=has_limit(opened.study),
    )
    stage = [
        html.Nav(tabs, className="gf-campaign-steps", **ui.attributes({"aria-label": "Steps"})),
        prompt,
        ui.problem_slot("campaign-problem"),
        ui.problem_slot("campaign-view-problem"),
        html.Div([_map_card(), *details], className="gf-campaign-stage"),
        dcc.Store(id="campaign-step", data=first),
        _crs_dialog(),
    ]
    label = ui.attributes({"aria-label": "Settings"})
    return [
        html.Aside(panes, className="gf-side", tabIndex=0, **label),
        html.Main(stage, className="gf-main"),
    ]


def layout(opened: Opened) -> list[Component]:
    page = _welcome(opened) if is_simulation(opened.study) else _steps(opened)
    busy = html.Div(id="campaign-busy", className="gf-campaign-busy", hidden=True)
    return [*page, busy, dcc.Store(id="campaign-command"), importing.dialog()]
