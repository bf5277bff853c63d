"""Coordinate systems, named by text: "EPSG:28992", WKT, or what `local_crs` writes.

Points are always (x, y) or (longitude, latitude), whatever order a system's definition gives its axes.
"""

from __future__ import annotations

import re
from contextlib import suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.messages import listed, quoted, shortened

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS84 = "EPSG:4326"
# While `datums.watching` lasts: for each system, the first points that were moved into or out of it.
CONVERTED: ContextVar[dict[str, Floats] | None] = ContextVar("converted", default=None)

_EPSG = re.compile(
    r"(?:epsg ?:? ?|urn:(?:x-)?ogc:def:(?:crs,)?crs:epsg:[\d.]*:|https?://www\.opengis\.net/def/crs/epsg/0/)?"
    r"([0-9]{4,6})(?:(?:\+|,crs:epsg:[\d.]*:)[0-9]{4,6})?",  # a second code is that of the heights
    re.I,
)
_WGS84_NAMES = re.compile(
    r"wgs ?84|(?:urn:ogc:def:crs:ogc:[\d.]*:|https?://www\.opengis\.net/def/crs/ogc/[\d.]+/|ogc:)?crs:?84h?",
    re.I,
)
_LOCAL = re.compile(r"\+proj=laea \+lat_0=(-?[0-9.]{1,9}) \+lon_0=(-?[0-9.]{1,9}) \+datum=WGS84 \+units=m")
_WKT = re.compile(r"(?:PROJCS|GEOGCS|COMPD_CS|(?:PROJ|GEOG|GEOD|COMPOUND|BOUND)CRS)\s*\[.*\]", re.I | re.S)
# The parts of WKT through which PROJ can be told to open a grid, an init file or a URL.
_OPENS_FILES = re.compile(r'EXTENSION|PARAMETERFILE|MODEL\s*[\[(]|["“]\s*PROJ\b|proj4|[=\\\x00]|://', re.I)
_SHIFT_IN_NAME = re.compile(r" using towgs84=[-+0-9.,e]*")  # PROJ names a datum after its shift
_NO_SHIFT = re.compile(r",\s*TOWGS84\[[-+0.,\s]*\]")
_ESRI = re.compile(r"(?:esri ?:? ?|urn:ogc:def:crs:esri:[\d.]*:)([0-9]{4,6})", re.I)
_WEB_MERCATOR = (3785, 102100, 102113, 900913)  # its former codes, which files still carry
_FINAL_CODE = re.compile(r'(?:AUTHORITY|ID)\["(?:EPSG|ESRI)", ?"?([0-9]{4,6})"?\]\s*\]$')
_NAMELESS = re.compile(r"^\W*$|unknown|unnamed|undefined|not.specified", re.I)
_MAX_LENGTH = 20_000
_WIDE = 90  # degrees of longitude


def parse_crs(text: str) -> str:
    """The system's standard text: an EPSG code where it has one.

    >>> parse_crs("epsg: 28992"), parse_crs("urn:ogc:def:crs:OGC:1.3:CRS84")
    ('EPSG:28992', 'EPSG:4326')
    """
    return next(iter(_matches(text.strip())), text.strip())


def names_datum(text: str) -> bool:
    datum = system_of(text).datum
    return datum is not None and not _NAMELESS.search(datum.name)


def guess_notes(text: str) -> tuple[str, ...]:
    """A note if the system names no datum, so that one has to be guessed."""
    system, matches = system_of(text), _matches(text.strip())
    if names_datum(text):
        return ()
    # A stated shift needs no guess, and satellite grids on a sphere keep the degrees of WGS 84.
    if not matches and (system.is_bound or not (system.ellipsoid and system.ellipsoid.inverse_flattening)):
        return ()
    guess, *rivals = [crs_label(match) for match in matches] or ["one that needs no shift to WGS 84"]
    return (
        f"The coordinate system names no datum, so it is guessed to be {guess}. "
        + (f"It could also be {listed(rivals, most=3)}. " if rivals else "")
        + "A wrong datum shifts places by tens or hundreds of metres: give the EPSG code if you know it.",
    )


