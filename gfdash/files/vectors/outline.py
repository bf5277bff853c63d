"""The outline of an area or a zone."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gfdash.caps import require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.formats import load_layer, load_table
from gfdash.files.options import NO_OPTIONS, ReadOptions
from gfdash.files.tables.sheets.table import Table
from gfdash.files.tables.sites import sites_of
from gfdash.files.vectors.features import Layer
from gfdash.files.vectors.shapes import MAX_VERTICES, Shape, closed, has_area, shapes_of
from gfdash.geo.polygons import contains, crosses_itself
from gfdash.messages import counted, reading

MAX_RINGS = 10_000
_MAX_LISTED_RINGS = 200  # in a list of vertices, where each ring is tested against the others
_NO_AREA = "The outline encloses no area. It needs three or more vertices that are not in line."
_PART = re.compile(
    r"(?:part|ring|poly|polygon|piece|group|shape|zone|feature)(?:[ _]?(?:id|index))?|f?id", re.I
)


@dataclass(frozen=True, eq=False)
class Outline:
    """Each polygon is its outer ring and then its holes. A ring (m, 2) ends on its first vertex."""

    polygons: list[list[Floats]]
    crs: str | None
    notes: tuple[str, ...]


def read_outline(data: bytes, name: str, options: ReadOptions = NO_OPTIONS) -> Outline:
    r"""Read a GIS format, or a table of vertices.

    >>> read_outline(b"x,y\n0,0\n4,0\n0,3\n", "field.csv").polygons[0][0].tolist()
    [[0.0, 0.0], [4.0, 0.0], [0.0, 3.0], [0.0, 0.0]]
    """
    with reading(data, name):
        layer = load_layer(data, options)
        return _from_layer(layer) if layer else _from_vertices(load_table(data, options), options)


def is_ring(shape: Shape) -> bool:
    """Whether it is a polygon, or a line that ends where it starts."""
    outer = shape.parts[0]
    return shape.kind == "polygon" or (bool((outer[0] == outer[-1]).all()) and has_area(outer))


def _from_layer(layer: Layer) -> Outline:
    shapes = [feature for feature in layer.features if feature.kind in ("Polygon", "LineString")]
    polygons = [shape.parts for shape in shapes_of(replace(layer, features=shapes)) if is_ring(shape)]
    if not polygons:
        nothing = "The file holds no polygon. Export the area as a polygon, or as a closed line."
        raise InputError(_NO_AREA if any(shape.kind == "Polygon" for shape in shapes) else nothing)
    require_at_most(sum(map(len, polygons)), MAX_RINGS, "rings")
    notes = layer.notes
    if others := len(layer.features) - len(polygons):
        notes += (f"Left out {counted(others, 'shape')} without an area.",)
    return Outline(polygons, layer.crs, notes)


def _from_vertices(table: Table, options: ReadOptions) -> Outline:
    require_at_most(len(table.rows), MAX_VERTICES, "vertices")
    sites = sites_of(table, options, need_value=False)
    for line, reason in sites.skipped:
        if line in table.lines:
            raise InputError(f"Line {line}: {reason}. An outline needs every one of its vertices.")
    rings = _split_rings(sites.points, table)
    require_at_most(len(rings), _MAX_LISTED_RINGS, "rings in a list of vertices")
    if not all(map(has_area, rings)):
        raise InputError(_NO_AREA)
    rings = [closed(ring) for ring in rings]
    polygons: list[list[Floats]] = []
    for ring in sorted(rings, key=lambda ring: -np.ptp(ring, axis=0).prod()):
        if parent := next((polygon for polygon in polygons if contains([polygon], ring).all()), None):
            parent.append(ring)
        else:
            polygons.append([ring])
    notes = sites.notes
    if any(map(crosses_itself, rings)):
        notes += ("The outline crosses itself. Check that its vertices are in order.",)
    return Outline(polygons, sites.crs, notes)


def _split_rings(points: Floats, table: Table) -> list[Floats]:
    """A new ring starts where a column of parts changes, or after a return to a ring's first vertex."""
    cuts: set[int] = set()
    for name in filter(_PART.fullmatch, table.names):
        labels = np.array(table.texts(name), dtype=object)
        changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
        if np.diff([0, *changes, len(points)]).min() >= 3:
            cuts.update(changes.tolist())
    if not cuts:
        start, vertices = 0, points.tolist()
        for place, vertex in enumerate(vertices):
            if place >= start + 3 and vertex == vertices[start] and place + 3 < len(vertices):
                start = place + 1
                cuts.add(start)
        if vertices[-1] != vertices[start]:  # one ring that passes its first vertex on the way
            cuts.clear()
    return np.split(points, sorted(cuts))
