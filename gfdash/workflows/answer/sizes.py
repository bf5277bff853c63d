"""Areas and distances on the ground, in words."""

from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity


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


def is_assumed(scenario: Scenario) -> bool:
    return scenario.boundary is not None and scenario.boundary.assumed


def the_area(scenario: Scenario) -> str:
    return "the assumed area" if is_assumed(scenario) else "the area"


def assumed_in_words(scenario: Scenario, with_key: bool = False) -> str:
    """Nothing if the area was given. `with_key` adds what to write in a study file."""
    if not (scenario.boundary and scenario.boundary.assumed):
        return ""
    outlined = bool(scenario.boundary.outline)
    shape = "an outline that follows the sites" if outlined else "a rectangle around the sites"
    told = f"No boundary was given, so the area is assumed: {shape}. Every area and share depends on that."
    follow = ', or "assumed_area": "outline" to follow the sites' * (scenario.study.assumed_area == "box")
    return told + f' Give "area"{follow}.' * with_key


def share_percent(share: float) -> str:
    """A share of the area, rounded once. Only none and all of it are 0% and 100%.

    >>> [share_percent(share) for share in (0, 0.0001, 0.0064, 0.3346, 0.996, 1)]
    ['0%', 'under 0.1%', '0.6%', '33%', '99.6%', '100%']
    """
    if 1e-9 < share < 0.0005 or 0.9995 < share < 1 - 1e-9:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{100 * share:.{int(share < 0.0995 or share > 0.99)}f}".removesuffix(".0") + "%"


def share_in_words(scenario: Scenario, share: float) -> str:
    if not has_size(scenario):
        return "the whole area" if share == 1 else f"{share_percent(share)} of {the_area(scenario)}"
    cell, unit = area_unit(scenario)
    cells = share * scenario.grid.size
    return quantity(cells * cell if cells > 0.05 else 0.0, unit)


def distance_in_words(study: Study, distance: float, digits: int = 3) -> str:
    if study.units.distance == "m" and distance >= 10_000:
        return quantity(distance / 1000, "km", digits)
    number = quantity(distance, digits=digits)
    return f"{number} {study.units.distance or ('map unit' if number == '1' else 'map units')}"


def area_and_share(scenario: Scenario, share: float) -> str:
    told = f"{share_percent(share)} of {the_area(scenario)}"
    return f"{share_in_words(scenario, share)} ({told})" if has_size(scenario) else told


def area_axis(scenario: Scenario) -> tuple[float, str]:
    """The factor from a share of the area to a chart's unit, and that unit."""
    cell, unit = area_unit(scenario)
    return (cell * scenario.grid.size, unit) if has_size(scenario) else (100.0, "% of the area")