@lru_cache(maxsize=64)
def _matches(text: str) -> tuple[str, ...]:
    """The codes that fit, the best first."""
    system_of(text)
    if _LOCAL.fullmatch(text):
        return ()
    if code := _code_in(text):
        return (code,)
    # At 70, only the ellipsoid and the projection match: a good guess, unless the text gives its own shift.
    system = system_of(_NO_SHIFT.sub("", text))
    found = system.list_authority("EPSG", 90 if system.is_bound else 70)
    return tuple(f"EPSG:{match.code}" for match in found)


def _code_in(text: str) -> str | None:
    code = _EPSG.fullmatch(WGS84 if _WGS84_NAMES.fullmatch(text) else text) or _ESRI.fullmatch(text)
    names_files = _WKT.fullmatch(text) and _OPENS_FILES.search(_SHIFT_IN_NAME.sub("", text))
    if names_files and not (code := _FINAL_CODE.search(text)):
        raise InputError("The coordinate system refers to outside files. Give its EPSG code instead.")
    if not code:
        return None
    # Esri uses EPSG's numbers, and its own above them. Files often put those under EPSG's name.
    number = 3857 if int(code[1]) in _WEB_MERCATOR else int(code[1])
    return f"{'ESRI' if number > 32767 else 'EPSG'}:{number}"


