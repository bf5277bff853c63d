"""The controls of each step. views.py fills their slots."""

from dash import html
from dash.development.base_component import Component

from gfdash.web.components import controls as ui
from gfdash.web.components import settings
from gfdash.web.pages.campaign import model_step
from gfdash.web.pages.campaign.features import controls_at
from gfdash.web.pages.campaign.parts import (
    boundary_buttons,
    command,
    crs_opener,
    drawer,
    editing,
    fold,
    folds,
    group,
    opener,
    saver,
    slot,
)

_UNITS = {"m": "Metres", "km": "Kilometres", "ft": "Feet"}


def _data() -> list[Component]:
    side = ui.select_setting("side", "Fails when", ui.choices({"above": "Above it", "below": "Below it"}))
    measurements = group(
        "Measurements",
        slot("count"),
        opener("Add measurements", "measurements", id="campaign-add"),
        *controls_at("data.measurements"),
        slot("non-detects"),
    )
    limit = group(
        "Limit",
        html.Div(ui.columns(ui.number_setting("threshold", "Legal limit"), side), id="campaign-one-limit"),
        *controls_at("data.limit"),
        id="campaign-limit",
    )
    area = group(
        "Area",
        slot("area"),
        boundary_buttons(),
        *controls_at("data.area"),
    )
    reshape = ui.columns(
        command("Follow the sites", "extent", id="campaign-extent"),
        ui.button(
            "Paint",
            "brush",
            id="campaign-paint",
            **ui.action("draw", "mask"),
            **{"aria-label": "Paint the area"},
        ),
    )
    unit = html.Div(
        ui.select_setting("units.distance", "Unit of x and y", ui.choices(_UNITS), placeholder="Unknown"),
        id="campaign-unit",
    )
    closed = [
        ui.hint("Zones, such as buildings, stay in the map, but get no site."),
        ui.columns(opener("Add zones", "zones"), drawer("zone", "Draw a zone")),
        slot("zones"),
    ]
    allowed = [
        ui.hint("If you can only sample at wells or stations, list them."),
        opener("Add the list", "allowed"),
        slot("allowed"),
    ]
    prior = [
        ui.hint("So can a map of what you expect, from a model or an earlier survey."),
        ui.columns(
            ui.button(
                "Upload", "upload", **ui.action("campaignPrior"), **{"aria-label": "Upload the prior mean"}
            ),
            command("Do without", "no-prior", id="campaign-no-prior"),
        ),
    ]
    names = ui.columns(
        ui.text_setting("campaign.quantity", "What is measured"), ui.text_setting("units.value", "Its unit")
    )
    return [
        editing(measurements, html.Div(names, id="campaign-names")),
        editing(limit, area),
        folds(
            fold("Where you cannot sample", *closed, *allowed),
            fold(
                "Area and coordinates", reshape, slot("place"), crs_opener("Set the coordinate system"), unit
            ),
            fold("Covariates and prior map", *controls_at("data.prior"), *prior),
            *controls_at("data.folds"),
            fold(
                "Start afresh",
                ui.hint("This study stays, under Open. The last three are demonstrations."),
                command("New campaign", "new", icon="plus"),
                command("Nitrate in a lake", "demonstration", icon="play"),
                command("Wells over time", "wells-demonstration", icon="play"),
                command("Gardens as parcels", "gardens", icon="play"),
            ),
        ),
    ]


def _answer() -> list[Component]:
    levels = ui.choices({str(level): f"{level:.0%}" for level in (0.8, 0.9, 0.95, 0.99)})
    confidence = ui.select_setting("campaign.confidence", "Confidence needed to decide", levels)
    return [
        group("What is known", slot("finding", meanwhile="Working it out…")),
        slot("assumed"),
        slot("zone-table"),
        slot("ask-unit"),
        *controls_at("answer"),
        folds(
            fold("Exceedances and statistics", slot("exceedances")),
            *controls_at("answer.folds"),
            fold(
                "More settings",
                folds(
                    *controls_at("answer.more"),
                    fold("What “undecided” means", slot("about-zones"), confidence),
                ),
            ),
        ),
    ]


def _sites() -> list[Component]:
    spacing = ui.number_setting("campaign.spacing", "Least spacing", description="From any other site.")
    radius = ui.number_setting(
        "campaign.reject_radius", "Keep away from a rejected site by", placeholder="Automatic"
    )
    return [
        editing(
            group(
                "Where to measure next",
                ui.number_setting("campaign.count", "Number of sites"),
                *controls_at("sites.choice"),
                slot("propose"),
                slot("choice-notes"),
            )
        ),
        group(
            "Take them to the field", slot("gps"), *controls_at("sites.take"), id="campaign-take", hidden=True
        ),
        folds(
            *controls_at("sites.folds"),
            fold(
                "More options",
                spacing,
                settings.aim_control(),
                radius,
                slot("rejected"),
                folds(*controls_at("sites.more")),
            ),
        ),
    ]


def _results() -> list[Component]:
    how = (
        "Type the results into the form, or upload the laboratory's file. It needs the sites' names or their "
        "coordinates. A file given twice counts once."
    )
    upload = group("Results", ui.hint(how), opener("Upload or paste results", "measurements"))
    return [editing(upload), *controls_at("results"), editing(group("Rounds", slot("rounds")))]


def _handover() -> list[Component]:
    pictures = [ui.button(label, "download", **action) for label, action in ui.map_files("Map", "campaign")]
    share = ui.button("Get a view-only link", "share", **ui.action("campaignShare"))
    return [
        group(
            "The report",
            slot("ask-unit-again"),
            saver("Report (HTML)", "report.html", primary=True, id="campaign-report"),
            ui.hint(
                "The finding on one page, then the data and the method. Open it in a browser to print it."
            ),
            share,
        ),
        group(
            "For a GIS or a spreadsheet",
            saver("Maps (GeoTIFF)", "maps.tif"),
            ui.hint("Its band “estimate” is a median. To average over a parcel, use “mean”."),
            saver("Level line (GeoJSON)", "level-line.geojson"),
            saver("Measurements (CSV)", "measurements.csv"),
            *controls_at("handover.gis"),
            ui.columns(*pictures),
        ),
        folds(
            fold("For the field", slot("gps-again"), *controls_at("handover.field"), id="campaign-for-field")
        ),
    ]


PANELS = {
    "data": _data,
    "model": model_step.controls,
    "answer": _answer,
    "sites": _sites,
    "results": _results,
    "handover": _handover,
}
