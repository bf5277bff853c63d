"""Placing a site's own x and y on Earth, from the GPS positions of two of its sites."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from gfdash.errors import InputError
from gfdash.files.tables.cells.numerals import typed_number
from gfdash.files.tables.laboratory.positions import looks_like_degrees
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.sites import Site
from gfdash.study.wording import quantity
from gfdash.workflows.campaign.deliveries.measurements import all_measurements

_METRES = {"m": 1.0, "ft": 0.3048, "km": 1000.0}
_MISFIT = 0.1  # of the distance between the two sites
_SHORTEST = 20.0  # metres: nearer sites leave the direction to the GPS's error
_MOST_OFFERED = 500
_LOCAL = 20_000


def known_sites(study: Study) -> dict[str, Site]:
    """By name, or else by coordinates."""
    sites = (*study.allowed_sites, *all_measurements(study))[:_MOST_OFFERED]
    return {site.name or f"{site.x:.10g}, {site.y:.10g}": site for site in sites}


def likely_ties(study: Study) -> list[str]:
    """The two `known_sites` that lie farthest apart, if x and y are too small for a national grid."""
    sites = known_sites(study)
    points = np.array([(site.x, site.y) for site in sites.values()]).reshape(-1, 2)
    if len(points) < 2 or np.abs(points).max() > _LOCAL or looks_like_degrees(points):
        return []
    return [list(sites)[end] for end in divmod(int(cdist(points, points).argmax()), len(points))]


def _position(latitude: str, longitude: str) -> tuple[float, float]:
    lat, lon = typed_number(latitude, "the latitude", True), typed_number(longitude, "the longitude", True)
    if abs(lat) > 89 or abs(lon) > 180:
        raise InputError(
            f"A latitude of {lat:g} with a longitude of {lon:g} cannot be placed. Are they swapped?"
        )
    return lon, lat


def site_grid(study: Study, ties: Sequence[tuple[str, str, str]]) -> tuple[str, str]:
    """The grid's coordinate system, and a sentence on its fit, from two (site, latitude, longitude).

    The grid may be turned any way, but y must lie a quarter turn anticlockwise from x, as on a map.
    """
    from pyproj import CRS, Geod

    sites = known_sites(study)
    if any(name not in sites for name, _, _ in ties):
        raise InputError("Choose two sites from the lists.")
    first, second = (sites[name] for name, _, _ in ties)
    (lon, lat), there = (_position(*tie[1:]) for tie in ties)
    azimuth, _, metres = Geod(ellps="WGS84").inv(lon, lat, *there)
    dx, dy = second.x - first.x, second.y - first.y
    if metres < _SHORTEST or not (length := math.hypot(dx, dy)):
        raise InputError(f"Choose two sites that are at least {_SHORTEST:g} m apart, and as far as you can.")
    given = study.units.distance if study.crs is None else ""
    units = [given] if given in _METRES else list(_METRES)
    unit = next((one for one in units if abs(length * _METRES[one] / metres - 1) < _MISFIT), None)
    on_grid = quantity(length, unit or given)
    told = f"The sites are {quantity(metres, 'm')} apart by GPS, and {on_grid} by x and y."
    if unit is None:
        raise InputError(f"{told} Those do not agree: check the sites and their positions.")
    turn = (math.degrees(math.atan2(dx, dy)) - azimuth + 180) % 360 - 180
    # An oblique Mercator is the one projection with an angle for its grid. Its offsets are in metres.
    system = (
        f"+proj=omerc +lat_0={lat:.9f} +lonc={lon:.9f} +alpha=0.000001 +gamma={turn:.6f} +k=1 "
        f"+x_0={first.x * _METRES[unit]:.4f} +y_0={first.y * _METRES[unit]:.4f} +datum=WGS84 +units={unit}"
    )
    named = CRS.from_json_dict(CRS(system).to_json_dict() | {"name": "The site's own grid"})
    return named.to_wkt(), f"{told} The y axis points {round(-turn) % 360}° clockwise from north."
