"""The coordinate system of a NetCDF grid, from the attributes of its grid mapping (CF, appendix F)."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from gfdash.errors import InputError
from gfdash.files.rasters.map_file import UNKNOWN_SYSTEM
from gfdash.geo.crs import guess_notes, parse_crs, system_of

_LENGTHS = {
    r"km|kilomet(?:er|re)s?": 1000.0,
    r"us[ _-]?(?:survey[ _-]?)?f(?:oo|ee)?t|f(?:oo|ee)?t[ _-]?us|survey[ _-]?f(?:oo|ee)t": 1200 / 3937,
    r"(?:international[ _-]?)?f(?:oo|ee)?t": 0.3048,
    r"cm|centimet(?:er|re)s?": 0.01,
    r"yd|yards?": 0.9144,
    r"mi|miles?": 1609.344,
}
_SAME_PARAMETER = [
    (
        "longitude_of_central_meridian",
        "longitude_of_projection_origin",
        "straight_vertical_longitude_from_pole",
    ),
    ("scale_factor_at_central_meridian", "scale_factor_at_projection_origin"),
]


def metres_in(units: object) -> float | None:
    """The length of a coordinate's unit, unless that is the metre or unknown.

    >>> metres_in("km"), metres_in("100 km"), round(metres_in("US_survey_foot"), 7), metres_in("m")
    (1000.0, 100000.0, 0.3048006, None)
    """
    if scaled := re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]*)?) (\S+)", text := str(units).strip()):
        return float(scaled[1]) * (metres_in(scaled[2]) or 1.0) or None
    return next((size for names, size in _LENGTHS.items() if re.fullmatch(names, text, re.I)), None)


def to_system_units(units: object, crs: str) -> float:
    """A writer may call feet metres, or mean either foot, so a system in feet overrules both."""
    own, stated = system_of(crs).axis_info[0].unit_conversion_factor, metres_in(units)
    return stated / own if stated and abs(stated / own - 1) > 1e-3 else 1.0


def system_in(about: dict[str, Any], metres: float) -> tuple[str | None, tuple[str, ...]]:
    """The system and notes on it, where the coordinates' unit is `metres` long."""
    from pyproj.exceptions import CRSError

    with suppress(InputError, CRSError, KeyError, TypeError, ValueError):
        text = str(about.get("crs_wkt") or about.get("spatial_ref") or "") or _from_parameters(about, metres)
        return parse_crs(text), guess_notes(text)
    return None, (UNKNOWN_SYSTEM,)


def _numbers(value: Any) -> Any:
    """A number or a list, also from text such as "30, 60". None for any other text."""
    with suppress(ValueError, TypeError):
        parts = value.replace(",", " ").split() if isinstance(value, str) else value
        if np.size(parts):
            return np.array(parts, dtype=float).squeeze().tolist()
    return None


def _from_parameters(about: dict[str, Any], metres: float) -> str:
    """WKT. Where pyproj would pass over a parameter, or give it a wrong default, it is spelt out."""
    from pyproj import CRS
    from pyproj.crs import BoundCRS
    from pyproj.crs.coordinate_operation import ToWGS84Transformation

    # Only numbers reach from_cf: it hands any text to PROJ, which may take it for a path.
    given = {key: found for key, value in about.items() if (found := _numbers(value)) is not None}
    given = {key: value for key, value in given.items() if not key.endswith(("_name", "_wkt", "_ref"))}
    name, shift = str(about["grid_mapping_name"]), given.pop("towgs84", None)
    for key in given.keys() & {"false_easting", "false_northing"}:  # in the unit of the coordinates
        given[key] *= metres
    for keys in _SAME_PARAMETER:
        if stated := [given[key] for key in keys if key in given]:
            given = dict.fromkeys(keys, stated[0]) | given
    if "semi_major_axis" in given and not given.get("inverse_flattening") and "semi_minor_axis" not in given:
        given["earth_radius"] = given.pop("semi_major_axis")
        given.pop("inverse_flattening", None)
    if name in ("lambert_conformal_conic", "albers_conical_equal_area"):
        given |= _cone(given, name)
    system = CRS.from_cf(given | {"grid_mapping_name": name})
    if shift is not None:
        if np.size(shift) not in (3, 6, 7):
            raise ValueError
        system = BoundCRS(system, "EPSG:4326", ToWGS84Transformation(system.geodetic_crs, *shift))
    return str(system.to_wkt())


def _cone(given: dict[str, Any], name: str) -> dict[str, Any]:
    """A cone that touches along one parallel has that one twice, wherever its origin lies."""
    parallel: Any = given.get("standard_parallel", given.get("latitude_of_projection_origin"))
    if np.size(parallel) > 1:
        return {}
    if name == "lambert_conformal_conic" and given.get("scale_factor_at_projection_origin", 1) != 1:
        raise ValueError  # CF has no such parameter here, and to ignore it would misplace the map
    origin = given.get("latitude_of_projection_origin", parallel)
    return {"standard_parallel": [parallel, parallel], "latitude_of_projection_origin": origin}
