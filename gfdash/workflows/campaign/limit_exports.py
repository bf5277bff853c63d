"""Every limit, and the ground to clean, for a GIS."""

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.vectors.geojson import write_polygons_geojson
from gfdash.geo.polygons import as_shapely
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.extents import slabs_of
from gfdash.workflows.answer.joint import JointAnswer
from gfdash.workflows.answer.joint_maps import outline_of
from gfdash.workflows.answer.limit import layer_in_words
from gfdash.workflows.campaign.stopping.forecast import cleaning_chance, ground_area


def limit_bands(scenario: Scenario) -> dict[str, Floats]:
    """The GeoTIFF's maps (N,), by their descriptions."""
    joint = JointAnswer.of(scenario)
    numbered = list(enumerate(joint.standings, 1))
    return {
        "p_any": joint.beyond,
        **{f"p_{number} ({one.title})": one.chances() for number, one in numbered},
        "zone": joint.zones,
        "driver": joint.drivers.astype(float),
        **{
            f"estimate_{number} ({one.name})": one.scenario.scale.to_user(one.answer.mean)
            for number, one in numbered
            if not one.never_detected
        },
    }


def outline_geojson(scenario: Scenario) -> str:
    """A polygon for each patch to clean. With layers, those of each layer follow those of any."""
    if (chance := cleaning_chance(scenario.study)) is None:
        raise InputError("Give the costs of wrongly cleaning and of wrongly leaving ground first.", "costs")
    joint, grid = JointAnswer.of(scenario), scenario.grid
    unit, scale = joint.standings[0].depth_unit, ground_area(scenario) / grid.cell_area
    maps = {"any": joint.beyond} | {
        layer_in_words((slab.top, slab.bottom), unit): joint.any_of(slab.limits) for slab in slabs_of(joint)
    }
    patches = [
        (polygon, {"depth": depth, "area": scale * as_shapely(polygon).area, "chance_above": chance})
        for depth, chances in maps.items()
        for polygon in outline_of(grid, chances > chance)
    ]
    if not patches:
        raise InputError("At these costs no ground is worth cleaning, so there is no outline.")
    return write_polygons_geojson(patches, scenario.frame.crs)
