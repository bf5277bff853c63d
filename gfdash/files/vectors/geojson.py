"""GeoJSON in and out (RFC 7946, and the older "crs" member)."""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.json_text import load_json
from gfdash.files.vectors.features import Feature, Layer, split_geometry
from gfdash.geo.crs import WGS84, parse_crs, to_lon_lat


def read_geojson(data: bytes, encoding: str | None) -> Layer:
    document = load_json(data, encoding)
    if not isinstance(document, dict) or not isinstance(document.get("type"), str):
        raise InputError('This JSON is not GeoJSON: it has no "type". Export the layer as GeoJSON.')
    members = document.get("features") if document["type"] == "FeatureCollection" else [document]
    features: list[Feature] = []
    holders = [document]
    for number, member in enumerate(members if isinstance(members, list) else [], 1):
        if isinstance(member, dict):
            geometry = member.get("geometry", member)
            features += split_geometry(geometry, _properties(member), number)
            holders += [member, geometry]
    # PostGIS puts the member on each geometry.
    stated = {repr(one["crs"]): one["crs"] for one in holders if isinstance(one, dict) and "crs" in one}
    if len(stated) > 1:
        raise InputError("The features name different coordinate systems. Export them in a single one.")
    if stated:
        return Layer(features, _stated_crs(*stated.values()))
    if all(_could_be_degrees(feature.coordinates) for feature in features):
        return Layer(features, WGS84)
    return Layer(features, None, ("The coordinates are too large for degrees, so they are plain x and y.",))


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    """With the feature's own "id" last, so that a name among its properties comes first."""
    properties = feature.get("properties")
    known = properties if isinstance(properties, dict) else {}
    # A number there is only the row of the database that the layer came from.
    return (
        known | {"id": feature["id"]} if isinstance(feature.get("id"), str) and "id" not in known else known
    )


def _stated_crs(member: Any) -> str | None:
    if member is None:
        return None
    about = member.get("properties") if isinstance(member, dict) else {"name": member}
    name = (about.get("name") or about.get("code")) if isinstance(about, dict) else None
    if not isinstance(name, str | int):
        raise InputError('The "crs" member does not name a coordinate system. Give an EPSG code there.')
    return parse_crs(str(name))


def _could_be_degrees(coordinates: Any) -> bool:
    if not isinstance(coordinates, list):
        return True
    if len(coordinates) > 1 and all(isinstance(part, int | float) for part in coordinates[:2]):
        return abs(coordinates[0]) <= 360 and abs(coordinates[1]) <= 90
    return all(map(_could_be_degrees, coordinates))


def write_sites_geojson(
    points: Floats, crs: str | None, columns: Mapping[str, Sequence[object] | Floats] | None = None
) -> str:
    """A point for each of `points` (n, 2), with a property from each of `columns`.

    With a `crs`, coordinates become WGS 84 degrees. Without one they stay as they are, marked `"crs": null`.
    """
    placed = to_lon_lat(points, crs) if crs else np.asarray(points, dtype=float)
    columns = columns or {}
    features = [
        _feature("Point", point, dict(zip(columns, values, strict=True)))
        for point, *values in zip(placed.tolist(), *columns.values(), strict=True)
    ]
    return _collection(features, crs)


def write_lines_geojson(
    lines: Sequence[Floats], crs: str | None, properties: Mapping[str, object] | None = None
) -> str:
    """A feature for each of `lines` (m, 2), all with the same `properties`. Coordinates are as for sites."""
    lines = [np.asarray(line, dtype=float) for line in lines if len(line) > 1]
    if crs and lines:
        lines = np.split(
            to_lon_lat(np.concatenate(lines), crs), np.cumsum([len(line) for line in lines[:-1]], dtype=int)
        )
    features = []
    for line in lines:
        parts = _cut_at_antimeridian(line) if crs else [line.tolist()]
        kind, coordinates = ("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
        features.append(_feature(kind, coordinates, properties or {}))
    return _collection(features, crs)


def write_polygons_geojson(
    polygons: Sequence[tuple[Sequence[Floats], Mapping[str, object]]], crs: str | None
) -> str:
    """A feature for each polygon, from its rings (m, 2) and properties. Coordinates are as for sites."""
    import shapely

    shapes = [shapely.Polygon(rings[0], rings[1:]) for rings, _ in polygons]
    return write_shapes_geojson(shapes, [properties for _, properties in polygons], crs)


def write_shapes_geojson(shapes: Sequence[Any], rows: Sequence[Mapping[str, object]], crs: str | None) -> str:
    """The same for shapely's polygons and multipolygons, each with a row of properties."""
    import shapely

    if crs:
        in_degrees = shapely.transform(shapes, lambda points: to_lon_lat(points, crs))
        shapes = [_polygon_cut_at_antimeridian(shape) for shape in in_degrees]
    features = [
        _feature(shape.geom_type, shape.__geo_interface__["coordinates"], properties)
        for shape, properties in zip(shapely.orient_polygons(shapes), rows, strict=True)
    ]
    return _collection(features, crs)


def _polygon_cut_at_antimeridian(polygon: Any) -> Any:
    """Or a GIS would draw it the long way round the Earth (RFC 7946, 3.1.9)."""
    import shapely

    if not polygon.bounds[2] - polygon.bounds[0] > 180:
        return polygon

    if polygon.geom_type == "MultiPolygon":
        return shapely.union_all(list(map(_polygon_cut_at_antimeridian, polygon.geoms)))

    def inside(ring: Any) -> Any:
        lon, lat = np.array(ring.coords).T
        points = np.column_stack([np.unwrap(lon, period=360), lat])
        if abs(points[-1, 0] - points[0, 0]) > 180:  # it goes round a pole
            points = np.vstack(
                [points, *([points[end, 0], math.copysign(90, lat.mean())] for end in (-1, 0))]
            )
        turns = (shapely.make_valid(shapely.Polygon(np.add(points, [turn, 0]))) for turn in (-360, 0, 360))
        return shapely.union_all([one & shapely.box(-180, -90, 180, 90) for one in turns], grid_size=1e-10)

    whole = inside(polygon.exterior) - shapely.union_all([inside(hole) for hole in polygon.interiors])
    parts = [part for part in shapely.get_parts(whole) if part.area]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def _cut_at_antimeridian(line: Floats) -> list[list[list[float]]]:
    parts = [part.tolist() for part in np.split(line, np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180) + 1)]
    for before, after in pairwise(parts):
        (lon, lat), (next_lon, next_lat) = before[-1], after[0]
        edge = math.copysign(180, lon)
        crossing = lat + (next_lat - lat) * (edge - lon) / (next_lon + 2 * edge - lon or 1)
        before.append([edge, crossing])
        after.insert(0, [-edge, crossing])
    return parts


def _feature(kind: str, coordinates: Any, properties: Mapping[str, object]) -> dict[str, Any]:
    values = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in properties.items()
    }
    missing = {
        key: None for key, value in values.items() if isinstance(value, float) and not math.isfinite(value)
    }
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": values | missing,
    }


def _collection(features: list[dict[str, Any]], crs: str | None) -> str:
    document = {"type": "FeatureCollection", **({} if crs else {"crs": None}), "features": features}
    return json.dumps(document, ensure_ascii=False, allow_nan=False) + "\n"
