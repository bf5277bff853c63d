"""A sheet to print and take along: the map, and a line to fill in for each site."""

from dataclasses import replace

import numpy as np

from gfdash.geo.crs import crs_label, to_lon_lat
from gfdash.study.resolving.notes import datum_notes
from gfdash.study.scenario import Scenario
from gfdash.study.wording import coordinate_digits
from gfdash.workflows.answer.sizes import distance_in_words
from gfdash.workflows.campaign.report.document import templates
from gfdash.workflows.campaign.report.figures import area_picture
from gfdash.workflows.campaign.report.printed_ground import Tiles
from gfdash.workflows.campaign.sampling.exports import sites_to_visit
from gfdash.workflows.campaign.sampling.field_log import reading_boxes
from gfdash.workflows.campaign.sampling.route import route_in_words, route_of
from gfdash.workflows.campaign.sampling.site_names import marks_of
from gfdash.workflows.campaign.site.location import axis_names
from gfdash.workflows.map_layers import MapLayer


def field_sheet(scenario: Scenario, tiles: Tiles | None = None) -> str:
    study, frame, sites = scenario.study, scenario.frame, sites_to_visit(scenario)
    digits, pending = coordinate_digits(scenario), study.campaign.pending
    marks = dict(zip((site.key for site in pending), marks_of(pending), strict=True))
    columns = {
        "Stop": [marks[site.key] for site in sites],
        "Site": [site.name for site in sites],
        ", ".join(axis_names(study)): [f"{site.x:.{digits}f}, {site.y:.{digits}f}" for site in sites],
    }
    if any(site.parcel for site in sites):
        columns["Parcel"] = [site.parcel for site in sites]
    if frame.crs and not study.degrees:
        places = to_lon_lat(scenario.points_of(sites), frame.crs)
        columns["Longitude, Latitude"] = [f"{lon:.6f}, {lat:.6f}" for lon, lat in places]
    if route := route_of(scenario):
        legs = route.legs[:-1] / frame.stretch(scenario.grid.centre)
        columns["Leg"] = [distance_in_words(study, leg) for leg in legs]
    # The estimate stays off the sheet: it would only sway those who take the readings.
    plain = MapLayer(
        "Sites to visit", np.zeros(scenario.grid.size), -1.5, 1.5, "zones", classes=(("", "#f3efe0"),)
    )
    picture = area_picture(scenario, plain, (680, 380), with_pending=True, line=None)
    left = {marks[site.key] for site in sites}
    picture["pending"] = [(at, mark) for at, mark in picture["pending"] if mark in left]
    picture["key"] = {"classes": []}
    picture["ground"] = replace(picture["ground"], opacity=0.2)
    boxes = [
        ", ".join(filter(None, [name or "Reading", box.unit]))
        for name, box in reading_boxes(scenario).items()
    ]
    return (
        templates(scenario, tiles)
        .get_template("field_sheet.html")
        .render(
            name=study.name or "field campaign",
            facts=[
                route_in_words(scenario),
                f"Coordinates: {crs_label(frame.user_crs)}." if frame.user_crs else "",
                *datum_notes(frame, scenario.grid),
            ],
            picture=picture,
            header=list(columns),
            rows=list(zip(*columns.values(), strict=True)),
            increments=[[f"{x:.{digits}f}, {y:.{digits}f}" for x, y in site.increments] for site in sites],
            blanks=["Time", *boxes],
        )
    )
