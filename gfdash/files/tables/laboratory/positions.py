"""Where a table's rows lie, by its own columns of coordinates."""

import re

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.files.nodata import find_codes
from gfdash.files.tables.cells.angles import read_degrees
from gfdash.files.tables.cells.numerals import is_missing
from gfdash.files.tables.columns import Columns
from gfdash.files.tables.headings import role_of, words_of
from gfdash.files.tables.sheets.table import Table
from gfdash.geo.crs import WGS84
from gfdash.messages import quoted

_MAX_COORDINATE = 1e15


def points_in(
    table: Table, columns: Columns, reasons: dict[int, str], notes: list[str]
) -> tuple[Floats, str | None]:
    """The rows' points (n, 2) and their system. Rows without one join `reasons`."""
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
        _require_one_zone(table, points[:, 0])
    return points, table.crs or (WGS84 if geographic else None)


def _require_one_zone(table: Table, x: Floats) -> None:
    """Each UTM zone has eastings of its own, so neighbours across a zone's edge would lie far apart."""
    x = x[~np.isnan(x)]
    if table.crs or not len(x) or x.min() < 1e5 or x.max() > 9e5 or np.ptp(x) < 2e5:
        return
    for name in table.names:
        if words_of(name) in (("zone",), ("utm", "zone"), ("utmzone",)):
            zones = [re.fullmatch(r"([0-9]{1,2}) ?[A-Z]?", cell) for cell in set(table.texts(name)) - {""}]
            if all(zones) and len({int(zone[1]) for zone in zones if zone}) > 1:
                raise InputError(
                    f"Column {quoted(name)} puts the sites in several UTM zones. Give their longitudes and "
                    "latitudes instead, or if these are zones of another kind, rename the column."
                )


def at_null_island(points: Floats, geographic: bool) -> Bools:
    """(n,): the rows at 0, 0, if that is far from all the others. Databases write it for "unknown"."""
    zero = (points == 0).all(axis=1)
    others = points[~zero & ~np.isnan(points).any(axis=1)]
    if not zero.any() or len(others) < (2 if geographic else 5):
        return np.zeros(len(points), dtype=bool)
    gap = np.hypot(*np.clip(0, others.min(axis=0), others.max(axis=0)))
    return zero & (gap > (1 if geographic else 10 * np.hypot(*np.ptp(others, axis=0)) or np.inf))


def looks_like_degrees(points: Floats) -> bool:
    """Whether unnamed coordinates are a small patch, far from the origin, within the range of degrees."""
    if not len(points) or not (np.abs(points) <= [360, 90]).all() or (points == points.round(1)).all():
        return False
    spread, is_fine = np.ptp(points, axis=0).max(), (points != points.round(3)).mean() > 0.5
    return bool(spread < min(np.abs(points).max() / (2 if is_fine else 4), 60 if is_fine else 10))


def has_coordinates(table: Table) -> bool:
    axes = {role_of(name).rstrip("?") for name in table.names if role_of(name) and any(table.coded(name)[0])}
    return {"x", "y"} <= axes or {"lon", "lat"} <= axes
