"""The maps of several limits, and the outline of the ground to clean."""

import numpy as np

from gfdash.field.arrays import Bools, Floats
from gfdash.field.grid import Grid
from gfdash.messages import shortened
from gfdash.workflows.answer.joint import ZONES, JointAnswer
from gfdash.workflows.answer.limit import Standing
from gfdash.workflows.map_layers import MapLayer, chance_layer

# Okabe and Ito's colours, after that of the ground within all limits.
_COLOURS = ("#eef1f4", "#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00", "#0072b2", "#8c8c8c")
_ZONE_COLOURS = {-1: "#92c5de", 0: "#f3efe0", 1: "#e07b62"}
_MOST_CLASSES = len(_COLOURS) - 1


def any_layer(joint: JointAnswer) -> MapLayer:
    return chance_layer("Chance of breaking any limit", joint.beyond)


def own_layer(standing: Standing) -> MapLayer:
    return chance_layer(f"Chance of {standing.title}", standing.chances())


def zones_layer(joint: JointAnswer) -> MapLayer:
    title = f"Zones for all limits, at {100 * joint.scenario.study.campaign.confidence:g}% confidence"
    classes = tuple((ZONES[code], colour) for code, colour in _ZONE_COLOURS.items())
    return MapLayer(title, joint.zones, -1.5, 1.5, "zones", classes=classes)


def drivers_layer(joint: JointAnswer) -> MapLayer:
    """The limits that drive the least ground share a class, if there are too many to tell apart."""
    areas = np.bincount(joint.drivers, minlength=len(joint.standings) + 1)[1:]
    driving = np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]
    named = np.sort(driving if len(driving) <= _MOST_CLASSES else driving[: _MOST_CLASSES - 1])
    codes = np.full(len(areas) + 1, len(named) + 1.0)
    codes[np.append(0, named + 1)] = np.arange(len(named) + 1)
    names = [joint.standings[place].name for place in named]
    labels = [
        shortened(name if names.count(name) == 1 else joint.standings[place].title, 22)
        for name, place in zip(names, named, strict=True)
    ]
    classes = tuple(zip(["None", *labels, *["Others"] * (len(named) < len(driving))], _COLOURS, strict=False))
    title = "The limit most likely to be broken"
    return MapLayer(title, codes[joint.drivers], -0.5, len(classes) - 0.5, "zones", classes=classes)


def outline_of(grid: Grid, cells: Bools) -> list[list[Floats]]:
    """Polygons that follow the edges of the chosen `cells` (N,), in the area's coordinates."""
    from rasterio.features import shapes

    image = grid.to_image(cells.astype(float), outside=0.0).astype(np.uint8)
    corner = np.array([grid.x[0], grid.y[0]]) - np.array(grid.spacing) / 2
    return [
        [corner + np.array(ring) * grid.spacing for ring in shape["coordinates"]]
        for shape, _ in shapes(image, mask=image > 0)
    ]
