"""Where a table's rows lie, by its own columns of coordinates."""

import re
from collections.abc import Collection

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.files.nodata import find_codes
from gfdash.files.tables.cells.angles import read_degrees
from gfdash.files.tables.cells.numerals import is_missing
from gfdash.files.tables.cells.units import plain_unit
from gfdash.files.tables.columns import Columns
from gfdash.files.tables.headings import role_of, words_of
from gfdash.files.tables.laboratory.roles import UnknownColumnError
from gfdash.files.tables.sheets.table import Table
from gfdash.geo.crs import WGS84, crs_label, is_geographic, system_of, transform_or_nan
from gfdash.messages import quoted

_MAX_COORDINATE = 1e15
_SLACK = 1.0  # degrees beyond the region that a system is meant for
_FIRST_ZONE = 5  # lower ones are nearly all sea, so such numbers are more likely something else
_LENGTHS = {"m", "km", "ft"}
_ZONE = re.compile(r"(?:(?:utm|mga|zone|epsg) ?:? ?){0,2}(?:32[67]|258|269|283|78)?(\d\d?) ?[A-Z]?", re.I)
_ZONE_HEADING = re.compile(r"\b(?:(?:utm|mga)?(?:zon[ea]?)|sone|huso|fuso|fuseau|strefa|epsg|srid|crs)\b")
_UNIT_HEADING = re.compile(r"(?:[ck]oord\w*?|xy|x y|horiz\w*|distance|grid) ?(?:units?|uom|einheit)")


def points_in(
    table: Table, columns: Columns, reasons: dict[int, str], notes: list[str], ignored: Collection[str] = ()
) -> tuple[Floats, str | None]:
    """The rows' points (n, 2) and their system. Rows without one join `reasons`. `ignored` are columns."""
    axes = [table.coded(columns.x), table.coded(columns.y)]
    for name, (cells, _) in zip((columns.x, columns.y), axes, strict=True):
        if not any(cells):
            raise InputError(
                f"The column {quoted(name)} is empty. Fill in its coordinates, or choose another."
            )
    geographic = columns.geographic
    if geographic:
        turned: list[str] = []
        lon, lat = (
            read_degrees(table, columns.x, "lon", turned),
            read_degrees(table, columns.y, "lat", turned),
        )
        points = np.column_stack([lon, lat])
        if (np.abs(points) > 1000).any(axis=1).mean() > 0.5:
            geographic = False
            notes.append("The longitudes and latitudes are too large for degrees, so they are plain x and y.")
        else:
            notes += turned
    if not geographic:
        points = np.array([table.notation.numbers(cells)[codes] for cells, codes in axes]).T
    coded = np.column_stack([find_codes(axis, table.nodata or None) for axis in points.T])
    # In metres, one coordinate can really be -999.
    points[coded if geographic else coded.all(axis=1)] = np.nan
    points[np.abs(points) > _MAX_COORDINATE] = np.nan
    for row, axis in np.argwhere(np.isnan(points)).tolist():
        cell = axes[axis][0][axes[axis][1][row]]
        reasons.setdefault(
            row, "no coordinates" if is_missing(cell) else f"{quoted(cell)} is not a coordinate"
        )
    if geographic and (beyond := np.argwhere(np.abs(points) > [360, 90])).size:
        row, axis = beyond[0]
        raise InputError(
            f"Line {table.lines[row]} has a {('longitude', 'latitude')[axis]} of {points[row, axis]:g}, "
            "which is not on Earth. Check that longitude and latitude are not swapped."
        )
    if not geographic:
        _check_systems(table, points, {*ignored, columns.x, columns.y}, notes)
    return points, table.crs or (WGS84 if geographic else None)


def _check_systems(table: Table, points: Floats, ignored: Collection[str], notes: list[str]) -> None:
    """Each UTM zone has eastings of its own, so neighbours across a zone's edge would lie far apart."""
    placed = ~np.isnan(points.sum(axis=1))
    x = points[placed, 0]
    if table.crs or not len(x) or x.min() < 1e5 or x.max() > 9e5:
        return
    for name in (name for name in table.names if name not in ignored):
        found = [_ZONE.fullmatch(cell) for cell in table.sample(name)]
        if not all(found) or len(zones := {int(zone[1]) for zone in found if zone}) < 2:
            continue
        is_named = _ZONE_HEADING.search(" ".join(words_of(name)))
        if np.ptp(x) >= 2e5 and (is_named or _meet_at_an_edge(table, name, placed, x)):
            problem = (
                f"Column {quoted(name)} puts the sites in several UTM zones. Give their longitudes and "
                "latitudes instead, unless these are zones of another kind."
            )
            raise UnknownColumnError(
                name, problem, "Then give it the role ignore.", "roles", [f"{name}=ignore"]
            )
        if is_named and min(zones) >= _FIRST_ZONE and np.nanmin(points[:, 1]) > 1e6:
            notes.append(
                f"Column {quoted(name)} is not used. If it holds UTM zones, the sites are misplaced."
            )


def _meet_at_an_edge(table: Table, name: str, placed: Bools, x: Floats) -> bool:
    """Whether the next zone's sites have eastings that start again, as they do east of a zone's edge."""
    cells, codes = table.coded(name)
    zones = np.array([int(found[1]) if (found := _ZONE.fullmatch(cell)) else 0 for cell in cells])[codes][
        placed
    ]
    present = np.unique(zones[zones > 0])
    if len(present) != 2 or np.ptp(present) != 1 or present[0] < _FIRST_ZONE:
        return False
    return bool(x[zones == present[0]].min() > 6e5 and x[zones == present[1]].max() < 4e5)


