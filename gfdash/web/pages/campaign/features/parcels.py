"""Parcels: setting them, their table and their maps, and the dig."""

from typing import Any

import dash_ag_grid as dag
import numpy as np
from dash import html, set_props
from dash.development.base_component import Component

from gfdash.files.tables.cells.numerals import typed_number
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import Spec, points_spec
from gfdash.web.pages.campaign import figures, plot_cards
from gfdash.web.pages.campaign.features import ExtraMap, Feature, Given, Slots
from gfdash.web.pages.campaign.parts import command, drawer, field, fold, opener, saver, slot
from gfdash.workflows.answer import maps
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import slabs_of
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.parcel_maps import means_layer
from gfdash.workflows.answer.parcels import VERDICTS, ParcelAnswer, parcel_columns, remarks
from gfdash.workflows.answer.sizes import has_size
from gfdash.workflows.campaign.parcels import advice, dig, edits, exports
from gfdash.workflows.campaign.start import has_place
from gfdash.workflows.campaign.stopping.advice import cost_unit

_FILES = {"parcels.csv": exports.parcels_csv, "parcels.geojson": exports.parcels_geojson}
_MOST_LABELLED = 1_000
_FIGURE = {"function": "params.value == null ? '' : d3.format(',.3~r')(params.value)"}
_CHANCE = {
    "function": "params.value == null ? '' : params.value < 0.005 ? '<1%' : "
    "params.value > 0.995 ? '>99%' : d3.format('.0%')(params.value)"
}
_VERDICT = {f"gf-verdict-{name}": f"params.value === '{name}'" for name in VERDICTS.values()}


def _setting_them() -> list[Component]:
    size = field(
        "square", None, "squares", placeholder="Side of a square", **{"aria-label": "Side of a square"}
    )
    parts = [
        slot("parcels-now"),
        ui.columns(opener("From a file", "parcels"), drawer("parcel", "Draw a parcel")),
        ui.columns(size, command("Use squares", "squares")),
        command("Use the whole area's mean", "whole-area"),
        slot("parcels-remove"),
    ]
    return [fold("Parcels", *parts, id="campaign-parcels-fold")]


def _data(scenario: Scenario) -> Slots:
    given = scenario.study.parcels
    last = [command("Remove the last", "last-parcel")] * (isinstance(given, tuple) and len(given) > 1)
    notes = ui.cautions(scenario.parcels.notes) if scenario.parcels else []
    more = " With parcels, such as gardens, it applies to the mean of each." * (not given)
    return {
        "parcels-now": [ui.hint(edits.parcels_in_short(scenario) + more), *notes],
        "parcels-remove": ui.columns(*last, command("No parcels", "no-parcels")) if given else None,
    }


def _squares(scenario: Scenario, given: Given) -> Any:
    return edits.with_parcels(
        scenario, {"size": typed_number(given.fields.get("square"), "the side of a square")}
    )


def _answered(scenario: Scenario) -> Answer | None:
    answer = Answer.of(scenario)
    return answer if has_limit(scenario.study) and len(answer.sampled) else None


def _grid(grid_id: str, label: str, columns: list[Any], rows: list[Any]) -> Component:
    grid = dag.AgGrid(
        id=grid_id,
        rowData=rows,
        columnDefs=columns,
        defaultColDef={
            "flex": 1,
            "minWidth": 52,
            "cellDataType": False,
            "resizable": False,
            "wrapHeaderText": True,
            "autoHeaderHeight": True,
        },
        dashGridOptions={
            "rowHeight": 27,
            "headerHeight": 30,
            "suppressMovableColumns": True,
            "tooltipShowDelay": 300,
        },
        className="gf-campaign-grid",
        style={"height": None},
    )
    return html.Div(grid, className="gf-parcels-grid", role="group", **ui.attributes({"aria-label": label}))


def _files() -> Component:
    return ui.columns(saver("Parcels (CSV)", "parcels.csv"), saver("GeoJSON", "parcels.geojson"))


