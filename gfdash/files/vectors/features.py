"""Shapes with properties: what the GIS formats have in common."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from gfdash.caps import require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.options import ReadOptions
from gfdash.files.tables.cells.numerals import Exact, cell_text
from gfdash.files.tables.headings import COORDINATES, names_coordinates, role_of
from gfdash.files.tables.sheets.table import MAX_TABLE_CELLS, Cells, Table, build_table
from gfdash.geo.crs import guess_notes, is_geographic, parse_crs, to_lon_lat

_DECIMAL = r"([-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?)"
_WKT_POINT = re.compile(rf"POINT ?Z? ?\( ?{_DECIMAL} {_DECIMAL}(?: {_DECIMAL})? ?\)|(?:POINT EMPTY)?", re.I)


@dataclass(frozen=True, eq=False)
class Feature:
    """One simple GeoJSON geometry, whose coordinates are not yet checked. `number` is 1-based.

    A feature that has no place has no `kind`.
    """

    kind: str
    coordinates: Any
    properties: dict[str, Any]
    number: int


@dataclass(frozen=True, eq=False)
class Layer:
    features: list[Feature]
    crs: str | None
    notes: tuple[str, ...] = ()


def stated_system(text: str, absence: str) -> tuple[str | None, tuple[str, ...]]:
    """A layer's system and notes, from its code or WKT. `absence` says in words that there is none."""
    if not text or text.upper().startswith(("LOCAL_CS", "ENGCRS", "UNDEFINED")):
        why = "The layer is on a local grid" if "[" in text and "Undefined" not in text else absence
        return None, (f"{why}, so its coordinates are plain x and y.",)
    return parse_crs(text), guess_notes(text)


def labelled_places(
    points: Floats, crs: str | None, names: Sequence[str], descriptions: Sequence[str], kind: str
) -> list[tuple[float, float, str, str]]:
    """Longitude, latitude, name and description, for a `kind` of file that knows only degrees."""
    if not crs:
        raise InputError(
            f"{kind} needs longitudes and latitudes. Set the coordinate system under Campaign, or export CSV."
        )
    names = list(names) or [str(number + 1) for number in range(len(points))]
    lon, lat = to_lon_lat(points, crs).T.tolist()
    return list(zip(lon, lat, names, list(descriptions) or [""] * len(points), strict=True))


def positions(coordinates: Any, number: int) -> Floats:
    """A list of positions as (m, 2), without heights."""
    try:
        points = np.array(
            [position[:2] for position in coordinates if not isinstance(position, str)], dtype=float
        )
    except (TypeError, ValueError, KeyError):
        points = np.empty(0)
    if points.shape[1:] != (2,) or len(points) != len(coordinates) or not (np.abs(points) < 1e15).all():
        raise InputError(f"Feature {number} has coordinates that are not pairs of numbers. Export it again.")
    return points


def split_geometry(geometry: Any, properties: dict[str, Any], number: int) -> list[Feature]:
    """The simple geometries within any GeoJSON geometry."""
    nowhere = [Feature("", None, properties, number)]
    if not isinstance(geometry, dict):
        return nowhere
    kind, coordinates = str(geometry.get("type")), geometry.get("coordinates")
    if isinstance(members := geometry.get("geometries"), list):
        return [part for member in members for part in split_geometry(member, properties, number)] or nowhere
    if not isinstance(coordinates, list | tuple) or not coordinates:
        return nowhere
    parts = coordinates if kind.startswith("Multi") else [coordinates]
    return [Feature(kind.removeprefix("Multi"), part, properties, number) for part in parts]


def table_of_points(layer: Layer, options: ReadOptions) -> Table:
    """A row for each point. The table's line numbers count features."""
    points = [feature for feature in layer.features if feature.kind == "Point"]
    if not points:
        raise InputError("The file holds no points. Give a layer of points, or a table.")
    properties = [_height(point) | point.properties for point in points]
    # The geometry says where a point is, whatever coordinates its properties repeat.
    keys = [key for key in dict.fromkeys(chain.from_iterable(properties)) if role_of(key) not in COORDINATES]
    require_at_most(len(points) * (len(keys) + 2), MAX_TABLE_CELLS, "cells in a table")
    rows = []
    for point, known in zip(points, properties, strict=True):
        place = positions([point.coordinates], point.number)[0].tolist()
        rows.append(tuple(map(cell_text, [*place, *map(known.get, keys)])))
    header = (*(("longitude", "latitude") if is_geographic(layer.crs) else ("x", "y")), *keys)
    table = build_table(Cells(rows, [point.number for point in points], notes=layer.notes), options, header)
    others = {
        (feature.number, "not a point" if feature.kind else "no coordinates")
        for feature in layer.features
        if feature.kind != "Point"
    }
    return replace(table, crs=layer.crs, skipped=tuple(sorted(others)))


def _height(point: Feature) -> dict[str, Any]:
    """Under GPX's name for it, which is never taken for the value unless it is chosen."""
    has_height = isinstance(point.coordinates, list | tuple) and len(point.coordinates) > 2
    return {"ele": point.coordinates[2]} if has_height else {}


def with_wkt_points(table: Table) -> Table:
    """A GIS saves places to CSV as one column of "POINT (x y)". That column becomes x and y."""
    if names_coordinates(table.names) or {"x", "y"} & set(table.names):
        return table
    for place in range(len(table.names)):
        if not all(_WKT_POINT.fullmatch(row[place]) for row in table.rows) or not any(table.texts(place)):
            continue
        found = filter(None, map(_WKT_POINT.fullmatch, table.texts(place)))
        pairs = [tuple(Exact(size) if size else "" for size in point.group(1, 2)) for point in found]
        return replace(
            table,
            names=(*table.names[:place], "x", "y", *table.names[place + 1 :]),
            units=(*table.units[:place], "", "", *table.units[place + 1 :]),
            rows=[(*row[:place], *xy, *row[place + 1 :]) for row, xy in zip(table.rows, pairs, strict=True)],
        )
    return table
