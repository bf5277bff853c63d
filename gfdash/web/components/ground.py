"""What assets/modules/ground.js paints under a map of a real area. It fetches the heavy parts only once."""

from typing import Any

import numpy as np

from gfdash.config import Config
from gfdash.field.arrays import Floats
from gfdash.geo.crs import WGS84, transform_or_nan
from gfdash.study.importing.backdrop import (
    cell_bounds,
    digest_of,
    lattice,
    north_of,
    photo_outline,
    photo_shares,
)
from gfdash.study.scenario import Scenario

MOST_MARKERS = 3_000  # more measurements are painted, and thinned to the zoom
_MERCATOR_LIMIT = 85.0511  # degrees of latitude, where the square of web tiles ends


def backdrop_key(scenario: Scenario) -> str | None:
    """Changes when the page must ask for the backdrop again. None if there is nothing to ask for."""
    backdrop, crs = scenario.study.backdrop, scenario.frame.crs
    tiles = cell_bounds(scenario.grid).tolist() if backdrop.tiles and crs else None
    if not (backdrop.photos or backdrop.overlays or tiles):
        return None
    return digest_of(f"{crs}{tiles}{backdrop.model_dump_json(include={'photos', 'overlays'})}")


def ground_spec(scenario: Scenario) -> dict[str, Any] | None:
    """None for a made-up area. `stretch` is a length on the map over that on the ground."""
    study, frame, key = scenario.study, scenario.frame, backdrop_key(scenario)
    outlined = scenario.boundary and scenario.boundary.outline
    if not (key or frame.crs or outlined or len(scenario.sites) > MOST_MARKERS):
        return None
    return {
        "unit": frame.unit or study.units.distance,
        "stretch": frame.stretch(scenario.grid.centre),
        "north": north_of(frame, scenario.grid.centre) if key or frame.crs else None,
        "key": key,
        "opacity": study.backdrop.opacity,
    }


def _warp(low: Floats, high: Floats, nodes: Floats) -> dict[str, Any]:
    return {"low": low.tolist(), "high": high.tolist(), "nodes": nodes.tolist()}


def photo_specs(scenario: Scenario) -> list[dict[str, Any]]:
    """For each photograph, its own coordinates at a lattice over its bounds."""
    specs = []
    for photo in scenario.study.backdrop.photos:
        outline = photo_outline(photo, scenario.frame)
        low, high = outline.min(axis=0), outline.max(axis=0)
        nodes = photo_shares(photo, scenario.frame, lattice(low, high))
        specs.append({"digest": digest_of(photo.image), **_warp(low, high, nodes)})
    return specs


def tile_spec(scenario: Scenario, config: Config) -> dict[str, Any] | None:
    """The lattice is in shares of the Web Mercator square, from its north-west corner."""
    crs, (low, high) = scenario.frame.crs, cell_bounds(scenario.grid)
    if not (crs and config.tile_url and scenario.study.backdrop.tiles):
        return None
    lon, lat = transform_or_nan(lattice(low, high), crs, WGS84).T
    if not (np.abs(lat) < _MERCATOR_LIMIT).all():
        return None
    u, v = np.unwrap(lon, period=360) / 360, -np.arcsinh(np.tan(np.radians(lat))) / (2 * np.pi)
    server = {"url": config.tile_url, "attribution": config.tile_attribution, "zoom": config.tile_zoom}
    return server | _warp(low, high, np.column_stack([u, v]) + 0.5)
