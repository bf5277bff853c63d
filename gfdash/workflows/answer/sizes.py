"""Areas and distances on the ground, in words."""

from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.study.wording import percent, quantity


def ground_area(scenario: Scenario) -> float:
    """Of one cell, in square units of the area's distance."""
    return scenario.grid.cell_area / scenario.frame.stretch(scenario.grid.centre) ** 2


def has_size(scenario: Scenario) -> bool:
    """Whether the unit of x and y is known, so that areas can be given."""
    return bool(scenario.frame.metres or scenario.study.units.distance)


def area_unit(scenario: Scenario) -> tuple[float, str]:
    """The size of one cell, in a unit that suits the whole area, and that unit."""
    frame, grid, unit = scenario.frame, scenario.grid, scenario.study.units.distance
    metres = frame.metres or {"m": 1.0, "km": 1000.0, "ft": 0.3048}.get(unit)
    if metres is None:
        return grid.cell_area, f"{unit}²" if unit else "square map units"
    cell = grid.cell_area * (metres / frame.stretch(grid.centre)) ** 2
    units = [(4046.8564224, "acres"), (0.3048**2, "ft²")] if unit == "ft" else [(1e4, "ha"), (1.0, "m²")]
    size, name = units[cell * grid.size < 5 * units[0][0]]
    return (cell / 1e6, "km²") if name == "ha" and cell * grid.size > 5e7 else (cell / size, name)


def share_in_words(scenario: Scenario, share: float) -> str:
    if not has_size(scenario):
        return "the whole area" if share == 1 else f"{percent(share)} of the area"
    cell, unit = area_unit(scenario)
    cells = share * scenario.grid.size
    return quantity(cells * cell if cells > 0.05 else 0.0, unit)


def distance_in_words(study: Study, distance: float, digits: int = 3) -> str:
    number = quantity(distance, digits=digits)
    return f"{number} {study.units.distance or ('map unit' if number == '1' else 'map units')}"


def area_and_share(scenario: Scenario, share: float) -> str:
    told = f"{percent(share)} of the area"
    return f"{told} ({share_in_words(scenario, share)})" if has_size(scenario) else told


def area_axis(scenario: Scenario) -> tuple[float, str]:
    """The factor from a share of the area to a chart's unit, and that unit."""
    cell, unit = area_unit(scenario)
    return (cell * scenario.grid.size, unit) if has_size(scenario) else (100.0, "% of the area")
