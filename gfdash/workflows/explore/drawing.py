"""The canvas that the brush paints on, and what a finished drawing does to the study."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.raster import Raster
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Area, Layer
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.workflows.map_layers import MapLayer, field_layer

Subject = Literal["prior_mean", "truth", "mask"]
_LONGEST_SIDE = 256


@dataclass(frozen=True, eq=False)
class Canvas:
    """The area's whole rectangle at the brush's resolution. `layer.values` is on the model's scale."""

    grid: Grid
    layer: MapLayer
    inside: Floats  # 1 in the area and 0 outside, like the values

    def as_shares(self, values: Floats) -> Floats:
        """From 0 to 1 across the colour scale, so that single precision is enough for the browser."""
        return (values - self.layer.low) / (self.layer.high - self.layer.low)


def _truth(scenario: Scenario) -> Raster:
    """As it is measured, with any bend."""
    unbent = scenario.study.truth is not None and not scenario.study.truth.trend_error
    return scenario.fixed_truth if unbent and scenario.fixed_truth else Simulation(scenario).truth


def _current(scenario: Scenario, subject: Subject) -> Raster:
    """The subject as it stands, over the area's whole rectangle."""
    grid = scenario.grid
    if subject == "mask":
        return Raster(grid.x, grid.y, grid.mask.astype(float))
    source = scenario.prior if subject == "prior_mean" else _truth(scenario)
    whole = Grid(grid.x, grid.y, np.ones(grid.shape, dtype=bool))
    values = source.sample(whole.points) if isinstance(source, Raster) else np.full(whole.size, source)
    return Raster.on_grid(whole, values)


def canvas_for(scenario: Scenario, subject: Subject) -> Canvas:
    area = scenario.grid
    shrink = max(1.0, max(area.shape) / _LONGEST_SIDE)
    ny, nx = (max(min(count, 2), round(count / shrink)) for count in area.shape)
    grid = Grid.regular((area.x[0], area.x[-1]), (area.y[0], area.y[-1]), nx, ny)
    inside = (area.cell_of(grid.points) >= 0).astype(float)
    if subject == "mask":
        return Canvas(grid, MapLayer("Area", inside, 0.0, 1.0, middle=0.5), inside)
    values = _current(scenario, subject).sample(grid.points)
    # Room to paint on both sides of the threshold, whatever is there now.
    middle, (low, high) = scenario.target.threshold, scenario.value_range
    reach = max(high - middle, middle - low, np.sqrt(scenario.unfitted_model.covariance.sill))
    span = np.array([min(low, middle - reach / 2, values.min()), max(high, middle + reach / 2, values.max())])
    return Canvas(grid, field_layer(scenario, "Drawing", values, span), inside)


def apply_drawing(scenario: Scenario, subject: Subject, shares: Floats) -> Study:
    """Take the brush's result, in `Canvas.as_shares` units. Cells that it did not touch keep every digit."""
    canvas, area = canvas_for(scenario, subject), scenario.grid
    if shares.shape != canvas.layer.values.shape or not (np.abs(shares) <= 2).all():
        raise InputError("The drawing does not fit the area, which has changed. Open the brush again.")
    current = _current(scenario, subject)
    touched = np.abs(shares - canvas.as_shares(canvas.layer.values)) > 1e-6
    if not touched.any():
        return scenario.study
    drawn = canvas.layer.low + shares * (canvas.layer.high - canvas.layer.low)
    points = current.grid.points
    near_a_stroke = Raster.on_grid(canvas.grid, touched.astype(float)).sample(points) > 0
    values = np.where(
        near_a_stroke, Raster.on_grid(canvas.grid, drawn).sample(points), current.values.ravel()
    )
    image = values.reshape(area.shape)
    if subject == "mask":
        return with_changes(scenario.study, {"area": Area.of(Grid(area.x, area.y, image > 0.5))})
    layer = Layer.of(Raster(area.x, area.y, scenario.scale.to_user(image)), "Your drawing")
    return with_changes(scenario.study, {"area": scenario.area, subject: layer})
