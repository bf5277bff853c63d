"""Where on Earth a campaign lies, and how large things are there."""

import re

from gfdash import geo
from gfdash.errors import InputError
from gfdash.geo.crs import system_of, to_lon_lat
from gfdash.study.document.schema import Study
from gfdash.study.importing.alignment import with_crs
from gfdash.study.resolving.notes import system_notes
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.start import has_place

_SLACK = 1.0  # degrees beyond the region that a system is meant for


def locate(study: Study, text: str) -> Study:
    """Say which system the coordinates are in, or correct that. Degrees are then projected."""
    if not has_place(study):
        raise InputError("Add the measurements or the boundary first.")
    if study.degrees or study.source_crs:
        raise InputError("The study has been projected, so its place on Earth is known already.")
    if not text.strip():
        raise InputError("Type the system's EPSG code, such as 28992 or 32631.")
    located = with_crs(study, geo.parse_crs(text))
    centre_on_earth(Scenario(located))
    return located


def centre_on_earth(scenario: Scenario) -> tuple[float, float]:
    """The longitude and latitude of the area's centre. Needs a coordinate system."""
    lon, lat = to_lon_lat(scenario.grid.centre[None], str(scenario.frame.crs))[0].tolist()
    return lon, lat


def whereabouts(scenario: Scenario) -> tuple[str, list[str]]:
    """A sentence on where the area lies, and reasons to doubt its coordinate system."""
    frame = scenario.frame
    if frame.crs is None:
        return "The coordinates are plain x and y, with no known place on Earth.", []
    (lon, lat), label, cautions = centre_on_earth(scenario), geo.crs_label(frame.crs), []
    centre = f"centred on {abs(lat):.4f}° {'NS'[lat < 0]}, {abs(lon):.4f}° {'EW'[lon < 0]}"
    distortion = system_notes(frame, scenario.grid)
    if frame.degrees:
        return f"Longitude and latitude, {centre}. Distances are measured in {label}.", distortion
    if frame.source_crs:
        return f"{geo.crs_label(frame.source_crs)}, {centre}.", distortion
    sentence = f"{label}, {centre}."
    if usage := system_of(frame.crs).area_of_use:
        west, south, east, north = usage.bounds
        region = re.split(r"[,;]| - ", usage.name)[0].rstrip(".")
        width = (east - west) % 360 or 360
        if south - _SLACK <= lat <= north + _SLACK and (lon - west + _SLACK) % 360 <= width + 2 * _SLACK:
            sentence += f" That is within the system's region ({region})."
        else:
            cautions.append(f"That is outside the system's region ({region}), so the code is probably wrong.")
    return sentence, cautions + distortion


def axis_names(study: Study) -> tuple[str, str]:
    return ("Longitude", "Latitude") if study.degrees else ("x", "y")
