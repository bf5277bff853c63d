"""What each new site's result will tell, by the results around it."""

import numpy as np
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.scenario import Scenario
from gfdash.study.wording import as_written, quantity
from gfdash.workflows.answer.trends import SiteTrend, site_trends
from gfdash.workflows.campaign.deliveries.measurements import is_bound
from gfdash.workflows.campaign.sampling.choice import limits_in_doubt

_NEIGHBOURS = 6
_AS_NEAR = 1.5  # times the distance to the nearest result
_NAMELESS = "the result of "
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


def _direction(offset: Floats) -> str:
    return _COMPASS[round(4 * np.arctan2(offset[1], offset[0]) / np.pi) % 8]


def _named(result: Measurement) -> str:
    value = as_written(result) if is_bound(result) else quantity(result.value)
    return f"{result.name} ({value})" if result.name else _NAMELESS + value


def _unmeasured(scenario: Scenario, point: Floats) -> str:
    offset = point - scenario.grid.centre
    part = "middle" if np.hypot(*offset) < scenario.grid.extent / 8 else _direction(offset)
    return f"to give a first result for the {part} of the area"


def _among(study: Study, near: list[Measurement], offsets: Floats) -> str:
    """`near` are the closest results, in order, and `offsets` (k, 2) lead from each to the site."""
    sign, names = 1 if study.side == "above" else -1, [_named(one) for one in near]
    beyond = [sign * (one.value - study.threshold) > 0 for one in near]
    beyond = [
        out and (sign < 0 or one.detection_limit is None) for out, one in zip(beyond, near, strict=True)
    ]
    # The site lies between two results if it sees them at an obtuse angle.
    across = [row for row, out in enumerate(beyond) if out != beyond[0] and offsets[row] @ offsets[0] < 0]
    if across:
        pair = f"{names[0]} and {names[across[0]]}"
        if not (near[0].name or near[across[0]].name):
            pair = "results of " + pair.replace(_NAMELESS, "")
        return f"to locate the limit between {pair}"
    gaps, row = np.hypot(*offsets.T), int(np.argmax(beyond))
    if beyond[row] and gaps[row] <= _AS_NEAR * gaps[0]:
        return f"to see how far {_direction(offsets[row])} of {names[row]} values stay {study.side} the limit"
    return f"to check the gap {_direction(offsets[0])} of {names[0]}"


def _again(result: Measurement, trend: SiteTrend | None, chance: float, study: Study) -> str:
    """Why a place is sampled once more. `chance` is that of its lying beyond the limit."""
    if trend is None:
        return f"to follow up {_named(result)}"
    if 1 - study.campaign.confidence < chance < study.campaign.confidence:
        return "to settle its side of the limit"
    if trend.is_worsening:
        return f"to see whether it keeps {trend.worse}"
    if trend.complies:
        return "to see whether it keeps approaching the limit"
    stays = f"{study.side} the limit" if chance > 0.5 else "within the limit"
    return f"to confirm that it lies {stays}"


def purposes(scenario: Scenario, points: Floats) -> list[str]:
    """For each of `points` (m, 2), what follows "Chosen"."""
    limits, found = limits_in_doubt(scenario, points), [_unmeasured(scenario, point) for point in points]
    for limit in set(limits):
        study = limit.scenario.study
        by_date = sorted(study.measurements.sites, key=lambda one: (one.date, one.round))
        if not (latest := list({(one.x, one.y): one for one in by_date}.values())):
            continue
        places = scenario.points_of(latest)
        gaps, nearest = KDTree(places).query(points, [*range(1, min(_NEIGHBOURS, len(latest)) + 1)])
        trends = {(one.site.x, one.site.y): one for one in site_trends(limit.scenario)} if study.date else {}
        for row in (row for row, own in enumerate(limits) if own is limit):
            near = [latest[one] for one in nearest[row]]
            if gaps[row, 0] < 1e-3 * min(scenario.grid.spacing):
                above = float(limit.scenario.field.predictive(points[[row]]).above(study.threshold)[0])
                chance = above if study.side == "above" else 1 - above
                found[row] = _again(near[0], trends.get((near[0].x, near[0].y)), chance, study)
            else:
                found[row] = _among(study, near, points[row] - places[nearest[row]])
    return found
