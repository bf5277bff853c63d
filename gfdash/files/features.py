"""Shapes with properties: what GeoJSON, GPX and shapefiles have in common."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.cells import MAX_TABLE_CELLS, Cells
from gfdash.files.crs import is_geographic
from gfdash.files.headings import COORDINATES, role_of
from gfdash.files.numerals import cell_text
from gfdash.files.options import ReadOptions
from gfdash.files.table import Table, build_table
from gfdash.limits import require_at_most


@dataclass(frozen=True, eq=False)
class Feature:
    """One simple GeoJSON geometry, whose coordinates are not yet checked. `number` is 1-based."""

    kind: str
    coordinates: Any
    properties: dict[str, Any]
    number: int


@dataclass(frozen=True, eq=False)
class Layer:
    features: list[Feature]
    crs: str | None
    notes: tuple[str, ...] = ()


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
    if not isinstance(geometry, dict):
        return []
    kind, coordinates = str(geometry.get("type")), geometry.get("coordinates")
    if isinstance(members := geometry.get("geometries"), list):
        return [part for member in members for part in split_geometry(member, properties, number)]
    if not isinstance(coordinates, list | tuple) or not coordinates:
        return []
    parts = coordinates if kind.startswith("Multi") else [coordinates]
    return [Feature(kind.removeprefix("Multi"), part, properties, number) for part in parts]


def table_of_points(layer: Layer, options: ReadOptions) -> Table:
    """A row for each point. The table's line numbers count features."""
    points = [feature for feature in layer.features if feature.kind == "Point"]
    if not points:
        raise InputError("The file holds no points. Give a layer of points, or a table.")
    # The geometry says where a point is, whatever coordinates its properties repeat.
    keys = list(dict.fromkeys(key for point in points for key in point.properties))
    keys = [key for key in keys if role_of(key) not in COORDINATES]
    require_at_most(len(points) * (len(keys) + 2), MAX_TABLE_CELLS, "cells in a table")
    rows = [
        tuple(
            map(
                cell_text,
                [*positions([point.coordinates], point.number)[0].tolist(), *map(point.properties.get, keys)],
            )
        )
        for point in points
    ]
    header = (*(("longitude", "latitude") if is_geographic(layer.crs) else ("x", "y")), *keys)
    table = build_table(Cells(rows, [point.number for point in points], notes=layer.notes), options, header)
    others = {(feature.number, "not a point") for feature in layer.features if feature.kind != "Point"}
    return replace(table, crs=layer.crs, skipped=tuple(sorted(others)))
