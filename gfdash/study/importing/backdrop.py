"""A study's photographs and overlays, in the area's coordinates."""

import base64
import binascii
import hashlib
from typing import Any

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.files.rasters.photo import in_image, on_ground
from gfdash.files.vectors.shapes import Shape
from gfdash.geo.crs import WGS84, is_geographic, transform_or_nan
from gfdash.geo.polygons import vertices_of
from gfdash.study.document.schema.backdrop import Overlay, Photo
from gfdash.study.resolving.frame import Frame, moved

DAMAGED = "A photograph or an overlay inside the study is damaged. Remove it, and add it anew."
OUTLINE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])  # of an image, in shares of its sides
_KINDS = "point", "line", "polygon"


def encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def webp_address(content: bytes) -> str:
    return f"data:image/webp;base64,{encoded(content)}"


def decoded(text: str) -> bytes:
    try:
        return base64.b64decode(text, validate=True)
    except (binascii.Error, ValueError):
        raise InputError(DAMAGED) from None


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:24]


def photo_outline(photo: Photo, frame: Frame) -> Floats:
    """Points (32, 2) round the photograph's edge, which a change of system may bend."""
    shares = np.linspace(OUTLINE, np.roll(OUTLINE, -1, axis=0), 8, endpoint=False, axis=1).reshape(-1, 2)
    return moved(on_ground(np.array(photo.corners), shares), photo.crs, frame.crs)


def photo_shares(photo: Photo, frame: Frame, points: Floats) -> Floats:
    """Where `points` (n, 2) lie in the photograph, in shares of its width and height from the top left."""
    corners = np.array(photo.corners)
    if photo.crs and frame.crs and photo.crs != frame.crs:
        points = transform_or_nan(points, frame.crs, photo.crs)
        if is_geographic(photo.crs):  # on the photograph's side of the antimeridian
            points[:, 0] -= 360 * np.round((points[:, 0] - corners[:, 0].mean()) / 360)
    return np.nan_to_num(in_image(corners, points), nan=-1.0)


def lattice(low: Floats, high: Floats, count: int = 9) -> Floats:
    """Points (count², 2) over a rectangle, row by row from its low corner."""
    return np.stack(np.meshgrid(*np.linspace(low, high, count).T), axis=-1).reshape(-1, 2)


def cell_bounds(grid: Grid) -> Floats:
    """The low and the high corner (2, 2) of the rectangle that the grid's cells cover."""
    return np.column_stack([grid.x[[0, -1]], grid.y[[0, -1]]]) + np.outer([-0.5, 0.5], grid.spacing)


def north_of(frame: Frame, point: Floats) -> float:
    """True north at `point` (2,), in degrees clockwise from the y axis. 0 without a place on Earth."""
    if frame.crs is None:
        return 0.0
    meridian = transform_or_nan(point[None], frame.crs, WGS84) - [[0, 1e-4], [0, 0]]
    south, here = transform_or_nan(meridian, WGS84, frame.crs)
    return float(np.nan_to_num(np.degrees(np.arctan2(*(here - south)))))


def overlay_of(shapes: list[Shape], name: str) -> Overlay:
    parts = [
        (number, _KINDS.index(shape.kind), len(part))
        for number, shape in enumerate(shapes)
        for part in shape.parts
    ]
    return Overlay(
        name=name[:200],
        vertices=encoded(vertices_of([shape.parts for shape in shapes]).astype("<f8").tobytes()),
        parts=encoded(np.array(parts, dtype="<i4").tobytes()),
        labels=tuple(shape.label[:200] for shape in shapes),
    )


def overlay_shapes(overlay: Overlay, frame: Frame) -> Any:
    """An array of shapely's points, lines and polygons: one for each label."""
    import shapely

    try:
        vertices = np.frombuffer(decoded(overlay.vertices), "<f8").reshape(-1, 2)
        owner, dimension, size = np.frombuffer(decoded(overlay.parts), "<i4").reshape(-1, 3).T
    except ValueError:
        raise InputError(DAMAGED) from None
    if not (
        size.sum() == len(vertices) > 0
        and (np.abs(vertices) < 1e15).all()
        and np.isin(dimension, (0, 1, 2)).all()
        and np.where(dimension == 0, size == 1, size > dimension).all()
        and np.array_equal(np.unique(owner), np.arange(len(overlay.labels)))
        and (np.diff(owner) >= 0).all()
    ):
        raise InputError(DAMAGED)
    vertices, shapes = moved(vertices, overlay.crs, frame.crs), np.empty(len(overlay.labels), dtype=object)
    for kind, make in enumerate((shapely.points, shapely.linestrings, shapely.linearrings)):
        if (own := dimension == kind).any():
            parts = make(vertices[own.repeat(size)], indices=np.arange(own.sum()).repeat(size[own]))
            owners, places = np.unique(owner[own], return_inverse=True)
            if kind == 2:
                shapes[owners] = shapely.polygons(parts, indices=places)
            else:
                shapes[owner[own]] = parts
    return shapes


def overlay_drawing(overlay: Overlay, frame: Frame) -> tuple[Floats, list[tuple[float, float, str, bool]]]:
    """Vertices (m, 2) with NaN between lines, and marks: x, y, a label, and whether a point lies there."""
    import shapely

    shapes = overlay_shapes(overlay, frame)
    kinds = shapely.get_dimensions(shapes)
    lines = np.concatenate([shapes[kinds == 1], shapely.get_rings(shapes[kinds == 2])])
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    anchors = shapely.point_on_surface(shapes)
    anchors[kinds == 1] = shapely.line_interpolate_point(shapes[kinds == 1], 0.5, normalized=True)
    marks = zip(shapely.get_x(anchors), shapely.get_y(anchors), overlay.labels, kinds == 0, strict=True)
    return np.insert(vertices, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0), [
        (float(x), float(y), label, bool(dot)) for x, y, label, dot in marks if (label or dot) and x == x
    ]
