"""The points, lines and polygons of any vector file, with their labels."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from gfdash.caps import require_at_most
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.formats import load_layer, load_table
from gfdash.files.options import NO_OPTIONS, ReadOptions
from gfdash.files.tables.headings import role_of
from gfdash.files.tables.sites import sites_of
from gfdash.files.vectors.features import Feature, Layer, positions
from gfdash.geo.crs import is_geographic
from gfdash.messages import reading

MAX_VERTICES = 500_000
_LONGEST_EDGE = 0.5  # degrees: such an edge strays from its chord by about 30 m at most


@dataclass(frozen=True, eq=False)
class Shape:
    """`parts` (m, 2): one for a point or a line; for a polygon its closed outer ring, then its holes."""

    kind: Literal["point", "line", "polygon"]
    parts: list[Floats]
    label: str = ""
    properties: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Shapes:
    shapes: list[Shape]
    crs: str | None
    notes: tuple[str, ...]


def read_shapes(data: bytes, name: str, options: ReadOptions = NO_OPTIONS) -> Shapes:
    r"""Read a GIS format, or a table of points.

    >>> [(one.kind, one.label) for one in read_shapes(b"name,x,y\nGate,3,4\n", "places.csv").shapes]
    [('point', 'Gate')]
    """
    with reading(data, name):
        if layer := load_layer(data, options):
            if not (shapes := shapes_of(layer)):
                raise InputError("The file holds no points, lines or polygons.")
            return Shapes(shapes, layer.crs, layer.notes)
        sites = sites_of(load_table(data, options), options, need_value=False)
        require_at_most(len(sites.points), MAX_VERTICES, "vertices")
        points = [
            Shape("point", [at[None]], label) for at, label in zip(sites.points, sites.names, strict=True)
        ]
        return Shapes(points, sites.crs, tuple(sites.all_notes(name)))


def shapes_of(layer: Layer) -> list[Shape]:
    geographic, shapes, vertices = is_geographic(layer.crs), [], 0
    for shape in filter(None, map(_shape, layer.features)):
        for place, part in enumerate(shape.parts):
            if geographic and (np.abs(part) > [360, 90]).any():
                raise InputError(
                    "The coordinate system is in degrees but the coordinates are not. Correct the system."
                )
            if geographic and len(part) > 1:
                shape.parts[place] = _in_short_edges(part)
            require_at_most(vertices := vertices + len(shape.parts[place]), MAX_VERTICES, "vertices")
        shapes.append(shape)
    return shapes


def _shape(feature: Feature) -> Shape | None:
    known, number = feature.properties, feature.number
    names = (str(text) for key, text in known.items() if text and role_of(key) == "name")
    label = max(names, key=lambda text: not text.isdecimal(), default="")
    if feature.kind == "Point":
        return Shape("point", [positions([feature.coordinates], number)], label, known)
    if feature.kind == "LineString":
        line = positions(feature.coordinates, number)
        return Shape("line" if len(line) > 1 else "point", [line], label, known)
    if feature.kind == "Polygon" and isinstance(feature.coordinates, list | tuple):
        rings = [positions(ring, number) for ring in feature.coordinates]
        # Clipping in a GIS leaves slivers without an area beside the real polygons.
        if rings and has_area(rings[0]):
            return Shape("polygon", [closed(ring) for ring in rings if has_area(ring)], label, known)
    return None


def has_area(ring: Floats) -> bool:
    return len(ring) > 2 and np.ptp(ring, axis=0).prod() > 0 and np.linalg.matrix_rank(ring - ring[0]) > 1


def closed(ring: Floats) -> Floats:
    return ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[0]])


def _in_short_edges(ring: Floats) -> Floats:
    """An edge is straight in degrees, so it bends when it is projected. Only its vertices are moved."""
    edges = np.diff(ring, axis=0)
    lengths = np.abs(edges).max(axis=1)
    # A longer edge than half a turn is one that jumps the antimeridian.
    pieces = np.where(lengths > 180, 1, np.ceil(lengths / _LONGEST_EDGE).clip(1)).astype(int)
    require_at_most(int(pieces.sum()), MAX_VERTICES, "vertices")
    edge = np.repeat(np.arange(len(edges)), pieces)
    along = (np.arange(len(edge)) - np.searchsorted(edge, edge)) / pieces[edge]
    return np.vstack([ring[edge] + along[:, None] * edges[edge], ring[-1]])
