"""The outline of an area or a zone."""

import re
from dataclasses import dataclass

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.crs import is_geographic
from gfdash.files.features import Feature, Layer, positions
from gfdash.files.messages import counted, reading
from gfdash.files.options import NO_OPTIONS, ReadOptions
from gfdash.files.polygons import contains
from gfdash.files.sites import sites_of
from gfdash.files.table import Table
from gfdash.files.tabular import load_layer, load_table
from gfdash.limits import require_at_most

MAX_VERTICES = 500_000
MAX_RINGS = 10_000
_MAX_LISTED_RINGS = 200  # in a list of vertices, where each ring is tested against the others
_MAX_CHECKED_VERTICES = 1_000
_PART = re.compile(
    r"(?:part|ring|poly|polygon|piece|group|shape|zone|feature)(?:[ _]?(?:id|index))?|f?id", re.I
)


@dataclass(frozen=True, eq=False)
class Outline:
    """Each polygon is its outer ring and then its holes. A ring (m, 2) ends on its first vertex."""

    polygons: list[list[Floats]]
    crs: str | None
    geographic: bool
    notes: tuple[str, ...]


def read_outline(data: bytes, name: str, options: ReadOptions = NO_OPTIONS) -> Outline:
    r"""Read GeoJSON, a zipped shapefile, or a table of vertices.

    >>> read_outline(b"x,y\n0,0\n4,0\n0,3\n", "field.csv").polygons[0][0].tolist()
    [[0.0, 0.0], [4.0, 0.0], [0.0, 3.0], [0.0, 0.0]]
    """
    with reading(data, name):
        layer = load_layer(data, options)
        return _from_layer(layer) if layer else _from_vertices(load_table(data, options), options)


def _closed(ring: Floats, what: str) -> Floats:
    if len(ring) < 3 or np.ptp(ring, axis=0).prod() == 0 or np.linalg.matrix_rank(ring - ring[0]) < 2:
        raise InputError(f"{what} encloses no area. It needs three or more vertices that are not in line.")
    return ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[0]])


def _rings(feature: Feature) -> list[Floats]:
    """A polygon's rings, or the ring of a line that ends where it starts."""
    if feature.kind == "Polygon" and isinstance(feature.coordinates, list | tuple):
        return [positions(ring, feature.number) for ring in feature.coordinates]
    if feature.kind == "LineString":
        line = positions(feature.coordinates, feature.number)
        return [line] if len(line) > 3 and (line[0] == line[-1]).all() else []
    return []


def _from_layer(layer: Layer) -> Outline:
    polygons, ring_count = [], 0
    for feature in layer.features:
        if rings := _rings(feature):
            ring_count += len(rings)
            require_at_most(ring_count, MAX_RINGS, "rings")
            polygons.append([_closed(ring, f"A ring of feature {feature.number}") for ring in rings])
    if not polygons:
        raise InputError("The file holds no polygon. Export the area as a polygon, or as a closed line.")
    vertices = np.concatenate([ring for polygon in polygons for ring in polygon])
    require_at_most(len(vertices), MAX_VERTICES, "vertices")
    geographic = is_geographic(layer.crs)
    if geographic and (np.abs(vertices) > [360, 90]).any():
        raise InputError(
            "The coordinate system is in degrees but the coordinates are not. Correct the system."
        )
    notes = layer.notes
    if others := len(layer.features) - len(polygons):
        notes += (f"Left out {counted(others, 'shape')} without an area.",)
    return Outline(polygons, layer.crs, geographic, notes)


def _from_vertices(table: Table, options: ReadOptions) -> Outline:
    require_at_most(len(table.rows), MAX_VERTICES, "vertices")
    sites = sites_of(table, options, need_value=False)
    for line, reason in sites.skipped:
        if line in table.lines:
            raise InputError(f"Line {line}: {reason}. An outline needs every one of its vertices.")
    rings = _split_rings(sites.points, table)
    require_at_most(len(rings), _MAX_LISTED_RINGS, "rings in a list of vertices")
    rings = [_closed(ring, "The outline") for ring in rings]
    polygons: list[list[Floats]] = []
    for ring in sorted(rings, key=lambda ring: -np.ptp(ring, axis=0).prod()):
        if parent := next((polygon for polygon in polygons if contains([polygon], ring).all()), None):
            parent.append(ring)
        else:
            polygons.append([ring])
    notes = sites.notes
    if any(len(ring) <= _MAX_CHECKED_VERTICES and _crosses_itself(ring) for ring in rings):
        notes += ("The outline crosses itself. Check that its vertices are in order.",)
    return Outline(polygons, sites.crs, sites.geographic, notes)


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


def _crosses_itself(ring: Floats) -> bool:
    edges, offsets = np.diff(ring, axis=0)[:, None], ring[None] - ring[:-1, None]
    sides = np.sign(edges[..., 0] * offsets[..., 1] - edges[..., 1] * offsets[..., 0])
    straddles = sides[:, :-1] * sides[:, 1:] < 0
    return bool((straddles & straddles.T).any())
