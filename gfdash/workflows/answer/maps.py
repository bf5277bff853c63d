"""The maps of the answer, and the outline of the ground to clean."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gfdash.field.arrays import Bools, Floats
from gfdash.field.grid import Grid
from gfdash.field.level_lines import LevelLine
from gfdash.messages import shortened
from gfdash.study.document.schema import Study
from gfdash.study.wording import crossing
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.dates import when_in_words
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.limit import LimitAnswer, has_limit
from gfdash.workflows.answer.parcel_maps import parcel_layer
from gfdash.workflows.answer.parcels import ParcelAnswer
from gfdash.workflows.answer.periods import days_layer
from gfdash.workflows.map_layers import MapLayer, chance_layer, field_layer

MAPS = {"estimate": "Estimate", "chance": "Chance", "zones": "Zones", "uncertainty": "Uncertainty"}
_SKEWED = 5  # the largest result over the median
# Okabe and Ito's colours, after that of the ground within all limits.
_COLOURS = ("#eef1f4", "#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00", "#0072b2", "#8c8c8c")
_ZONE_COLOURS = {-1: "#92c5de", 0: "#f3efe0", 1: "#e07b62"}
_MOST_CLASSES = len(_COLOURS) - 1


def _on_a_log_scale(one: LimitAnswer, title: str) -> MapLayer | None:
    """For amounts that span orders of magnitude, where even colours would show only the peak."""
    study, values = one.scenario.study, one.scenario.values
    limit = [study.threshold] * has_limit(study)
    positive = np.append(values[values > 0], limit)
    if not len(values) or values.min() < 0 or not len(positive) or positive.min() <= 0:
        return None
    low, high = float(np.log(positive.min())), float(np.log(positive.max()))
    if high - float(np.log(np.median(positive))) < np.log(_SKEWED):
        return None
    logs = np.log(np.maximum(one.estimate, positive.min() / 2))
    layer = MapLayer(title, logs, low - 0.1, high + 0.1, unit=study.units.value, log=True)
    return replace(layer, palette="diverging", middle=float(np.log(limit[0]))) if limit else layer


def estimate_layer(one: LimitAnswer) -> MapLayer:
    scenario, study = one.scenario, one.scenario.study
    if layer := days_layer(scenario):
        return layer
    title = f"Estimate: {study.campaign.quantity}".rstrip(": ") + when_in_words(scenario)
    if account_of(scenario).learns_scale and (layer := _on_a_log_scale(one, title)):
        return layer
    if has_limit(study):
        return field_layer(scenario, title, one.on_scale)
    low, high = scenario.value_range
    high = high if high > low else low + 1
    return MapLayer(title, one.on_scale, low, high, unit=study.units.value, log=scenario.scale.log)


def any_layer(answer: Answer) -> MapLayer:
    event = "breaking any limit" if answer.several else crossing(answer.chosen.scenario)
    return chance_layer(f"Chance of {event}{when_in_words(answer.scenario)}", answer.beyond)


def own_layer(one: LimitAnswer) -> MapLayer:
    return chance_layer(f"Chance of {one.title}{when_in_words(one.scenario)}", one.chances())


def zones_layer(answer: Answer) -> MapLayer:
    confidence = f"at {100 * answer.scenario.study.campaign.confidence:g}% confidence"
    classes = tuple((answer.zone_names[code], colour) for code, colour in _ZONE_COLOURS.items())
    title = f"Zones{when_in_words(answer.scenario)}{' for all limits,' * answer.several} {confidence}"
    return MapLayer(title, answer.zones, -1.5, 1.5, "zones", classes=classes)


def contour(answer: Answer, chance: float = 0.5) -> LevelLine:
    return LevelLine.trace(answer.scenario.grid, answer.beyond, chance)


def main_map(study: Study) -> str:
    """The map that the answer opens on."""
    return "chance" if len(study.limits) > 1 and not study.parcels else "zones"


def answer_map(answer: Answer, name: str) -> tuple[MapLayer, LevelLine | None, str]:
    """A map of `MAPS`, its line and the line's label. Until the limit is given, chances are the estimate."""
    one, limited = answer.chosen, has_limit(answer.scenario.study)
    if name in ("chance", "zones") and limited and answer.scenario.study.parcels:
        return parcel_layer(ParcelAnswer.of(answer.scenario), name), None, ""
    if name in ("chance", "zones") and limited:
        layer = any_layer(answer) if name == "chance" else zones_layer(answer)
        if answer.several:
            return layer, contour(answer), "50% chance"
    elif name == "uncertainty":
        top, unit = float(one.deviation.max()) or 1.0, one.scenario.model_unit
        layer = MapLayer("Uncertainty σ", one.deviation, 0.0, top, "uncertainty", unit=unit)
    else:
        layer = estimate_layer(one)
    return layer, one.line if limited else None, "Estimate = limit"


def about_map(answer: Answer, name: str) -> Sequence[LimitAnswer]:
    """The limits whose results a map of `MAPS` marks."""
    return answer.limits if name in ("chance", "zones") else [answer.chosen]


def drivers_layer(answer: Answer) -> MapLayer:
    """The limits that drive the least ground share a class, if there are too many to tell apart."""
    areas = np.bincount(answer.drivers, minlength=len(answer.limits) + 1)[1:]
    driving = np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]
    named = np.sort(driving if len(driving) <= _MOST_CLASSES else driving[: _MOST_CLASSES - 1])
    codes = np.full(len(areas) + 1, len(named) + 1.0)
    codes[np.append(0, named + 1)] = np.arange(len(named) + 1)
    names = [answer.limits[place].name for place in named]
    labels = [
        shortened(name if names.count(name) == 1 else answer.limits[place].title, 22)
        for name, place in zip(names, named, strict=True)
    ]
    classes = tuple(zip(["None", *labels, *["Others"] * (len(named) < len(driving))], _COLOURS, strict=False))
    title = "The limit most likely to be broken"
    return MapLayer(title, codes[answer.drivers], -0.5, len(classes) - 0.5, "zones", classes=classes)


def outline_of(grid: Grid, cells: Bools) -> list[list[Floats]]:
    """Polygons that follow the edges of the chosen `cells` (N,), in the area's coordinates."""
    from rasterio.features import shapes

    image = grid.to_image(cells.astype(float), outside=0.0).astype(np.uint8)
    corner = np.array([grid.x[0], grid.y[0]]) - np.array(grid.spacing) / 2
    return [
        [corner + np.array(ring) * grid.spacing for ring in shape["coordinates"]]
        for shape, _ in shapes(image, mask=image > 0)
    ]