def gives_distance_unit(heading: str) -> bool:
    return _UNIT_HEADING.fullmatch(" ".join(words_of(heading))) is not None


def distance_unit(table: Table, columns: Columns) -> str:
    """The unit of x and y, from their headings or a column such as "CoordUnits", or ""."""
    for name in table.names:
        if gives_distance_unit(name):
            stated = {plain_unit(cell) for cell in table.coded(name)[0]} & _LENGTHS
            if len(stated) > 1:
                raise InputError(
                    f"Column {quoted(name)} gives x and y in several units. Convert them to one."
                )
            if stated:
                return stated.pop()
    stated = {
        plain_unit(table.units[table.position(name)] or "".join(words_of(name)[1:][-1:]))
        for name in (columns.x, columns.y)
    }
    return stated.pop() if len(stated) == 1 and stated <= _LENGTHS else ""


def misplaced(points: Floats, geographic: bool) -> dict[int, str]:
    """The rows that a slip has put far from all the others, and why they seem to be slips."""
    zero = _at_null_island(points, geographic)
    found = dict.fromkeys(np.flatnonzero(zero).tolist(), "its coordinates are 0, 0, far from all the others")
    rows = np.flatnonzero(~zero & ~np.isnan(points).any(axis=1))
    return found | {int(rows[n]): why for n, why in _slips(points[rows], geographic).items()}


def _at_null_island(points: Floats, geographic: bool) -> Bools:
    """(n,): the rows at 0, 0, if that is far from all the others. Databases write it for "unknown"."""
    zero = (points == 0).all(axis=1)
    others = points[~zero & ~np.isnan(points).any(axis=1)]
    if not zero.any() or len(others) < (2 if geographic else 5):
        return np.zeros(len(points), dtype=bool)
    gap = np.hypot(*np.clip(0, others.min(axis=0), others.max(axis=0)))
    return zero & (gap > (1 if geographic else 10 * np.hypot(*np.ptp(others, axis=0)) or np.inf))


def _slips(points: Floats, geographic: bool) -> dict[int, str]:
    """Far points that a change of sign, or swapping x and y, would bring among the others."""
    if len(points) < (3 if geographic else 6):
        return {}
    centre = np.median(points[:: len(points) // 2000 + 1], axis=0)
    # No slip moves a point by less than this, so most surveys need no further look.
    if (np.ptp(points, axis=0) < min(np.abs(centre).min(), np.ptp(centre) / 2)).all():
        return {}
    mended = np.stack([points * [-1, 1], points * [1, -1], -points, points[:, ::-1]])
    offsets = np.abs(mended - centre).sum(axis=2)
    suspects = np.flatnonzero(2 * offsets.min(axis=0) < np.abs(points - centre).sum(axis=1))
    if not 0 < 3 * len(suspects) <= len(points):
        return {}
    others = np.delete(points, suspects, axis=0)
    low, high = others.min(axis=0), others.max(axis=0)
    size, found = np.hypot(*(high - low)) or np.inf, {}
    for row in suspects.tolist():
        slip, (x, y) = offsets[:, row].argmin(), points[row]
        turns = np.array([[-360, 0], [0, 0], [360, 0]]) * geographic
        gap, left = (
            min(np.hypot(*(place - place.clip(low, high))) for place in one + turns)
            for one in (points[row], mended[slip, row])
        )
        if gap > (max(1, 2 * size, 10 * min(size, 2)) if geographic else 10 * size) and left <= 2 * size:
            cause = "its coordinates seem to be swapped" if slip == 3 else "a sign seems to be wrong"
            found[row] = f"{x:.10g}, {y:.10g} is far from all the others, and {cause}"
    return found


def region_notes(points: Floats, crs: str | None) -> list[str]:
    """Where the sites lie outside the region of their system, as they do if its x is the northing."""
    usage = system_of(crs).area_of_use if crs and not is_geographic(crs) and len(points) else None
    if not (crs and usage):
        return []
    centre, (west, south, east, north) = np.median(points, axis=0), usage.bounds
    lon, lat = transform_or_nan(np.array([centre, centre[::-1]]), crs, WGS84).T
    across = ((east - west) % 360 or 360) + 2 * _SLACK
    inside = (south - _SLACK <= lat) & (lat <= north + _SLACK) & ((lon - west + _SLACK) % 360 <= across)
    if inside[0] or not inside[1]:
        return []
    return [
        f"The sites lie outside the region of {crs_label(crs)}, but inside it with x and y swapped. "
        "If the file has the northing first, choose its columns of x and y the other way round."
    ]


def looks_like_degrees(points: Floats) -> bool:
    """Whether unnamed coordinates are a small patch, far from the origin, within the range of degrees."""
    if not len(points) or not (np.abs(points) <= [360, 90]).all() or (points == points.round(1)).all():
        return False
    spread, is_fine = np.ptp(points, axis=0).max(), (points != points.round(3)).mean() > 0.5
    return bool(spread < min(np.abs(points).max() / (2 if is_fine else 4), 60 if is_fine else 10))


def has_coordinates(table: Table) -> bool:
    axes = {role_of(name).rstrip("?") for name in table.names if role_of(name) and any(table.coded(name)[0])}
    return {"x", "y"} <= axes or {"lon", "lat"} <= axes