def _card() -> list[Component]:
    more = ui.button("All figures", **ui.action("dialog", "parcels-dialog"))
    return [
        ui.card(
            "Parcels",
            slot("parcels-brief", "gf-parcels-brief"),
            slot("parcels-marks"),
            tools=more,
            id="parcels-card",
            hidden=True,
        )
    ]


def _dialog() -> list[Component]:
    about = (
        "LCL and UCL are the 95% confidence limits of the mean. "
        "The model also learns from the results around a parcel. The classical figures use its own samples "
        "alone, by Kaplan-Meier with non-detects, and assume that they were taken at random."
    )
    body = slot("parcels-all"), ui.hint(about), ui.row(_files(), className="gf-end")
    return [ui.dialog("parcels-dialog", "Each parcel", *body, size="76rem", className="gf-parcels-dialog")]


def _tables(found: ParcelAnswer) -> Slots:
    columns, low = parcel_columns(found, classical=True), all(one.sign < 0 for one in found.limits)
    cells = [[None if one != one else one for one in values.tolist()] for values in columns.values()]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]

    def figure(key: str, title: str, shown: Any = _FIGURE, **more: Any) -> dict[str, Any]:
        return {"field": key, "headerName": title, "type": "rightAligned", "valueFormatter": shown, **more}

    name = {"field": "name", "headerName": "Parcel", "tooltipField": "name", "flex": 1.2}
    verdict = {"field": "verdict", "headerName": "Verdict", "cellClassRules": _VERDICT, "minWidth": 90}
    marked = {
        "cellClassRules": _VERDICT | {"gf-parcels-marked": "params.data.remark"},
        "tooltipField": "remark",
    }
    mean, lower, upper = (
        figure("mean", "Mean"),
        figure("low", "LCL", headerTooltip="95% lower confidence limit"),
        figure("ucl", "UCL", headerTooltip="95% upper confidence limit"),
    )
    samples, which = (
        figure("samples", "Samples", None, minWidth=68),
        [{"field": "limit", "headerName": "For", "flex": 2, "tooltipField": "limit"}],
    )
    short = [
        name,
        *(which if found.answer.several else [samples]),
        mean,
        lower if low else upper,
        verdict | marked,
    ]
    model = [mean, lower, upper, figure("p_exceed", "Chance beyond", _CHANCE, minWidth=70), verdict]
    own = [samples, figure("max", "Maximum", minWidth=80), figure("own_mean", "Mean")]
    own.append(figure("t_lcl" if low else "t_ucl", f"Student's {'LCL' if low else 'UCL'}", minWidth=90))
    full = [
        name,
        figure("area", f"Area, {cost_unit(found.scenario)}" if has_size(found.scenario) else "Area"),
        *which * found.answer.several,
        figure("threshold", "Limit", None),
        {"headerName": "From the model", "children": model},
        {"headerName": "From its own samples", "children": own},
        {"field": "remark", "headerName": "Remark", "flex": 3, "tooltipField": "remark"},
    ]
    return {
        "parcels-brief": _grid("parcels-short", "Parcels", short, rows),
        "parcels-all": _grid("parcels-full", "All figures", full, rows),
    }


def _the_dig() -> list[Component]:
    thickness = ui.number_setting("sign_off.thickness", "Thickness", rightSection="m")
    density = ui.number_setting("sign_off.density", "Density", rightSection="t/m³", rightSectionWidth=44)
    boxes = ui.columns(html.Div(thickness, id="parcels-thickness"), density)
    return [fold("The dig", slot("dig"), boxes, id="parcels-dig", hidden=True)]


