"""Maps as compact descriptions, which assets/22-maps.js draws in the same way on every page."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
from dash import MATCH, Dash, Input, State, dcc, html
from dash.development.base_component import Component

from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.study.scenario import Scenario
from gfdash.web.components.controls import attributes, on_change
from gfdash.web.components.ground import MOST_MARKERS, ground_spec
from gfdash.workflows.answer.limit import LimitAnswer
from gfdash.workflows.answer.markers import Markers
from gfdash.workflows.answer.measured import BEYOND, Measured
from gfdash.workflows.map_layers import MapLayer

Spec = dict[str, Any]
_SCREEN_CELLS = 400  # along the longer side: a map on the page has about as many pixels
_LEVELS = 65534  # of 16 bits; the last code marks a cell outside the area
_MOST_VERTICES = 20_000


def packed(array: Floats, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(array, dtype=dtype).tobytes()).decode()


def _on_screen(grid: Grid) -> tuple[slice, slice]:
    """The rows and columns that are sent."""
    stride = -(-max(grid.shape) // _SCREEN_CELLS)
    rows, columns = (slice((count - 1) % stride // 2, None, stride) for count in grid.shape)
    return rows, columns


def grid_spec(grid: Grid, unit: str = "") -> Spec:
    rows, columns = _on_screen(grid)
    x, y = grid.x[columns], grid.y[rows]
    dx, dy = (step * rows.step for step in grid.spacing)
    return {
        "x0": float(x[0]),
        "dx": dx,
        "nx": len(x),
        "y0": float(y[0]),
        "dy": dy,
        "ny": len(y),
        "unit": unit,
    }


def study_grid(scenario: Scenario, grid: Grid | None = None) -> Spec:
    """With a real area's `ground`, and for a study in `degrees` those at a lattice, south first."""
    spec = grid_spec(grid or scenario.grid, scenario.study.units.distance)
    if ground := ground_spec(scenario):
        spec["ground"] = ground
    if scenario.frame.degrees:
        x, y = (spec[f"{a}0"] + spec[f"d{a}"] * (np.linspace(0, spec[f"n{a}"], 9) - 0.5) for a in "xy")
        nodes = scenario.frame.to_user(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
        nodes[:, 0] = np.unwrap(nodes[:, 0], period=360)
        spec["degrees"] = nodes.reshape(9, 9, 2).round(7).tolist()
    return spec


def scale_spec(layer: MapLayer) -> Spec:
    names = "title", "low", "high", "middle", "palette", "unit", "log", "classes"
    return {name: getattr(layer, name) for name in names}


def layer_spec(grid: Grid, layer: MapLayer) -> Spec:
    image = grid.to_image(layer.values)[_on_screen(grid)]
    present = np.isfinite(image)
    first, last = (float(image[present].min()), float(image[present].max())) if present.any() else (0.0, 0.0)
    step = (last - first) / _LEVELS
    codes = np.where(present, np.round((image - first) / (step or 1.0)), _LEVELS + 1)
    return scale_spec(layer) | {"first": first, "step": step, "codes": packed(codes, "<u2")}


def line_spec(kind: str, vertices: Floats, label: str = "", most: int = _MOST_VERTICES) -> Spec:
    """Vertices (m, 2) with NaN between pieces. `kind` is a style of assets/20-map-styles.js."""
    if len(vertices) > most:
        gaps = np.isnan(vertices[:, 0])
        regular = np.arange(len(vertices)) % (len(vertices) // most + 1) == 0
        vertices = vertices[regular | gaps | np.roll(gaps, 1) | np.roll(gaps, -1)]
    # Offsets from a nearby origin, since single precision cannot hold coordinates in the millions.
    origin = np.nan_to_num(vertices[0]) if len(vertices) else np.zeros(2)
    return {"kind": kind, "label": label, "origin": origin.tolist(), "xy": packed(vertices - origin, "<f4")}


def rings_spec(kind: str, polygons: Sequence[Sequence[Any]], label: str = "") -> Spec:
    """The outlines of polygons, each a sequence of rings."""
    rings = [
        np.array([*ring, ring[0], (np.nan, np.nan)], dtype=float) for polygon in polygons for ring in polygon
    ]
    return line_spec(kind, np.vstack([np.zeros((0, 2)), *rings]), label)


def points_spec(kind: str, points: Floats, label: str = "", **more: Any) -> Spec:
    """Points (n, 2). `more` may hold a list of `text` to write on them, `hover` lines, and a `colour`."""
    return {"kind": kind, "label": label, "x": points[:, 0].tolist(), "y": points[:, 1].tolist(), **more}


def _crowd_spec(measured: Measured) -> Spec:
    """Too many results for a marker each. The page draws those that its zoom can tell apart, worst first."""
    origin, looks = measured.points[0], measured.sides + 3 * measured.non_detects
    rows = np.column_stack([measured.points - origin, measured.values, looks + 6 * measured.over_range])
    more = {"packed": packed(rows[measured.ranking], "<f4"), "origin": origin.tolist()}
    more |= {"name": measured.limit.name, "unit": measured.unit}
    key = [{"kind": "beyond", "label": "Beyond the limit"}] * bool((measured.sides == BEYOND).any())
    key.append({"kind": "within", "label": "Measured (zoom in to see all)"})
    return points_spec("measured", np.zeros((0, 2)), "Measured", key=key, **more)


def _measured_specs(limits: Sequence[LimitAnswer]) -> list[Spec]:
    """For assets/modules/results.js."""
    if not (measured := [one for one in map(Measured, limits) if one.results]):
        return []
    if len((most := max(measured, key=lambda one: len(one.results))).worst) > MOST_MARKERS:
        return [_crowd_spec(most)]
    markers = Markers(measured)
    more = {"looks": markers.looks.tolist(), "lines": markers.hovers, "labels": markers.labels}
    key = [{"kind": look, "label": label} for look, label in markers.key]
    return [points_spec("measured", markers.points, "Measured", key=key, **more)]


def base_map(scenario: Scenario, about: Sequence[LimitAnswer] = ()) -> Spec:
    """What every map of a study shows: its grid, outline, no-sampling zones, wells and measurements.

    Those are of the limits that the map is `about`: by default the study's own threshold.
    """
    study, area, lines, points = scenario.study, scenario.boundary, [], []
    if area and area.outline:
        lines.append(rings_spec("outline", area.outline, "Assumed boundary" * area.assumed))
    if scenario.parcels:
        lines.append(rings_spec("parcel", scenario.parcels.rings))
    if study.no_sampling:
        lines.append(rings_spec("zone", study.no_sampling, "No sampling"))
    if study.allowed_sites:
        names = [site.name for site in study.allowed_sites]
        points.append(points_spec("allowed", scenario.points_of(study.allowed_sites), "Allowed", hover=names))
    points += _measured_specs(about or [LimitAnswer(scenario, study.limit)])
    return {"grid": study_grid(scenario), "lines": lines, "points": points}


def map_spec(
    scenario: Scenario,
    layer: MapLayer,
    lines: Sequence[Spec] = (),
    points: Sequence[Spec] = (),
    about: Sequence[LimitAnswer] = (),
) -> Spec:
    """A whole map for a `map_panel`."""
    base = base_map(scenario, about)
    return {
        "grid": base["grid"],
        "layer": layer_spec(scenario.grid, layer),
        "lines": [*base["lines"], *lines],
        "points": [*base["points"], *points],
    }


def spec_id(name: str) -> dict[str, str]:
    """The store whose `data` the map `name` draws."""
    return {"type": "map-spec", "name": name}


def click_id(name: str) -> dict[str, str]:
    """The store whose `data` becomes {"x", "y", "reach"} on a click; `reach` is a marker's radius."""
    return {"type": "map-click", "name": name}


def map_frame(name: str, group: str = "", clickable: bool = False) -> Component:
    """The place of a map. Maps of one `group` zoom together."""
    data = {"data-widget": "map", "data-name": name, "data-group": group or name}
    return html.Div(id=f"map-{name}", className="gf-map" + " gf-clickable" * clickable, **attributes(data))


def map_panel(name: str, group: str = "", clickable: bool = False) -> Component:
    """A map that a callback fills through `spec_id(name)`."""
    stores = [dcc.Store(id=spec_id(name)), *([dcc.Store(id=click_id(name))] if clickable else [])]
    return html.Div([map_frame(name, group, clickable), *stores], className="gf-fill")


def register(app: Dash) -> None:
    any_map = {"type": "map-spec", "name": MATCH}
    on_change(app, "showMap", any_map, Input(any_map, "data"), State(any_map, "id"))
