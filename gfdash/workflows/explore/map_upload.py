"""Making an uploaded map the study's prior or truth."""

from typing import Any, Literal

import numpy as np

from gfdash import files, geo
from gfdash.errors import InputError
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.study.document.defaults import round_to, spread_of, suggest_range, suggest_threshold
from gfdash.study.document.examples import EXAMPLES
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Area, Layer
from gfdash.study.importing.alignment import admit, overlap
from gfdash.study.importing.area import stretched
from gfdash.study.resolving.frame import Frame, frame_of, moved, rim
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.workflows.map_layers import MapLayer

Role = Literal["prior_mean", "truth"]


def preview_map(found: files.MapFile) -> tuple[Grid, MapLayer, str]:
    """A file's cells, its values, and a line that describes it."""
    raster, grid = found.raster, found.raster.grid
    if grid.size < 2:
        raise InputError("This file holds a single value. A map needs at least 2 cells.")
    values = grid.from_image(raster.values)
    low, high = float(values.min()), float(values.max())
    facts = [
        f"{len(grid.x):,} × {len(grid.y):,} cells",
        f"values from {quantity(low, digits=4)} to {quantity(high, digits=4)}",
    ]
    if not grid.is_full:
        facts.append(f"{grid.mask.size - grid.size:,} cells without data")
    if found.crs:
        facts.append(geo.crs_label(found.crs))
    if not found.georeferenced:
        facts.append("no coordinates, so it is stretched over the area with its first row to the north")
    return (
        grid,
        MapLayer(found.label or "Value", values, low, high if high > low else low + 1),
        ", ".join(facts) + ".",
    )


def import_map(scenario: Scenario, role: Role, found: files.MapFile, name: str, adapt: bool) -> Study:
    """With `adapt`, the area, the threshold and the covariance start from values that suit the file."""
    study = scenario.study
    anchored = bool(study.measurements.sites or study.allowed_sites or study.no_sampling)
    if not found.georeferenced:
        frame, raster = scenario.frame, stretched(found.raster, scenario.grid)
    elif adapt and not anchored and not _in_the_same_place(scenario, role, found):
        frame = Frame.suiting(found.crs, rim(found.raster))
        raster = frame.aligned_map(found.raster, found.crs)
    else:
        study, crs = admit(study, found.crs, rim(found.raster), name)
        scenario = Scenario(study)
        frame = frame_of(study)
        raster = frame.aligned_map(found.raster, crs)
    changes: dict[str, Any] = {
        role: Layer.of(raster, name),
        **frame.keys,
        "area": scenario.area,
    }
    if not adapt:
        return with_changes(study, changes)
    grid = raster.grid
    if not found.georeferenced:
        inside = grid.mask.copy()
        inside[grid.mask] = scenario.grid.cell_of(grid.points) >= 0
        grid = Grid(grid.x, grid.y, inside)
    if grid.size < 2:
        raise InputError(f"{name} has fewer than 2 cells with data in the area.")
    changes |= _suited(scenario, role, raster, grid, name)
    if found.georeferenced and not anchored:
        changes["units.distance"] = frame.unit or None
    return with_changes(study, changes)


def _other(study: Study, role: Role) -> Layer | float | None:
    return study.truth if role == "prior_mean" else study.prior_mean


def _in_the_same_place(scenario: Scenario, role: Role, found: files.MapFile) -> bool:
    """Whether the study's other map lies under the new one, so that the study's coordinates should stay."""
    other = _other(scenario.study, role)
    if not (isinstance(other, Layer) and other.packed and scenario.frame.crs):
        return False
    try:
        return overlap(rim(scenario.grid), moved(rim(found.raster), found.crs, scenario.frame.crs))
    except InputError:  # too far away to be projected at all
        return False


def _belongs_with(layer: Layer | float | None, grid: Grid, low: float, high: float) -> bool:
    """Whether the study's other map is of the same place and quantity as the new one."""
    raster = layer.raster() if isinstance(layer, Layer) else None
    if raster is None or np.mean(raster.grid.cell_of(grid.points) >= 0) < 0.5:
        return False
    return bool(np.nanmin(raster.values) <= high and np.nanmax(raster.values) >= low)


def _still_inside(study: Study, grid: Grid) -> list[dict[str, Any]] | None:
    inside = [site for site in study.placed if grid.cell_of(np.array([[site.x, site.y]]))[0] >= 0]
    return [site.model_dump() for site in inside] or None


def _named_by_user(study: Study) -> bool:
    maps = [layer.name[:200] for layer in (study.prior_mean, study.truth) if isinstance(layer, Layer)]
    return study.name not in ("", *maps, *(example["name"] for example in EXAMPLES.values()))


def _suited(scenario: Scenario, role: Role, raster: Raster, grid: Grid, name: str) -> dict[str, Any]:
    study, values = scenario.study, grid.from_image(raster.values)
    low, high = float(values.min()), float(values.max())
    if role == "truth" and low == high:
        raise InputError(f"Every cell of this map is {low:g}, so it has no level line to find.")
    if study.measurements.sites:  # they settle the model better than a map can, and the threshold is a limit
        return {"area": Area.of(grid), "placed": _still_inside(study, grid)}
    paired = _belongs_with(_other(study, role), grid, low, high)
    log = scenario.scale.log and paired and low > 0
    modelled = np.log(values) if log else values
    # A prior explains much of the field, so less is left for the covariance.
    variance = spread_of(modelled) / (4 if role == "prior_mean" or paired else 1)
    changes: dict[str, Any] = {
        "area": Area.of(grid),
        "transform": "log" if log else None,
        "covariance": {
            "kernel": "matern32",
            "variance": round_to(variance) or None,
            "range": suggest_range(grid, modelled),
        },
        "epsilon": None,
        "placed": _still_inside(study, grid) if paired else None,
        "robust.theta": None,
        "budget": min(scenario.budget, max(grid.size // 2, 1)),
    }
    changes["start.count"] = min(
        scenario.start_count if role == "prior_mean" or paired else 4, changes["budget"]
    )
    if not (paired and (low < study.threshold < high or role == "prior_mean")):
        changes["threshold"] = suggest_threshold(values)
    if not paired:
        changes |= (
            {"truth": {"random": True}} if role == "prior_mean" else {"prior_mean": None, "trend": "constant"}
        )
        changes |= {"units.value": None} | ({} if _named_by_user(study) else {"name": name[:200]})
    return changes