def _answer(scenario: Scenario) -> Slots:
    answer = _answered(scenario)
    slots: Slots = dict.fromkeys(("dig", "parcels-outlook", "parcels-marks", "parcels-brief", "parcels-all"))
    set_props("parcels-card", {"hidden": not (answer and scenario.study.parcels)})
    # Parcels are always decided at 95%.
    set_props(
        ui.setting_id("campaign.confidence", "select"),
        {"display": "none" if scenario.study.parcels else "block"},
    )
    set_props("parcels-dig", {"hidden": not (answer and dig.has_dig(scenario))})
    if answer and dig.has_dig(scenario):
        set_props("parcels-thickness", {"hidden": bool(slabs_of(answer))})
        (_, *header), rows = dig.dig_table(answer)
        # The panel is narrow, so each interval goes under its expectation.
        short = [
            [name, today, [expected, html.Br(), html.Small(ends)]] for name, today, expected, ends in rows
        ]
        slots["dig"] = [ui.table(["", header[0], "Expected, 90%"], short), ui.hint(dig.about_the_dig(answer))]
    if answer and scenario.study.parcels:
        slots |= _tables(found := ParcelAnswer.of(scenario))
        if any(remarks(found)):
            slots["parcels-marks"] = ui.hint("* has a remark, under “All figures”.")
        if plot := advice.outlook_plot(advice.forecast_of(found)):
            chart = charts.chart("parcels-outlook-chart", plot.title, 170, plot_cards.figure(plot))
            slots["parcels-outlook"] = html.Details([html.Summary(plot.title), chart, ui.hint(plot.caption)])
    return slots


def _choice() -> list[Component]:
    boxes = ui.columns(
        ui.number_setting("sign_off.least", "Least in a parcel"),
        ui.number_setting("sign_off.increments", "Increments to mix"),
    )
    return [fold("Samples in each parcel", boxes, id="parcels-choice", hidden=True)]


def _sites(scenario: Scenario) -> Slots:
    set_props("parcels-choice", {"hidden": not scenario.study.parcels})
    return {}


def _maps(scenario: Scenario) -> dict[str, ExtraMap]:
    if not (scenario.study.parcels and (answer := _answered(scenario))):
        return {}

    def means() -> Spec:
        layer = means_layer(ParcelAnswer.of(scenario), maps.estimate_layer(answer.chosen))
        return figures.layer_map(scenario, layer, None, "", [answer.chosen])

    def points() -> Spec:
        return figures.layer_map(scenario, maps.any_layer(answer), maps.contour(answer), "50% chance")

    return {
        "parcel-means": ExtraMap("Parcel means", means),
        "point-chance": ExtraMap("Chance at a point", points),
    }


def _overlay(scenario: Scenario, spec: Spec) -> Spec:
    """Each parcel's name, which tells its figures when pointed at."""
    if (
        (parcels := scenario.parcels) is None
        or not has_place(scenario.study)
        or not 1 < len(parcels) <= _MOST_LABELLED
    ):
        return spec
    shown, hovers = np.flatnonzero(parcels.inside), list(parcels.names)
    if _answered(scenario):
        found = ParcelAnswer.of(scenario)
        for number in shown:
            hovers[number] += f": {VERDICTS[found.verdicts[number]]}"
            if (one := found.limits[found.deciding[number]]).is_modelled:
                mean, low, high = (
                    quantity(own[number]) for own in (one.means.expected, one.means.low, one.means.high)
                )
                hovers[number] += f", mean {mean} ({low} to {high})"
    names: dict[str, Any] = {
        "text": [parcels.names[n][:14] for n in shown],
        "hover": [hovers[n] for n in shown],
    }
    return spec | {"points": [points_spec("parcel", parcels.middles[shown], **names), *spec["points"]]}


FEATURE = Feature(
    controls={
        "data.folds": _setting_them,
        "answer.stop": lambda: [slot("parcels-outlook")],
        "answer.cards": _card,
        "answer.folds": _the_dig,
        "sites.folds": _choice,
        "handover.gis": lambda: [slot("parcels-files")],
        "page": _dialog,
    },
    views={
        "data": _data,
        "answer": _answer,
        "sites": _sites,
        "handover": lambda scenario: {"parcels-files": _files() if scenario.study.parcels else None},
    },
    commands={
        "squares": _squares,
        "whole-area": lambda scenario, _: edits.with_parcels(scenario, "area"),
        "draw-parcel": lambda scenario, given: edits.with_drawn_parcel(scenario, given.argument),
        "last-parcel": lambda scenario, _: edits.without_last_parcel(scenario),
        "no-parcels": lambda scenario, _: edits.with_parcels(scenario, None),
    },
    exports=_FILES,
    maps=_maps,
    overlay=_overlay,
)
