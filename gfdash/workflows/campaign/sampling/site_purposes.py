"""What each new site's result will tell, by the results around it."""

import numpy as np
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.scenario import Scenario
from gfdash.study.wording import as_written, quantity
from gfdash.workflows.answer.limit import LimitAnswer
from gfdash.workflows.campaign.deliveries.measurements import is_bound
from gfdash.workflows.campaign.sampling.choice import limits_in_doubt

_NEIGHBOURS = 6
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


def _direction(offset: Floats) -> str:
    return _COMPASS[round(4 * np.arctan2(offset[1], offset[0]) / np.pi) % 8]


def _named(result: Measurement) -> str:
    value = as_written(result) if is_bound(result) else quantity(result.value)
    return f"{result.name} ({value})" if result.name else f"the result of {value}"


def _unmeasured(scenario: Scenario, point: Floats) -> str:
    offset = point - scenario.grid.centre
    part = "middle" if np.hypot(*offset) < scenario.grid.extent / 8 else _direction(offset)
    return f"to give a first result for the {part} of the area"


def _among_results(one: LimitAnswer, point: Floats, places: Floats, nearest: list[int]) -> str:
    """`nearest` are the closest of the limit's results, at `places` (n, 2), in order."""
    study = one.scenario.study
    results, sign = study.measurements.sites, 1 if study.side == "above" else -1
    beyond = [row for row in nearest if sign * (results[row].value - study.threshold) > 0]
    beyond = [row for row in beyond if sign < 0 or results[row].detection_limit is None]
    first, offset = nearest[0], point - places[nearest[0]]
    if np.hypot(*offset) < 1e-3 * min(one.scenario.grid.spacing):
        last = max(
            (row for row in nearest if (places[row] == places[first]).all()),
            key=lambda row: results[row].date,
        )
        return f"to follow up {_named(results[last])}"
    # The site lies between two results if it sees them at an obtuse angle.
    across = [
        row for row in nearest if (row in beyond) != (first in beyond) and (places[row] - point) @ offset > 0
    ]
    if across:
        return f"to find where the limit is crossed between {_named(results[first])} and {_named(results[across[0]])}"
    if beyond:
        way = _direction(point - places[beyond[0]])
        return f"to see how far {way} of {_named(results[beyond[0]])} the ground stays {study.side} the limit"
    return f"to check the unsampled ground {_direction(offset)} of {_named(results[first])}"


def purposes(scenario: Scenario, points: Floats) -> list[str]:
    """For each of `points` (m, 2), what follows "Chosen"."""
    limits, found = limits_in_doubt(scenario, points), [_unmeasured(scenario, point) for point in points]
    for one in {id(one): one for one in limits}.values():
        places = one.scenario.points_of(one.scenario.study.measurements.sites)
        if len(places):
            tree, ranks = KDTree(places), range(1, min(_NEIGHBOURS, len(places)) + 1)
            for row in (row for row, own in enumerate(limits) if own is one):
                found[row] = _among_results(
                    one, points[row], places, tree.query(points[row], [*ranks])[1].tolist()
                )
    return found