@lru_cache(maxsize=64)
def system_of(text: str) -> CRS:
    """The only place where text reaches PROJ, and never in a form that could name a file."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if len(text := text.strip()) > _MAX_LENGTH:
        raise InputError("The coordinate system's definition is too long. Give its EPSG code instead.")
    system = None
    with suppress(CRSError, UnicodeError):
        if code := _code_in(text):
            system = CRS.from_authority(*code.split(":"))
        elif _WKT.fullmatch(text):
            system = CRS.from_wkt(_SHIFT_IN_NAME.sub("", text))
        elif _LOCAL.fullmatch(text):
            system = CRS.from_proj4(text)
    if system is None or not (system.is_geographic or system.is_projected):
        raise InputError(
            f"{quoted(text)} is not a known map coordinate system. Give a code such as EPSG:32631."
        )
    return system


def is_geographic(crs: str | None) -> bool:
    """Whether coordinates are longitude and latitude."""
    return crs == WGS84 or (bool(crs) and system_of(str(crs)).is_geographic)


def crs_label(crs: str) -> str:
    """
    >>> crs_label("EPSG:28992")
    'Amersfoort / RD New (EPSG:28992)'
    """
    if local := _LOCAL.fullmatch(crs):
        return f"Equal-area projection centred on latitude {local[1]}°, longitude {local[2]}°"
    name = system_of(crs).name.replace("_", " ")
    name = "Unnamed system" if name.lower() in ("", "unknown", "unnamed") else shortened(name, 80)
    return f"{name} ({crs})" if _EPSG.fullmatch(crs) or _ESRI.fullmatch(crs) else name


def local_crs(lon_lat: Floats) -> str:
    """A projection in metres for points (n, 2): their UTM zone, or an equal-area one if they exceed it.

    >>> local_crs(np.array([[3.09, 45.78], [3.13, 45.80]]))
    'EPSG:32631'
    """
    points = _on_earth(lon_lat)
    if not len(points):
        raise InputError("A projection needs at least one point.")
    lon_0, lat_0 = _middle(points)
    zone = int((lon_0 + 180) // 6) % 60 + 1
    from_meridian = (points[:, 0] - (6 * zone - 183) + 180) % 360 - 180
    if np.abs(from_meridian).max() <= 3.05 and np.abs(points[:, 1]).max() <= 80:
        return f"EPSG:{(32600 if lat_0 >= 0 else 32700) + zone}"
    return f"+proj=laea +lat_0={lat_0:.2f} +lon_0={lon_0:.2f} +datum=WGS84 +units=m"


def _middle(points: Floats) -> tuple[float, float]:
    """The mean of unit vectors has no seam, but the wider the region, the more it drifts to the pole."""
    lon, lat = np.sort(points[:, 0]), points[:, 1]
    gaps = np.diff(lon, append=lon[0] + 360)
    end = int(gaps.argmax()) if gaps.max() > _WIDE else -1
    width = 360 - gaps[end]
    polar = np.abs(lat).min() > 60 or (width > 300 and lat.min() * lat.max() > 0)
    if width > _WIDE and not polar:
        return (lon[end] - width / 2 + 180) % 360 - 180, (lat.min() + lat.max()) / 2
    lon, lat = np.radians(points).T
    x, y, z = np.mean([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _on_earth(lon_lat: Floats) -> Floats:
    points = np.asarray(lon_lat, dtype=float).reshape(-1, 2)
    if not (np.abs(points) <= [360, 90]).all():
        raise InputError(
            "The coordinates are not longitudes and latitudes in degrees. "
            "Check the coordinate system, and that x is the longitude."
        )
    return points


@lru_cache(maxsize=64)
def transformer_between(source: str, target: str) -> Transformer:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(system_of(source), system_of(target), always_xy=True)
    except ProjError:
        raise InputError(f"There is no way from {crs_label(source)} to {crs_label(target)}.") from None


def transform_or_nan(points: Floats, source: str, target: str) -> Floats:
    """`points` (n, 2) in the `target` system, with NaN for each one that has no place in it."""
    # PROJ can spin for minutes on absurdly large coordinates.
    x, y = np.where(np.abs(points) < 1e9, points, np.inf).T
    if len(points) == 1:  # pyproj would take an array of one for a number, with a warning
        x, y = x.item(), y.item()
    moved = np.column_stack(transformer_between(source, target).transform(x, y))
    placed = np.isfinite(moved).all(axis=1)
    if (seen := CONVERTED.get()) is not None and placed.any():
        seen.setdefault(source, points[placed])
        seen.setdefault(target, moved[placed])
    return np.where(placed[:, None], moved, np.nan)


def transform_points(points: Floats, source: str, target: str) -> Floats:
    """`points` (n, 2) in the `target` system."""
    points = _on_earth(points) if is_geographic(source) else np.asarray(points, dtype=float).reshape(-1, 2)
    if source == target or not len(points):
        return points.copy()
    moved = transform_or_nan(points, source, target)
    for x, y in points[np.isnan(moved[:, 0])]:
        raise InputError(
            f"The point {x:.10g}, {y:.10g} cannot be moved from {crs_label(source)} to {crs_label(target)}. "
            "Check it, and that the coordinate system is the one that the data uses."
        )
    return moved


def to_lon_lat(points: Floats, crs: str) -> Floats:
    """`points` (n, 2) in WGS 84, with longitudes in [-180, 180)."""
    moved = transform_points(points, crs, WGS84)
    moved[:, 0] -= 360 * np.floor((moved[:, 0] + 180) / 360)
    return moved


def scale_factors(points: Floats, crs: str) -> Floats:
    """Lengths on the map ÷ those on the ground, least and greatest (m, 2), at those `points` on Earth.

    >>> scale_factors(np.array([[0.0, 8_399_738.0]]), "EPSG:3857").round(1).tolist()
    [[2.0, 2.0]]
    """
    from pyproj import Geod

    # Proj.get_factors measures on the projection's own figure, which for Web Mercator or MODIS is a sphere.
    step = 10 / system_of(crs).axis_info[0].unit_conversion_factor
    here, *beside = (transform_or_nan(points + at, crs, WGS84) for at in ([0, 0], [step, 0], [0, step]))
    azimuth, _, length = Geod(ellps="WGS84").inv(*np.vstack([here, here]).T, *np.vstack(beside).T)
    ground = length / 10 * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    jacobians = ground.reshape(2, 2, -1).T
    sizes = np.linalg.svd(jacobians[np.isfinite(jacobians).all(axis=(1, 2))], compute_uv=False)
    return 1 / sizes[sizes[:, 1] > 0]
