"""Every limit, and the ground to clean, for a GIS."""

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.vectors.geojson import write_polygons_geojson
from gfdash.geo.polygons import as_shapely
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import slabs_of
from gfdash.workflows.answer.forecast import cleaning_chance
from gfdash.workflows.answer.limit import LimitAnswer, layer_in_words
from gfdash.workflows.answer.maps import outline_of
from gfdash.workflows.answer.sizes import ground_area


def value_bands(one: LimitAnswer) -> dict[str, Floats]:
    found = one.predictive
    return {"mean": found.mean, "low": found.quantile(0.05), "high": found.quantile(0.95)}


def limit_bands(scenario: Scenario) -> dict[str, Floats]:
    """The GeoTIFF's maps (N,), by their descriptions."""
    answer = Answer.of(scenario)
    numbered = list(enumerate(answer.limits, 1))
    return {
        "p_any": answer.beyond,
        **{f"p_{number} ({one.title})": one.chances() for number, one in numbered},
        "zone": answer.zones,
        "driver": answer.drivers.astype(float),
        **{
            f"estimate_{number} ({one.name})": one.estimate
            for number, one in numbered
            if not one.never_detected
        },
        **{
            f"{name}_{number} ({one.name})": values
            for number, one in numbered
            if not one.never_detected
            for name, values in value_bands(one).items()
        },
    }


def outline_geojson(scenario: Scenario) -> str:
    """A polygon for each patch to clean. With layers, those of each layer follow those of any."""
    if (chance := cleaning_chance(scenario.study)) is None:
        raise InputError("Give the costs of wrongly cleaning and of wrongly leaving ground first.", "costs")
    answer, grid = Answer.of(scenario), scenario.grid
    unit, scale = answer.limits[0].depth_unit, ground_area(scenario) / grid.cell_area
    maps = {"any": answer.beyond} | {
        layer_in_words((slab.top, slab.bottom), unit): answer.any_of(slab.limits) for slab in slabs_of(answer)
    }
    patches = [
        (polygon, {"depth": depth, "area": scale * as_shapely(polygon).area, "chance_above": chance})
        for depth, chances in maps.items()
        for polygon in outline_of(grid, chances > chance)
    ]
    if not patches:
        raise InputError("At these costs no ground is worth cleaning, so there is no outline.")
    return write_polygons_geojson(patches, scenario.frame.crs)
